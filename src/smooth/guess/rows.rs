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
    /// The variance of each of those, if it can be told.
    pub variances: Vec<f64>,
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

    /// The least deviation that their errors have.
    pub fn grain(&self) -> f64 {
        self.points.y.windows(2).fold(Grain::default(), |it, y| it.seeing(y[1] - y[0])).deviation()
    }

    /// In steps. It is infinite across a break.
    pub(super) fn between(&self, from: f64, to: f64) -> f64 {
        let is_parted = self.breaks.piece(from) != self.breaks.piece(to);
        if is_parted { f64::INFINITY } else { ((to - from).abs() / self.step).min(1e12) }
    }
}

/// The least change of y so far, and how often it has come. Values that move in steps, as counts do, are no
/// surer than a step, though most of their errors be 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Grain(f64, usize);

impl Grain {
    /// One odd row makes two equal changes, and so proves nothing.
    const TIMES: usize = 3;

    pub fn seeing(self, change: f64) -> Self {
        match change.abs() {
            ..1e-12 => self,
            size if (size / self.0 - 1.0).abs() < 1e-6 => Self(self.0, self.1 + 1),
            size if self.1 == 0 || size < self.0 => Self(size, 1),
            _ => self,
        }
    }

    /// The deviation of a rounding error.
    pub fn deviation(self) -> f64 {
        if self.1 < Self::TIMES { 0.0 } else { self.0 / 12.0_f64.sqrt() }
    }
}
