//! What repeats.

use super::calendar::Calendar;
use crate::numeric::interpolate;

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
            !(it.phases.is_empty() && it.history.is_empty())
                && it.phases.len() == it.values.len()
                && it.period > 0.0
                && it.gains[0].len() == it.gains[1].len()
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
    /// Ascending times, and what the values are multiplied by then. Empty if they are the same in every cycle.
    #[cfg_attr(feature = "serde", serde(default))]
    pub gains: [Vec<f64>; 2],
    /// In place of all that, if it must not look ahead: for each of some even phases, the turns from which a
    /// value is known, and that value.
    #[cfg_attr(feature = "serde", serde(default))]
    pub history: Vec<Vec<[f64; 2]>>,
}

impl Pattern {
    pub fn blank(period: f64, calendar: Option<Calendar>) -> Self {
        let calendar = calendar.filter(|it| it.measures(period));
        let (phases, values, df, origin, gains, history) = Default::default();
        Self { period, phases, values, df, origin, calendar, gains, history }
    }

    /// The time on a clock by which all cycles are equally long.
    pub fn evened(&self, time: f64) -> f64 {
        self.calendar.map_or(time, |it| it.evened(time, self.period))
    }

    pub fn turns(&self, time: f64) -> f64 {
        (self.evened(time) - self.origin) / self.period
    }

    /// The length of a cycle that lacks no days.
    pub fn longest_cycle(&self) -> f64 {
        self.calendar.map_or(self.period, |it| it.longest(self.period))
    }

    /// The nearest of the history's.
    pub fn phase(&self, turns: f64) -> usize {
        let count = self.history.len() as f64;
        (turns * count + 1e-6).round().rem_euclid(count) as usize
    }

    pub fn gain(&self, time: f64) -> f64 {
        let [times, gains] = &self.gains;
        if times.is_empty() { 1.0 } else { interpolate(times, |knot| gains[knot], time) }
    }

    pub fn at(&self, time: f64) -> f64 {
        if self.history.is_empty() {
            return self.gain(time) * self.in_any_cycle(time);
        }
        let (turns, values) = (self.turns(time), &self.history[self.phase(self.turns(time))]);
        let known = values[..values.partition_point(|it| it[0] <= turns)].last();
        known.map_or(0.0 * time, |it| it[1])
    }

    fn in_any_cycle(&self, time: f64) -> f64 {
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
