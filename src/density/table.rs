//! The adaptive estimate: its logarithm at some nodes, and cubics without wiggles between them.

use std::sync::LazyLock;

use rand::Rng;

use super::mesh::Mesh;
use super::series::{self, Series};
use crate::data::domain::Domain;
use crate::numeric::quadrature::gauss_legendre;
use crate::numeric::{cumulative, index_at_share};

/// Gauss's rule of five nodes on (0, 1).
static GAUSS: LazyLock<[(f64, f64); 5]> =
    LazyLock::new(|| gauss_legendre().map(|(t, w)| (t.midpoint(1.0), w / 2.0)));
/// A tail holds no probability that a float can show, this many of its lengths out.
const FARTHEST: f64 = 750.0;
/// The nodes reach well past the values, so at most this share of the probability lies beyond each end.
const MOST_BEYOND: f64 = 2e-3;

#[derive(Clone)]
pub(super) struct Table {
    pub x: Vec<f64>,
    logs: Vec<f64>,
    slopes: Vec<f64>,
    /// Beyond each end, the density falls by e over this length.
    tails: [f64; 2],
    /// The probability before the lower tail, before each cell, before the upper tail, and in all.
    below: Vec<f64>,
    pub domain: Domain,
}

impl Table {
    /// `widths` has a bandwidth for each node.
    pub fn new(mesh: Mesh, widths: &[f64]) -> Self {
        let widest = mesh.domain.length();
        let locals = mesh.locals(|node| widths[node].min(widest));
        let mut logs: Vec<f64> = locals.iter().map(|local| local.log).collect();
        let (Mesh { x, weights, lengths, bulk, domain }, last) = (mesh, logs.len() - 1);
        let [lower, upper] = domain.ends();
        let is_circle = matches!(domain, Domain::Circle(..));
        // Values that reach a bound may well pile up there.
        let mut taken = x.iter().zip(&weights).filter(|node| *node.1 > 0.0).map(|node| *node.0);
        let (first, end) = (taken.next().unwrap_or(lower), taken.next_back().unwrap_or(upper));
        if !is_circle && first - lower > (bulk[0] - first).max(0.0) {
            level_out(&mut logs, &lengths, 0..x.partition_point(|&x| x < bulk[0]));
        }
        if !is_circle && upper - end > (end - bulk[1]).max(0.0) {
            level_out(&mut logs, &lengths, (x.partition_point(|&x| x <= bulk[1])..=last).rev());
        }
        let chord = |left: usize| (logs[left + 1] - logs[left]) / (x[left + 1] - x[left]);
        let slope = |node: usize| match (node == 0 || node == last, is_circle) {
            (true, false) => chord(node.min(last - 1)),
            (true, true) => calm_slope(chord(last - 1), chord(0)),
            (false, _) => calm_slope(chord(node - 1), chord(node)),
        };
        let slopes: Vec<f64> = (0..=last).map(slope).collect();
        let inside: f64 = logs.iter().zip(&lengths).map(|(log, length)| log.exp() * length).sum();
        let tail = |node: usize| {
            slopes[node]
                .abs()
                .recip()
                .min(widths[node])
                .min(MOST_BEYOND * inside / logs[node].exp())
        };
        let tails = [tail(0), tail(last)];
        let mut table = Self { x, logs, slopes, tails, below: Vec::new(), domain };
        let ends = (0..=last + 1).map(|above| table.x.get(above).map_or(upper, |&end| end));
        let masses: Vec<f64> =
            ends.enumerate().map(|(above, end)| table.mass(above, end)).collect();
        let total: f64 = masses.iter().sum();
        table.below = cumulative(&masses).into_iter().map(|mass| mass / total).collect();
        table.logs.iter_mut().for_each(|log| *log -= total.ln());
        table
    }

    fn above(&self, at: f64) -> usize {
        let above = self.x.partition_point(|&x| x <= at);
        if at == self.x[self.x.len() - 1] { above - 1 } else { above }
    }

