//! Estimates of the noise that need no bandwidth, by which a scan knows when to stop.
//!
//! Prediction error is at least the noise plus the fit's own variance, which only grows as the
//! bandwidth narrows. Once that sum is above the best score, narrower bandwidths cannot win.

use std::ops::Range;

use crate::data::Points;
use crate::numeric::add_each;
use crate::parallel::{self, ROWS_PER_TASK};

/// The points in a run. Longer runs give a steadier estimate, and miss more of the curve.
const RUN: usize = 64;
/// Smaller samples can afford to scan on until the estimate from neighbours is good enough.
const FEWEST_FOR_RUNS: usize = 20_000;

pub(crate) struct NoiseFloor {
    /// ln σ², from each point's distance to the line through its neighbours.
    by_neighbours: f64,
    /// ln σ², from lines through runs of points.
    by_runs: Option<f64>,
    /// The sampling error of `by_neighbours`, against the residuals of a fit.
    error: f64,
    /// About the least variance that a fit must take on to follow what runs miss.
    finest_cost: f64,
}

impl NoiseFloor {
    pub(super) fn of(points: &Points) -> Self {
        let (len, n) = (points.len(), points.n);
        let with_runs = len >= FEWEST_FOR_RUNS;
        let parts = parallel::map(parallel::ranges(len, ROWS_PER_TASK), |range| {
            let within: f64 =
                points.pooled.as_ref().map_or(0.0, |it| it.within[range.clone()].iter().sum());
            let starts = range.clone().step_by(RUN).filter(|_| with_runs);
            let runs: f64 =
                starts.map(|start| off_line(points, start..range.end.min(start + RUN))).sum();
            [within + off_chords(points, range.start.max(1)..range.end.min(len - 1)), within + runs]
        });
        let [chords, runs] = [0, 1].map(|index| parts.iter().map(|part| part[index]).sum::<f64>());
        Self {
            by_neighbours: (chords / (n - 2.0)).ln(),
            by_runs: with_runs.then(|| (runs / (n - 2.0 * len.div_ceil(RUN) as f64)).ln()),
            error: (len as f64).sqrt() / n,
            finest_cost: if with_runs { 0.5 / RUN as f64 * len as f64 / n } else { 0.0 },
        }
    }

    /// Whether no fit whose variance adds at least `cost` to the logarithm of its prediction error
    /// can beat `best`, if the estimates are too high by `doubt` sampling errors.
    pub fn rules_out(&self, best: f64, cost: f64, doubt: f64) -> bool {
        let holds = |noise: f64, cost: f64, error: f64| best < noise + cost - doubt * error;
        holds(self.by_neighbours, cost.max(self.finest_cost), self.error)
            && self.by_runs.is_none_or(|noise| {
                cost >= self.finest_cost || holds(noise, cost, self.error / 4.0)
            })
    }
}

fn off_chords(Points { x, w, y, .. }: &Points, range: Range<usize>) -> f64 {
    let square = |i: usize| {
        let right = (x[i] - x[i - 1]) / (x[i + 1] - x[i - 1]);
        let left = 1.0 - right;
        let variance =
            (left * left * w[i + 1] + right * right * w[i - 1]) * w[i] + w[i - 1] * w[i + 1];
        (left * y[i - 1] + right * y[i + 1] - y[i]).powi(2) * (w[i - 1] * w[i] * w[i + 1])
            / variance
    };
    range.map(square).sum()
}

fn off_line(Points { x, w, y, unit, .. }: &Points, run: Range<usize>) -> f64 {
    let (origin, level, per_unit) = (x[run.start], y[run.start], unit.recip());
    let mut sums = [0.0; 6];
    for ((x, y), &w) in x[run.clone()].iter().zip(&y[run.clone()]).zip(&w[run]) {
        let (z, y) = ((x - origin) * per_unit, y - level);
        let terms = [w, w * z, w * y, w * z * z, w * z * y, w * y * y];
        sums = add_each(sums, terms);
    }
    let [w, z, y, zz, zy, yy] = sums;
    (yy - y * y / w - (zy - z * y / w).powi(2) / (zz - z * z / w)).max(0.0)
}
