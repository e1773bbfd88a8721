//! The rows that guesses are made from, and what they give.

use crate::data::Points;
use crate::numeric::median;
use crate::smooth::breaks::Breaks;

/// The step is the median of so many. A guess that cannot look ahead takes the first.
const PROBES: usize = 16;

pub(crate) struct Rows<'a> {
    pub points: &'a Points,
    breaks: &'a Breaks,
    pub step: f64,
    /// From the point before.
    pub(super) steps: Vec<f64>,
}

/// In the points' units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guess {
    pub value: f64,
    /// The standard deviation of the row about it.
    pub deviation: f64,
}

pub(crate) struct Guesses {
    /// For each sorted row, without it.
    pub rows: Vec<Guess>,
    /// At each position that was asked for, without any rows there.
    pub at: Vec<f64>,
}

impl<'a> Rows<'a> {
    /// There must be two points.
    pub fn new(points: &'a Points, breaks: &'a Breaks, looks_ahead: bool) -> Self {
        let gap = |at: usize| points.x[at + 1] - points.x[at];
        let among = if looks_ahead { points.len() - 1 } else { PROBES.min(points.len() - 1) };
        let step = median(
            &mut crate::numeric::mirrored_indices(among, PROBES).map(gap).collect::<Vec<_>>(),
        );
        let mut rows = Self { points, breaks, step, steps: vec![f64::INFINITY] };
        let steps: Vec<f64> = points.x.windows(2).map(|x| rows.between(x[0], x[1])).collect();
        rows.steps.extend(steps);
        rows
    }

    /// In steps. It is infinite across a break.
    pub(super) fn between(&self, from: f64, to: f64) -> f64 {
        let is_parted = self.breaks.piece(from) != self.breaks.piece(to);
        if is_parted { f64::INFINITY } else { ((to - from).abs() / self.step).min(1e12) }
    }
}
