//! The terms that a fit is to have beside its trend.

use super::pattern::{Effects, guess, without};
use crate::data::family::Family;
use crate::data::{Columns, Points, Sample};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::smooth::axis::Clock;

/// Two months of one length and one of another are two cycles too.
const FEWEST_CYCLES: f64 = 1.99;
/// Beyond this many, a position's rounding error would exceed a pattern's bins.
const MOST_CYCLES: f64 = 4e9;

#[derive(Clone, Debug)]
pub(crate) struct Terms {
    /// They ascend, so that a longer season takes only what the shorter ones leave.
    pub(super) seasons: Vec<f64>,
    pub(super) clock: Clock,
}

impl Terms {
    /// `None` if there are none.
    pub fn new(seasons: &[f64], clock: impl FnOnce() -> Clock) -> Option<Self> {
        let mut seasons = seasons.to_vec();
        seasons.sort_by(f64::total_cmp);
        seasons.dedup();
        (!seasons.is_empty()).then(|| Self { seasons, clock: clock() })
    }

    /// A trend with a narrower bandwidth could take the terms for itself.
    pub fn narrowest(&self, kernel: Kernel) -> f64 {
        kernel.blind_to(self.seasons[self.seasons.len() - 1])
    }

    /// What they add at x, on the link scale.
    pub fn at(&self, effects: &Effects, x: f64) -> f64 {
        effects.at(self.clock.shows(x))
    }

    /// The y and weights that leave only the trend. `points` are those of the same rows.
    pub fn taken_from(
        &self,
        (columns, points): (Columns<'_>, &Points),
        effects: &Effects,
        family: Family,
    ) -> (Vec<f64>, Option<Vec<f64>>) {
        let guess = guess(family, points);
        let row = |(row, (&x, &y)): (usize, (&f64, &f64))| {
            let w = columns.weights.map_or(1.0, |weights| weights[row]);
            let adjusted = without(family, (y, w), self.at(effects, x), guess);
            if w > 0.0 { adjusted } else { (adjusted.0, 0.0) }
        };
        let (y, w): (_, Vec<f64>) = columns.x.iter().zip(columns.y).enumerate().map(row).unzip();
        (y, w.iter().any(|&w| w != 1.0).then_some(w))
    }

    /// Refuses rows that cannot show them.
    pub fn check(&self, sample: &Sample) -> Result<()> {
        sample.require_distinct(4, || "a season".to_owned())?;
        let (points, shortest, longest) =
            (&sample.points, self.seasons[0], self.seasons[self.seasons.len() - 1]);
        // The last row stands for a step of its own.
        let span = points.range() + points.spacing(1, 0.5);
        if span / longest < FEWEST_CYCLES {
            return Err(Error::insufficient(format!(
                "x spans {:.2} cycles of the season, and a pattern needs at least two; give a shorter season or more data",
                span / longest
            )));
        }
        if span / shortest > MOST_CYCLES {
            return Err(Error::data(format!(
                "x spans {:.1e} cycles of the season, and the limit is {MOST_CYCLES:e}; give the season in the units of x",
                span / shortest
            )));
        }
        Ok(())
    }
}
