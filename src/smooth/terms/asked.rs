//! The terms that a fit is to have beside its trend.

use super::calendar::Calendar;
use super::pattern::{Effects, Pattern};
use super::season::{Season, Times};
use super::{history, spread};
use crate::data::family::Family;
use crate::data::{Columns, Points, Sample};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::smooth::axis::Clock;

/// Two years of 52 weeks are two cycles too.
const FEWEST_CYCLES: f64 = 1.99;
/// Beyond this many, a position's rounding error would exceed a pattern's bins.
const MOST_CYCLES: f64 = 4e9;

#[derive(Clone, Debug)]
pub(crate) struct Terms {
    /// They ascend, so that a longer season takes only what the shorter ones leave.
    lengths: Vec<f64>,
    clock: Clock,
    calendar: Option<Calendar>,
}

impl Terms {
    /// `None` if there are none.
    pub fn new(
        lengths: &[f64],
        clock: impl FnOnce() -> Clock,
        calendar: Option<Calendar>,
    ) -> Option<Self> {
        let mut lengths = lengths.to_vec();
        lengths.sort_by(f64::total_cmp);
        lengths.dedup();
        (!lengths.is_empty()).then(|| Self { lengths, clock: clock(), calendar })
    }

    pub fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    pub fn longest(&self) -> f64 {
        self.lengths[self.lengths.len() - 1]
    }

    /// A trend with a narrower bandwidth could take the terms for itself.
    pub fn narrowest(&self, kernel: Kernel) -> f64 {
        kernel.blind_to(self.longest())
    }

    /// How much less sure they make a trend over this range: a pattern can take 1/k² of a line through k cycles.
    pub fn overlap(&self, range: f64) -> f64 {
        (1.0 - (range / self.longest()).max(FEWEST_CYCLES).powi(-2)).sqrt().recip()
    }

    /// What they add at x, on the link scale.
    pub fn at(&self, effects: &Effects, x: f64) -> f64 {
        effects.at(self.clock.shows(x))
    }

    /// How the size of the caller's rows' residuals repeats.
    pub fn spreads(&self, sample: &Sample, x: &[f64], residuals: &[f64]) -> Result<Effects> {
        let sorted = sample.order.iter().map(|&row| residuals[row as usize]);
        let sorted: Vec<f64> = sorted.map(|it| if it.is_finite() { it } else { 0.0 }).collect();
        Ok(spread::of(self.seasons(&self.times(sample, x)?)?, &sorted))
    }

    /// The noise's size at x over its mean, given those.
    pub fn spread_at(&self, spreads: &Effects, x: f64) -> f64 {
        spread::factor(self.at(spreads, x))
    }

    /// The y and weights that leave only the trend. `mean` is a rough level of y.
    pub fn taken_from(
        &self,
        (columns, mean): (Columns<'_>, f64),
        effects: &Effects,
        family: Family,
    ) -> (Vec<f64>, Option<Vec<f64>>) {
        let guess = family.guess(mean);
        let row = |(row, (&x, &y)): (usize, (&f64, &f64))| {
            let w = columns.weights.map_or(1.0, |weights| weights[row]);
            let adjusted = family.without((y, w), self.at(effects, x), guess);
            if w > 0.0 { adjusted } else { (adjusted.0, 0.0) }
        };
        let (y, w): (_, Vec<f64>) = columns.x.iter().zip(columns.y).enumerate().map(row).unzip();
        (y, w.iter().any(|&w| w != 1.0).then_some(w))
    }

    /// The terms of a sample on a line, as each row knows them from those before it.
    pub fn learn(&self, sample: &Sample, family: Family) -> Effects {
        let x: Vec<f64> = sample.points.x.iter().map(|&x| self.clock.shows(x)).collect();
        let (mut points, unit) = (sample.points.clone(), sample.response.unit);
        let next = |&length: &f64| {
            let pattern =
                history::learn(Pattern::blank(length, self.calendar), (&points, &x), family, unit);
            let Points { y, w, .. } = &mut points;
            for ((y, w), &x) in y.edited().iter_mut().zip(w.edited()).zip(&x) {
                (*y, *w) = family.without((*y, *w), pattern.at(x) / unit, 0.0);
            }
            pattern
        };
        Effects(self.lengths.iter().map(next).collect())
    }

    /// Refuses rows that cannot show them.
    pub fn check(&self, sample: &Sample, x: &[f64]) -> Result<()> {
        self.times(sample, x).map(drop)
    }

    /// What the clock shows at each sorted row, given the caller's x. Refuses rows that cannot show the terms.
    pub(super) fn times(&self, sample: &Sample, x: &[f64]) -> Result<Times> {
        sample.require_distinct(4, || "a season".to_owned())?;
        let shown = sample.order.iter().map(|&row| self.clock.shows(x[row as usize]));
        let (times, longest) = (Times::new(shown.collect()), self.longest());
        let blank = Pattern::blank(longest, self.calendar);
        // The last row stands for a step of its own.
        let [first, last] = times.ends;
        let span = (blank.evened(last) - blank.evened(first)).max(last - first) + times.step;
        if span / longest < FEWEST_CYCLES {
            return Err(Error::insufficient(format!(
                "x spans {:.2} cycles of the season, and a pattern needs at least two; give a shorter season or more data",
                span / longest
            )));
        }
        if span / self.lengths[0] > MOST_CYCLES {
            return Err(Error::data(format!(
                "x spans {:.1e} cycles of the season, and the limit is {MOST_CYCLES:e}; give the season in the units of x",
                span / self.lengths[0]
            )));
        }
        Ok(times)
    }

    /// Each season, with no pattern yet.
    pub(super) fn seasons(&self, times: &Times) -> Result<Vec<Season>> {
        self.lengths
            .iter()
            .map(|&it| Season::new(times, Pattern::blank(it, self.calendar)))
            .collect()
    }
}
