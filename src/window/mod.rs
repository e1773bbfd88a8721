//! The sliding-window engine: textbook local polynomial fits at ascending targets, in linear time.
//!
//! `sweep` gets each window's moments without visiting most of its points, and `normal` solves
//! the normal equations. Where their pivots show lost digits, `orthogonal` solves that window
//! again by QR, on the few weighted nodes that `proxy` puts in place of its points.
//! `docs/architecture.md` has the reasoning.

mod moments;
mod normal;
mod orthogonal;
mod polynomial;
mod proxy;
mod sweep;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use polynomial::{Polynomial, fit_polynomials};
pub(crate) use proxy::Nodes;

use crate::kernel::Kernel;
use crate::numeric::gallop;
use crate::sample::{Part, Points, Run};
use proxy::{Cover, ProxyTree};

/// The Gaussian is summed until it has fallen by e^(−this/2) from the nearest points that
/// determine the fit.
const GAUSSIAN_DEPTH: f64 = 120.0;

/// Up to this many points are cheaper to sum than to condense.
const SHORT_RUN: usize = 400;

/// What one local fit gives. Derivatives are with respect to x/`Points::unit`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Local {
    /// The fitted value.
    pub level: f64,
    /// The fitted derivative of the requested order.
    pub estimate: f64,
    /// (S⁻¹)₀₀. It is infinite if S is singular, and the other fields then come from the highest
    /// degree that the window determines.
    pub leverage: f64,
    /// The variance of `estimate`, per unit of noise variance. Needs an [`Extra`].
    pub variance: f64,
    /// The local noise variance. Needs [`Extra::Noise`].
    pub noise: f64,
    /// The bias of `estimate` per unit of the next two Taylor coefficients. Needs [`Extra::Bias`].
    pub bias: [f64; 2],
}

impl Local {
    pub const UNDEFINED: Self = Self {
        level: f64::NAN,
        estimate: f64::NAN,
        leverage: f64::NAN,
        variance: f64::NAN,
        noise: f64::NAN,
        bias: [f64::NAN; 2],
    };
}

/// What to compute beyond the fit and its leverage.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Extra<'a> {
    None,
    /// `variance`, given the variance of each point's w·y. For equal noise that is w.
    Variance(&'a [f64]),
    /// `variance` and `noise`.
    Noise,
    /// `variance` and `bias`.
    Bias,
}

/// The local polynomial to fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Model {
    pub kernel: Kernel,
    pub degree: usize,
    pub derivative: usize,
}

/// The bandwidth at each target. It must not change faster than the targets do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Widths<'a> {
    Fixed(f64),
    Each(&'a [f64]),
}

impl Widths<'_> {
    #[inline(always)]
    pub fn at(self, target: usize) -> f64 {
        match self {
            Self::Fixed(width) => width,
            Self::Each(widths) => widths[target],
        }
    }
}

/// One target with a bandwidth of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub centre: f64,
    pub width: f64,
}

/// The per-point quantities whose kernel-weighted moments a fit needs, as indices.
mod channel {
    pub const WEIGHT: usize = 0;
    /// w·y.
    pub const RESPONSE: usize = 1;
    /// The variance of w·y. This one alone is weighted by the square of the kernel.
    pub const VARIANCE: usize = 2;
    /// Σ w·y² over the point's rows.
    pub const SQUARES: usize = 3;
    /// The number of rows.
    pub const ROWS: usize = 4;
    pub const COUNT: usize = 5;
}

/// Positions, and the channels at each.
#[derive(Clone, Copy)]
struct Source<'a> {
    x: &'a [f64],
    channels: [&'a [f64]; channel::COUNT],
    /// Whether the response channel holds y, which is yet to be multiplied by the weight.
    bare_response: bool,
}

