//! From columns to a trend and its patterns.

use std::sync::Arc;

use super::backfit::{Backfit, guess};
use super::pattern::{Pattern, total, without};
use crate::data::circle::Clock;
use crate::data::{Points, Sample};
use crate::engine::{Model, Width, Workspace};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::Bandwidth;
use crate::smooth::curve::Recipe;
use crate::smooth::fit::{Cycles, Smooth};
use crate::smooth::options::Smoother;
use crate::smooth::shape::{Shape, blind_to};

/// Two months of one length and one of another are two cycles too.
const FEWEST_CYCLES: f64 = 1.99;
/// Beyond this many, a position's rounding error would exceed a pattern's bins.
const MOST_CYCLES: f64 = 4e9;

impl Smoother {
    pub(in crate::smooth) fn fit_seasonal(
        &self,
        [x, y]: [&[f64]; 2],
        weights: Option<&[f64]>,
        shape: Shape,
        workspace: &Workspace,
    ) -> Result<Smooth> {
        let (sample, clock) =
            (Sample::new(x, y, weights, self.family)?, Clock::new(&self.clock_changes));
        sample.require_distinct(4, || "a season".to_owned())?;
        let (points, weights) = (&sample.points, sample.row_weights());
        let mut periods = self.season.clone();
        periods.sort_by(f64::total_cmp);
        periods.dedup();
        let longest = periods[periods.len() - 1];
        check_cycles(points, periods[0], longest)?;

        let shape = Shape { narrowest: blind_to(longest, self.kernel), ..shape };
        let guess = guess(self.family, points);
        let trend = |options: &Self, patterns: &[Pattern]| {
            let row = |((&x, &y), &w): ((&f64, &f64), &f64)| {
                let adjusted = without(self.family, (y, w), total(patterns, clock.shows(x)), guess);
                if w > 0.0 { adjusted } else { (adjusted.0, 0.0) }
            };
            let (y, w): (Vec<f64>, Vec<f64>) = x.iter().zip(y).zip(&weights).map(row).unzip();
            let is_weighted = w.iter().any(|&w| w != 1.0);
            options.fit_shaped([x, &y], is_weighted.then_some(&w), shape, workspace)
        };
        let (mut fit, patterns) = if self.patterns.is_empty() {
            let mut backfit = Backfit::new(points, self.family, self.robust > 0, &periods, &clock)?;
            let mut settle = |model, width| {
                backfit.settle(
                    &Recipe::new(model, width, self.family, Shape::default()),
                    sample.response.unit,
                )
            };
            let line = Model { kernel: Kernel::Epanechnikov, degree: 1, derivative: 0 };
            let first = trend(self, &settle(line, Width::Fixed(blind_to(longest, line.kernel))))?;
            let Recipe { model, ref width, .. } = first.recipe;
            // A trend that was given so narrow could take the patterns for itself.
            let is_narrow = width.least(points) < 0.99 * shape.narrowest;
            let patterns = settle(
                model.level(),
                if is_narrow { Width::Fixed(shape.narrowest) } else { width.clone() },
            );
            let mut options = self.clone().bandwidth(Bandwidth::of(width)).degree(model.degree);
            options.findings.noise = first.recipe.noise.get().copied();
            options.findings.fewest_rows = first.recipe.shape.fewest_rows;
            let mut fit = trend(&options, &patterns)?;
            fit.selection = first.selection;
            (fit, patterns)
        } else {
            (trend(self, &self.patterns)?, self.patterns.clone())
        };
        fit.cycles = Some(Arc::new(Cycles {
            clock,
            x: x.to_vec(),
            y: y.to_vec(),
            weights,
            patterns,
            options: self.cyclic(),
        }));
        Ok(fit)
    }
}

fn check_cycles(points: &Points, shortest: f64, longest: f64) -> Result<()> {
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
