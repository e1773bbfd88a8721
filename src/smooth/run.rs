//! From columns to a fit: rows, noise, bandwidth, and then any robust rounds.

use std::sync::Arc;

use super::fit::{Cycles, Rounds};
use super::shape::Shape;
use super::{Side, Smooth, Smoother, robust};
use crate::data::circle::{Circle, Clock};
use crate::data::{Sample, validate};
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::noise::{NoiseModel, identify};
use crate::search::Selection;

/// Fewer turns hardly overlap.
const FEWEST_TURNS: f64 = 1.5;
/// Noise that lasts for more than this share of a turn outlasts the windows.
const LONGEST_MEMORY: f64 = 0.03;

impl Smoother {
    /// Smooths `y` against `x`.
    ///
    /// ```
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = bandwise::Smoother::new().fit(&x, &y)?;
    /// assert!((fit.predict(&[2.0])?[0] - 2f64.sin()).abs() < 0.15);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the options do not go together, the lengths differ, a value is infinite or outside the
    /// family's range, or there are too few distinct x for the degree or the selector.
    pub fn fit(&self, x: &[f64], y: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, None)
    }

    /// Smooths with a non-negative weight for each row, proportional to its precision.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 99.0, 7.0]);
    /// let smoother = bandwise::Smoother::new().bandwidth(5.0);
    /// // A row of weight 0 takes no part, but still gets a fitted value.
    /// let fit = smoother.fit_weighted(&x, &y, &[1.0, 2.0, 0.0, 1.0])?;
    /// assert!((fit.fitted()[2] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, Some(weights))
    }

    /// Chooses the bandwidth without keeping a fit.
    ///
    /// ```
    /// use bandwise::Smoother;
    ///
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let selection = Smoother::new().select(&x, &y)?;
    /// assert_eq!(selection.bandwidth, Smoother::new().fit(&x, &y)?.bandwidth());
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the bandwidth was set to a number.
    pub fn select(&self, x: &[f64], y: &[f64]) -> Result<Selection> {
        self.fit(x, y)?.selection.ok_or_else(Error::nothing_to_select)
    }

    /// Chooses the bandwidth for weighted rows.
    ///
    /// ```
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let weights: Vec<f64> = x.iter().map(|x| 1.0 + x).collect();
    /// let smoother = bandwise::Smoother::new();
    /// let selection = smoother.select_weighted(&x, &y, &weights)?;
    /// assert_eq!(selection.bandwidth, smoother.fit_weighted(&x, &y, &weights)?.bandwidth());
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`select`](Self::select), and if a weight is negative.
    pub fn select_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Selection> {
        self.fit_weighted(x, y, weights)?.selection.ok_or_else(Error::nothing_to_select)
    }

    pub(crate) fn fit_columns(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Smooth> {
        self.fit_in(x, y, weights, &Workspace::default())
    }

    pub(crate) fn fit_in(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        workspace: &Workspace,
    ) -> Result<Smooth> {
        self.validate()?;
        let shape =
            Shape { is_past: self.side == Side::Past, quantile: self.quantile, ..Shape::default() };
        match self.period {
            Some(period) => self.fit_circular([x, y], weights, period, shape, workspace),
            None if self.season.is_empty() => self.fit_shaped([x, y], weights, shape, workspace),
            None => self.fit_seasonal([x, y], weights, shape, workspace),
        }
    }

    fn fit_circular(
        &self,
        [x, y]: [&[f64]; 2],
        weights: Option<&[f64]>,
        period: f64,
        shape: Shape,
        workspace: &Workspace,
    ) -> Result<Smooth> {
        validate::survey("x", x)?;
        let clock = Clock::new(&self.clock_changes);
        let mut places: Vec<f64> = x.iter().map(|&x| clock.shows(x)).collect();
        let circle = Circle::around(&places, period);
        places.iter_mut().for_each(|place| *place = circle.fold(*place));
        let mut options = self.clone();
        if options.findings.noise.is_none() {
            options.findings.noise = self.noise_of_turns([x, y], weights, period)?;
        }
        let mut fit = options.fit_shaped(
            [&places, y],
            weights,
            Shape { circle: Some(circle), ..shape },
            workspace,
        )?;
        let (x, y, weights, patterns) = (x.to_vec(), y.to_vec(), fit.weights(), Vec::new());
        fit.cycles =
            Some(Arc::new(Cycles { clock, x, y, weights, patterns, options: self.cyclic() }));
        Ok(fit)
    }

    /// Folding shuffles the rows of several turns together, which hides any noise that they share within
    /// a turn. A short memory adds as much to a window's variance as it did on the line.
    fn noise_of_turns(
        &self,
        [x, y]: [&[f64]; 2],
        weights: Option<&[f64]>,
        period: f64,
    ) -> Result<Option<NoiseModel>> {
        let [least, most] = x.iter().fold([f64::MAX, f64::MIN], |[a, b], &x| [a.min(x), b.max(x)]);
        let turns = (most - least) / period;
        if turns < FEWEST_TURNS || self.quantile.is_some() {
            return Ok(None);
        }
        let points = Sample::new(x, y, weights, self.family)?.points;
        let found = (points.len() > 1).then(|| identify(&points, self.family, self.noise));
        let folded = found.and_then(|it| it.correlation()?.folded(turns, LONGEST_MEMORY * period));
        Ok(folded.map(NoiseModel::Correlated))
    }

    /// On a circle, x must lie within its turn.
    pub(super) fn fit_shaped(
        &self,
        [x, y]: [&[f64]; 2],
        weights: Option<&[f64]>,
        shape: Shape,
        workspace: &Workspace,
    ) -> Result<Smooth> {
        let sample = Sample::new(x, y, weights, self.family)?;
        let choose = |sample: &Sample| self.choose(sample, shape, workspace);
        if self.robust > 0 {
            let rounds =
                Rounds { count: self.robust, are_plain: self.plain_rounds || shape.is_past };
            return robust::fit(sample, [x, y], rounds, self.is_given(), &choose);
        }
        let choice = choose(&sample)?;
        Ok(Smooth::new(sample, choice))
    }
}
