//! What repeats, and rows without it.

use super::calendar::Calendar;
use crate::data::Points;
use crate::data::family::Family;

/// The terms as they were found.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub(crate) struct Effects(pub(super) Vec<Pattern>);

impl Effects {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The degrees of freedom that they take.
    pub fn df(&self) -> f64 {
        self.0.iter().map(|it| it.df).sum()
    }

    #[cfg(feature = "serde")]
    pub fn are_sound(&self) -> bool {
        self.0.iter().all(|it| {
            !it.phases.is_empty() && it.phases.len() == it.values.len() && it.period > 0.0
        })
    }

    /// All of them, when the clock shows this.
    pub(super) fn at(&self, time: f64) -> f64 {
        self.0.iter().map(|it| it.at(time)).sum()
    }
}

/// Straight lines between values at ascending shares of a period, on the link scale.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Pattern {
    pub period: f64,
    pub phases: Vec<f64>,
    pub values: Vec<f64>,
    /// The degrees of freedom that it takes.
    pub df: f64,
    /// The evened time at which a cycle starts.
    #[cfg_attr(feature = "serde", serde(default))]
    pub origin: f64,
    /// If its cycles follow one.
    #[cfg_attr(feature = "serde", serde(default))]
    calendar: Option<Calendar>,
}

impl Pattern {
    pub fn blank(period: f64, calendar: Option<Calendar>) -> Self {
        let calendar = calendar.filter(|it| it.measures(period));
        Self { period, phases: Vec::new(), values: Vec::new(), df: 0.0, origin: 0.0, calendar }
    }

    /// The time on a clock by which all cycles are equally long.
    pub fn evened(&self, time: f64) -> f64 {
        self.calendar.map_or(time, |it| it.evened(time, self.period))
    }

    pub fn turns(&self, time: f64) -> f64 {
        (self.evened(time) - self.origin) / self.period
    }

    fn at(&self, time: f64) -> f64 {
        let (first, count) = (self.phases[0], self.phases.len());
        let turns = self.turns(time) - first;
        let phase = first + (turns - turns.floor());
        let left = self.phases.partition_point(|&it| it <= phase).saturating_sub(1);
        let end = self.phases.get(left + 1).map_or(first + 1.0, |&it| it);
        let share = (phase - self.phases[left]) / (end - self.phases[left]);
        self.values[left]
            + share * (self.values[if left + 1 < count { left + 1 } else { 0 }] - self.values[left])
    }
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

/// A link near the trend's.
pub(super) fn guess(family: Family, points: &Points) -> f64 {
    if family == Family::Binomial {
        family.link(points.mean().clamp(1e-6, 1.0 - 1e-6))
    } else {
        0.0
    }
}
