//! A model on a sample: where its windows lie, and the nodes that stand for their points.

use std::borrow::Cow;
use std::ops::Range;

use super::proxy::{Cover, ProxyTree};
use super::source::{Source, channel};
use super::{Extent, Extra, Model, Nodes, Widths, Window};
use crate::data::{Part, Points, Run};
use crate::kernel::Kernel;
use crate::numeric::gallop;
use crate::parallel::{self, ROWS_PER_TASK};

/// The Gaussian is summed until it has fallen by e^(−this/2) from the nearest points that
/// determine the fit.
const GAUSSIAN_DEPTH: f64 = 120.0;

/// Up to this many points are cheaper to sum than to condense.
const SHORT_RUN: usize = 400;

/// A model on a sample. It serves any number of bandwidths and threads.
pub(crate) struct Engine<'a> {
    pub points: &'a Points,
    pub model: Model,
    pub extra: Extra<'a>,
    /// Whether its fits only guide a scan, so that digits can be given up for speed.
    pub is_rough: bool,
    pub extent: Extent,
    /// The `SQUARES` and `ROWS` channels, if they are needed.
    noise_channels: [Cow<'a, [f64]>; 2],
    pub(super) tree: ProxyTree,
}

impl<'a> Engine<'a> {
    pub fn new(points: &'a Points, model: Model, extra: Extra<'a>) -> Self {
        Self::with_spare_nodes(points, model, extra, 0)
    }

    /// An engine whose nodes also integrate polynomials of `spare` degrees more.
    pub fn with_spare_nodes(
        points: &'a Points,
        model: Model,
        extra: Extra<'a>,
        spare: usize,
    ) -> Self {
        let each = 0..if matches!(extra, Extra::Noise) { points.len() } else { 0 };
        // Without weights, the points' own count their rows.
        let is_unweighted = each.clone().all(|point| points.w[point] == points.count(point));
        let noise_channels = [
            each.clone().map(|point| points.squares_about(point, 0.0)).collect(),
            if is_unweighted {
                Cow::Borrowed(&points.w[each])
            } else {
                each.map(|point| points.count(point)).collect()
            },
        ];
        let kernel_power = if matches!(extra, Extra::None) { 1 } else { 2 };
        // Within half a bandwidth, the Gaussian is a polynomial of this degree to rounding error.
        let kernel_degree = model
            .kernel
            .powers()
            .map_or(14 + 4 * kernel_power, |powers| powers.degree() * kernel_power);
        let nodes =
            2 * model.degree + kernel_degree + if matches!(extra, Extra::Bias) { 3 } else { 1 };
        let tree = ProxyTree::new(points.len(), nodes + spare, model.degree);
        Self { points, model, extra, is_rough: false, extent: Extent::Around, noise_channels, tree }
    }

    /// How many channels are in use.
    pub(super) fn channel_count(&self) -> usize {
        match self.extra {
            Extra::None => 2,
            Extra::Variance(_) | Extra::Bias => 3,
            Extra::Noise => channel::COUNT,
        }
    }

