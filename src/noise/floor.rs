//! Estimates of the noise that need no bandwidth, by which a scan knows when to stop.
//!
//! Prediction error is at least the noise plus the fit's own variance, which only grows as the
//! bandwidth narrows. Once that sum is above the best score, narrower bandwidths cannot win.

use std::ops::Range;

use super::chord::roughness_from;
use crate::data::Points;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel::{self, ROWS_PER_TASK};

/// The points in a run. Longer runs give a steadier estimate, and miss more of the curve.
const RUN: usize = 64;
/// Smaller samples can afford to scan on until the estimate from neighbours is good enough.
const FEWEST_FOR_RUNS: usize = 20_000;
/// A model knows its variance only to a few percent, so a scan goes on until it costs this much.
const MODEL_ERROR: f64 = 0.03;
const MODEL_COST: f64 = 0.01;

pub(crate) struct NoiseFloor {
    /// ln σ², from each point's distance to the line through its neighbours.
    by_neighbours: f64,
    /// ln σ², from lines through runs of points.
    by_runs: Option<f64>,
    /// The sampling error of `by_neighbours`, against the residuals of a fit.
    error: f64,
    /// About the least variance that a fit must take on to follow what runs miss.
    finest_cost: f64,
    /// No scan ends at a lower cost.
    least_cost: f64,
}

impl NoiseFloor {
    /// The floor of noise whose variance a model gives.
    pub(super) fn at(variance: f64) -> Self {
        let by_neighbours = variance.ln();
        Self {
            by_neighbours,
            by_runs: None,
            error: MODEL_ERROR,
            finest_cost: 0.0,
            least_cost: MODEL_COST,
        }
    }

    pub(super) fn of(points: &Points) -> Self {
        let (len, n) = (points.len(), points.n);
        let with_runs = len >= FEWEST_FOR_RUNS;
        let parts = parallel::map(parallel::ranges(len, ROWS_PER_TASK), |range| {
            let within: f64 =
                points.pooled.as_ref().map_or(0.0, |it| it.within[range.clone()].iter().sum());
            simd::dispatch(Squares { points, range, with_runs }).map(|squares| within + squares)
        });
        let [chords, runs] = [0, 1].map(|index| parts.iter().map(|part| part[index]).sum::<f64>());
        Self {
            by_neighbours: (chords / (n - 2.0)).ln(),
            by_runs: with_runs.then(|| (runs / (n - 2.0 * len.div_ceil(RUN) as f64)).ln()),
            error: (len as f64).sqrt() / n,
            finest_cost: if with_runs { 0.5 / RUN as f64 * len as f64 / n } else { 0.0 },
            least_cost: 0.0,
        }
    }

    /// Whether no fit whose variance adds at least `cost` to the logarithm of its prediction error
    /// can beat `best`, if the estimates are too high by `doubt` sampling errors.
    pub fn rules_out(&self, best: f64, cost: f64, doubt: f64) -> bool {
        let holds = |noise: f64, cost: f64, error: f64| best < noise + cost - doubt * error;
        cost.max(0.0) >= self.least_cost
            && holds(self.by_neighbours, cost.max(self.finest_cost), self.error)
            && self.by_runs.is_none_or(|noise| {
                cost >= self.finest_cost || holds(noise, cost, self.error / 4.0)
            })
    }
}

/// The squares of some points about their neighbours' chords, and about their runs' lines.
struct Squares<'a> {
    points: &'a Points,
    range: Range<usize>,
    with_runs: bool,
}

impl WithSimd for Squares<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        let Self { points, range, with_runs } = self;
        let (mut chords, mut runs) = (Lanes::splat(simd, 0.0), 0.0);
        let (end, per_unit) = (range.end.min(points.len() - 1), points.unit.recip());
        for at in (range.start.max(1)..end).step_by(Lanes::<S>::COUNT) {
            chords += Lanes::first(simd, end - at).keep(roughness_from(simd, points, at, per_unit));
        }
        if with_runs {
            for start in range.clone().step_by(RUN) {
                runs += off_line(simd, points, start..range.end.min(start + RUN));
            }
        }
        [chords.sum(), runs]
    }
}

#[inline(always)]
fn off_line<S: Simd>(simd: S, Points { x, w, y, unit, .. }: &Points, run: Range<usize>) -> f64 {
    let (origin, level, per_unit) = (x[run.start], y[run.start], unit.recip());
    let mut sums = [Lanes::splat(simd, 0.0); 6];
    for at in run.clone().step_by(Lanes::<S>::COUNT) {
        let z = (Lanes::load(simd, &x[at..]) - origin) * per_unit;
        let y = Lanes::load(simd, &y[at..]) - level;
        let w = Lanes::first(simd, run.end - at).keep(Lanes::load(simd, &w[at..]));
        let terms = [w, w * z, w * y, w * z * z, w * z * y, w * y * y];
        for index in 0..terms.len() {
            sums[index] += terms[index];
        }
    }
    let mut totals = [0.0; 6];
    for index in 0..totals.len() {
        totals[index] = sums[index].sum();
    }
    let [w, z, y, zz, zy, yy] = totals;
    (yy - y * y / w - (zy - z * y / w).powi(2) / (zz - z * z / w)).max(0.0)
}