/// A model on a sample. It serves any number of bandwidths and threads.
pub(crate) struct Engine<'a> {
    pub points: &'a Points,
    pub model: Model,
    pub extra: Extra<'a>,
    /// The `SQUARES` and `ROWS` channels, if they are needed.
    noise_channels: [Vec<f64>; 2],
    tree: ProxyTree,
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
        let noise_channels = [
            each.clone().map(|point| points.squares_about(point, 0.0)).collect(),
            each.map(|point| points.count(point)).collect(),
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
        Self { points, model, extra, noise_channels, tree }
    }

    /// How many channels are in use.
    fn channel_count(&self) -> usize {
        match self.extra {
            Extra::None => 2,
            Extra::Variance(_) | Extra::Bias => 3,
            Extra::Noise => channel::COUNT,
        }
    }

    fn source(&self) -> Source<'_> {
        let Points { x, w, y, .. } = self.points;
        let variance = if let Extra::Variance(variance) = self.extra { variance } else { w };
        let [squares, rows] = &self.noise_channels;
        Source { x, channels: [w, y, variance, squares, rows], bare_response: true }
    }

    /// How many bandwidths a window reaches to each side.
    fn reach(&self) -> f64 {
        match self.model.kernel {
            Kernel::Gaussian => 10.0 + self.model.degree as f64 / 3.0,
            _ => 1.0,
        }
    }

    /// The points less than `radius` from `centre`.
    fn within(&self, centre: f64, radius: f64) -> Range<usize> {
        let x = &self.points.x;
        let start = x.partition_point(|&x| centre - x >= radius);
        start..start + x[start..].partition_point(|&x| x - centre < radius)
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
        start..start + gallop(&x[start..], |x| x - centre < radius)
    }

    /// Cuts the targets into units of parallel work.
    ///
    /// A task has to sum one whole window before it can slide, so wide windows get long tasks.
    pub fn tasks(&self, at: &[f64], widths: Widths<'_>) -> Vec<Range<usize>> {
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

    /// Fits at the targets of one task, passing blocks of results to `sink` in order, each with
    /// the index of its first target.
    pub fn sweep(
        &self,
        at: &[f64],
        widths: Widths<'_>,
        task: Range<usize>,
        sink: &mut dyn FnMut(usize, &mut [Local]),
    ) {
        sweep::run(self, at, widths, task, sink);
    }

    /// Fits in unrelated windows, at a cost of O(log n) each.
    pub fn solve(&self, windows: &[Window]) -> Vec<Local> {
        let mut results = Vec::new();
        self.solve_in_rounds(&mut |fits, next| match fits {
            [] => next.extend_from_slice(windows),
            _ => results = fits.to_vec(),
        });
        results
    }

    /// `solve`, again and again with the same buffers, until a round has no windows.
    pub fn solve_in_rounds(&self, next_round: orthogonal::NextRound<'_>) {
        orthogonal::solve(self, next_round);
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
            let [nearest, last_needed] =
                [1, self.model.degree + 1].map(|rank| points.nth_distance(centre, rank));
            // Seen from a tight cluster, a far point's powers make up for much of its weight.
            let lever = (38.0 * width / last_needed).clamp(std::f64::consts::E, 1e100).ln();
            let depth = GAUSSIAN_DEPTH + 4.0 * self.model.degree as f64 * lever;
            let radius = last_needed.hypot(width * depth.sqrt());
            // Beyond this the weights underflow.
            let radius = radius.min(nearest.hypot(38.0 * width)) * (1.0 + f64::EPSILON);
            let cover = Cover {
                acceptable,
                ..Cover::new(self.within_near(hint, centre, radius), centre, Some(width))
            };
            self.tree.cover(self, &cover, nodes);
            return nearest / width;
        };
        let range = self.within_near(hint, centre, width);
        let left = if powers.is_split() {
            points.x[range.clone()].partition_point(|&x| x < centre)
        } else {
            0
        };
        for side in [range.start..range.start + left, range.start + left..range.end] {
            self.tree.cover(self, &Cover { acceptable, ..Cover::new(side, centre, None) }, nodes);
        }
        0.0
    }

    /// The middle of the points that carry a window's weight, as an offset, and half their span.
    pub fn extent(&self, Window { centre, width }: Window) -> (f64, f64) {
        let radius = match self.model.kernel {
            Kernel::Gaussian => {
                (3.0 * width).max(1.001 * self.points.nth_distance(centre, self.model.degree + 1))
            }
            _ => width,
        };
        match self.points.x[self.within(centre, radius)] {
            [first, .., last] => ((first - centre).midpoint(last - centre), (last - first) / 2.0),
            _ => (0.0, radius.clamp(1e-300, self.points.unit)),
        }
    }

    /// Nodes with the same moments of weight and response as `run`, placed relative to `origin`.
    pub fn nodes_for(&self, run: &Run, origin: f64) -> Nodes {
        let mut nodes = Nodes::default();
        if run.whole.len() <= SHORT_RUN {
            nodes.push_points(self, run.whole.clone(), origin);
        } else {
            self.tree.cover(self, &Cover::new(run.whole.clone(), origin, None), &mut nodes);
        }
        for &Part { point, share, shift } in &run.partial {
            let weight = share * self.points.w[point];
            nodes.offsets.push(self.points.x[point] - origin);
            nodes.channels[channel::WEIGHT].push(weight);
            nodes.channels[channel::RESPONSE].push(weight * (self.points.y[point] + shift));
        }
        nodes
    }
}
