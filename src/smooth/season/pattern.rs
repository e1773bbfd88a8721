//! What repeats, and rows without it.

use crate::data::family::Family;

/// Straight lines between values at ascending shares of a period, on the link scale.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pattern {
    pub(super) period: f64,
    pub(super) phases: Vec<f64>,
    pub(super) values: Vec<f64>,
    /// The degrees of freedom that it takes.
    pub(in crate::smooth) df: f64,
}

impl Pattern {
    pub(in crate::smooth) fn is_sound(&self) -> bool {
        !self.phases.is_empty() && self.phases.len() == self.values.len() && self.period > 0.0
    }

    fn at(&self, time: f64) -> f64 {
        let (first, count) = (self.phases[0], self.phases.len());
        let turns = time / self.period - first;
        let phase = first + (turns - turns.floor());
        let left = self.phases.partition_point(|&it| it <= phase).saturating_sub(1);
        let end = self.phases.get(left + 1).map_or(first + 1.0, |&it| it);
        let share = (phase - self.phases[left]) / (end - self.phases[left]);
        self.values[left]
            + share * (self.values[if left + 1 < count { left + 1 } else { 0 }] - self.values[left])
    }
}

/// All the patterns, when the clock shows this.
pub(in crate::smooth) fn total(patterns: &[Pattern], time: f64) -> f64 {
    patterns.iter().map(|it| it.at(time)).sum()
}

/// The y and weight whose likelihood at a link has the slope that this row's has at `offset` more.
///
/// For the binomial that depends on the link, but `guess` of it bears only on the weight, so any
/// guess gives a fit without bias.
pub(super) fn without(family: Family, (y, w): (f64, f64), offset: f64, guess: f64) -> (f64, f64) {
    match family {
        Family::Gaussian => (y - offset, w),
        Family::Poisson => (y * (-offset).exp(), w * offset.exp()),
        Family::Gamma => (y * (-offset).exp(), w),
        Family::Binomial => {
            let misses = family.mean(guess + offset) / family.mean(guess);
            let (hits, misses) = (y * misses * (-offset).exp(), (1.0 - y) * misses);
            (hits / (hits + misses), w * (hits + misses))
        }
    }
}