    /// The logarithm's series about a position in the stretch below the node `above`.
    fn logarithm(&self, above: usize, at: f64) -> Series {
        let Self { x, logs, slopes, tails, .. } = self;
        let (left, mut series) = (above.saturating_sub(1), Series::default());
        let run = at - x[left];
        if above == 0 || above == x.len() {
            let slope = if above == 0 { tails[0].recip() } else { -tails[1].recip() };
            series[..2].copy_from_slice(&[(logs[left] + slope * run).max(f64::MIN), slope]);
            return series;
        }
        let step = x[above] - x[left];
        let (t, rise) = (run / step, logs[above] - logs[left]);
        let (start, end) = (slopes[left] * step, slopes[above] * step);
        let (square, cube) = (3.0 * rise - 2.0 * start - end, start + end - 2.0 * rise);
        series[..4].copy_from_slice(&[
            logs[left] + t * (start + t * (square + t * cube)),
            (start + t * (2.0 * square + 3.0 * t * cube)) / step,
            (square + 3.0 * t * cube) / step / step,
            cube / step / step / step,
        ]);
        series
    }

    /// The probability in the stretch below the node `above`, up to `at`.
    fn mass(&self, above: usize, at: f64) -> f64 {
        let height = |at: f64| self.logarithm(above, at)[0].exp();
        if above == 0 {
            return self.tails[0] * (height(at) - height(self.domain.ends()[0]));
        }
        let start = self.x[above - 1];
        if above == self.x.len() {
            return self.tails[1] * (height(start) - height(at));
        }
        (at - start) * GAUSS.iter().map(|(t, w)| w * height(start + t * (at - start))).sum::<f64>()
    }

    pub fn logpdf(&self, at: f64) -> f64 {
        self.logarithm(self.above(at), at)[0]
    }

    pub fn cdf(&self, at: f64) -> f64 {
        let above = self.above(at);
        (self.below[above] + self.mass(above, at)).min(self.below[above + 1]).clamp(0.0, 1.0)
    }

    pub fn derivative(&self, at: f64, order: usize) -> f64 {
        let log = self.logarithm(self.above(at), at);
        series::compose(&series::exponential(log[0].exp(), 1.0), &log)[order]
            * crate::numeric::factorial(order)
    }

    pub fn extent(&self) -> [f64; 2] {
        let ([lower, upper], last) = (self.domain.ends(), self.x[self.x.len() - 1]);
        [
            (self.x[0] - FARTHEST * self.tails[0]).max(lower),
            (last + FARTHEST * self.tails[1]).min(upper),
        ]
    }

    pub fn draw(&self, random: &mut impl Rng) -> f64 {
        let (above, extent) = (index_at_share(&self.below, random.random()), self.extent());
        let start = above.checked_sub(1).map_or(extent[0], |left| self.x[left]);
        let end = self.x.get(above).map_or(extent[1], |&end| end);
        // Each stretch is monotone, so one of its ends is highest.
        let top = self.logarithm(above, start)[0].max(self.logarithm(above, end)[0]);
        loop {
            let at = start + random.random::<f64>() * (end - start);
            if random.random::<f64>() <= (self.logarithm(above, at)[0] - top).exp() {
                return at;
            }
        }
    }
}

/// A slope between two chords with which neither cubic overshoots.
fn calm_slope(before: f64, after: f64) -> f64 {
    if before * after > 0.0 { 2.0 * before / (before + after) * after } else { 0.0 }
}

/// Makes the density rise along these nodes, by spreading each bump's mass over the dip after it.
fn level_out(logs: &mut [f64], lengths: &[f64], inward: impl Iterator<Item = usize> + Clone) {
    // Each pool's level, length and number of nodes.
    let mut pools: Vec<(f64, f64, usize)> = Vec::new();
    for node in inward.clone() {
        let mut pool = (logs[node], lengths[node], 1);
        while let Some(outer) = pools.pop_if(|outer| outer.0 > pool.0) {
            let length = outer.1 + pool.1;
            let share = (outer.1 + pool.1 * (pool.0 - outer.0).exp()) / length;
            pool = (outer.0 + share.ln(), length, outer.2 + pool.2);
        }
        pools.push(pool);
    }
    let levels = pools.into_iter().flat_map(|(level, _, nodes)| std::iter::repeat_n(level, nodes));
    inward.zip(levels).for_each(|(node, level)| logs[node] = level);
}