    pub(super) fn source(&self) -> Source<'_> {
        let Points { x, w, y, .. } = self.points;
        let variance = if let Extra::Variance(variance) = self.extra { variance } else { w };
        let [squares, rows] = &self.noise_channels;
        let channels: [&[f64]; channel::COUNT] = [w, y, variance, squares, rows];
        Source { x, channels, in_use: self.channel_count(), bare_response: true }
    }

    /// The points less than `radius` from `centre`.
    pub(super) fn within(&self, centre: f64, radius: f64) -> Range<usize> {
        self.extent.within(&self.points.x, centre, radius)
    }

    /// `within`, which is quicker if the window starts soon after `hint`, as the last one did.
    fn within_near(&self, hint: Option<usize>, centre: f64, radius: f64) -> Range<usize> {
        let x = &self.points.x;
        let Some(from) =
            hint.map(|hint| hint.saturating_sub(8)).filter(|&from| centre - x[from] >= radius)
        else {
            return self.within(centre, radius);
        };
        let start = from + gallop(&x[from..], |x| centre - x >= radius);
        start..start + gallop(&x[start..], |x| x - centre < self.extent.ahead(radius))
    }

    /// Cuts the targets into units of parallel work.
    ///
    /// A task has to sum one whole window before it can slide, so wide windows get long tasks.
    pub fn tasks(&self, at: &[f64], widths: &Widths) -> Vec<Range<usize>> {
        const SHORTEST: usize = 4096;
        let mut tasks = Vec::new();
        let mut start = 0;
        while start < at.len() {
            let window = if at.len() > SHORTEST {
                self.within(at[start], widths.at(start)).len()
            } else {
                0
            };
            let length = window.min(at.len() / 8).max(SHORTEST).max(at.len() / 256);
            tasks.push(start..at.len().min(start + length));
            start += length;
        }
        tasks
    }

    /// Collects a window's nodes, from branches whose first and last offsets are `acceptable`.
    /// For the Gaussian, returns the nearest point's distance in bandwidths.
    pub fn gather(
        &self,
        Window { centre, width }: Window,
        acceptable: &dyn Fn(f64, f64) -> bool,
        nodes: &mut Nodes,
    ) -> f64 {
        let (points, hint) = (self.points, nodes.first_point);
        nodes.clear();
        let Some(powers) = self.model.kernel.powers() else {
            let [nearest, last_needed] = [1, self.model.degree + 1]
                .map(|rank| self.extent.nth_distance(&self.points.x, centre, rank));
            // Seen from a tight cluster, a far point's powers make up for much of its weight.
            let lever = (38.0 * width / last_needed).clamp(std::f64::consts::E, 1e100).ln();
            let depth = GAUSSIAN_DEPTH + 4.0 * self.model.degree as f64 * lever;
            let radius = last_needed.hypot(width * depth.sqrt());
            // Beyond this the weights underflow.
            let radius = radius.min(nearest.hypot(38.0 * width)) * (1.0 + f64::EPSILON);
            // A branch may overhang the range, but not the extent.
            let acceptable =
                &|first, last| last < self.extent.ahead(f64::INFINITY) && acceptable(first, last);
            let cover = Cover {
                acceptable,
                ..Cover::new(self.within_near(hint, centre, radius), centre, Some(width))
            };
            self.tree.cover(&self.source(), &cover, nodes);
            return nearest / width;
        };
        let range = self.within_near(hint, centre, width);
        let left = if powers.is_split() {
            points.x[range.clone()].partition_point(|&x| x < centre)
        } else {
            0
        };
        for side in [range.start..range.start + left, range.start + left..range.end] {
            self.tree.cover(
                &self.source(),
                &Cover { acceptable, ..Cover::new(side, centre, None) },
                nodes,
            );
        }
        nodes.points = (!powers.is_split()).then_some(range);
        0.0
    }

    /// Takes a window's nodes from an earlier one, if both hold the same points, as those of
    /// targets in one tight cluster do.
    pub(super) fn gather_like(
        &self,
        Window { centre, width }: Window,
        (earlier, known): (Window, &Nodes),
        nodes: &mut Nodes,
    ) -> bool {
        let holds =
            |point: usize| self.points.x.get(point).is_some_and(|x| (x - centre).abs() < width);
        let is_same = known.points.as_ref().is_some_and(|Range { start, end }| {
            end - start > SHORT_RUN
                && holds(*start)
                && holds(end - 1)
                && !holds(start.wrapping_sub(1))
                && !holds(*end)
        });

        if is_same {
            nodes.clear();
            nodes.first_point = known.first_point;
            nodes.push_nodes(known, earlier.centre - centre);
        }
        is_same
    }

    /// The middle of the points that carry a window's weight, as an offset, and half their span.
    pub fn extent(&self, Window { centre, width }: Window) -> (f64, f64) {
        let radius = match self.model.kernel {
            Kernel::Gaussian => (3.0 * width).max(
                1.001 * self.extent.nth_distance(&self.points.x, centre, self.model.degree + 1),
            ),
            _ => width,
        };
        match self.points.x[self.within(centre, radius)] {
            [first, .., last] => ((first - centre).midpoint(last - centre), (last - first) / 2.0),
            _ => (0.0, radius.clamp(1e-300, self.points.unit)),
        }
    }

    /// Nodes with the same moments of weight and response as each run, placed relative to its origin.
    pub fn nodes_for(&self, runs: &[Run], origins: &[f64]) -> Vec<Nodes> {
        let (source, x) = (self.source(), &self.points.x);
        // Runs overlap, so the stretches between all of their ends are condensed once.
        let mut cuts: Vec<usize> =
            runs.iter().flat_map(|it| [it.whole.start, it.whole.end]).collect();
        cuts.extend((0..x.len()).step_by(ROWS_PER_TASK));
        cuts.sort_unstable();
        cuts.dedup();
        let condense = |cut: &[usize]| {
            let (mut nodes, cover) =
                (Nodes::default(), Cover::new(cut[0]..cut[1], x[cut[0]], None));
            self.tree.rooted_at(cut[0]..cut[1]).cover(&source, &cover, &mut nodes);
            nodes
        };
        let stretches = match x.len() {
            ..=SHORT_RUN => Vec::new(),
            len if len <= ROWS_PER_TASK => cuts.windows(2).map(condense).collect(),
            _ => parallel::map(cuts.windows(2), condense),
        };
        let of_run = |(run, &origin): (&Run, &f64)| {
            let mut nodes = Nodes::default();
            if stretches.is_empty() {
                nodes.push_points(&source, run.whole.clone(), origin);
            }
            for (&start, stretch) in
                cuts.iter().zip(&stretches).filter(|it| run.whole.contains(it.0))
            {
                nodes.push_nodes(stretch, x[start] - origin);
            }
            for &Part { point, share, shift } in &run.partial {
                let weight = share * self.points.w[point];
                nodes.offsets.push(x[point] - origin);
                nodes.channels[channel::WEIGHT].push(weight);
                nodes.channels[channel::RESPONSE].push(weight * (self.points.y[point] + shift));
            }
            nodes
        };
        runs.iter().zip(origins).map(of_run).collect()
    }
}
