//! The curve and its parts, at the rows and at other positions.

use std::borrow::Cow;

use crate::data::family::Fitting;
use crate::data::validate;
use crate::error::Result;
use crate::smooth::Smooth;

impl Smooth {
    /// Each row's x, to pass to the methods that take positions.
    pub fn x(&self) -> Vec<f64> {
        self.original.as_ref().map_or_else(|| self.sample.row_positions(), |it| it[0].clone())
    }

    /// Each row's y.
    pub(crate) fn responses(&self) -> Vec<f64> {
        self.original.as_ref().map_or_else(|| self.sample.row_responses(), |it| it[1].clone())
    }

    /// The same as the caller gave them, if they are angles.
    pub(crate) fn shown_responses(&self) -> Vec<f64> {
        self.shown(self.recipe.model.level(), &self.sample.row_positions(), self.responses())
    }

    /// The weights that were given, scaled, and 0 for the rows that took no part.
    pub fn weights(&self) -> Vec<f64> {
        self.original.as_ref().map_or_else(|| self.given_weights(), |it| it[2].clone())
    }

    /// The estimate at each row that has an x, whether or not it took part.
    ///
    /// ```
    /// let (x, y) = ([3.0, 0.0, 2.0, 1.0], [7.0, 1.0, f64::NAN, 3.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// // The rows keep their order, and the missing y is filled in.
    /// assert!((fit.fitted()[2] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn fitted(&self) -> Vec<f64> {
        if self.is_bound() {
            let (model, at) = (self.recipe.model, self.sample.row_positions());
            return self.shown(model, &at, self.values_at(model, &at));
        }
        let (convert, link) = (self.converter(self.recipe.model), self.link_of(self.recipe.model));
        let mut column = self.by_row(self.recipe.model, |fit, _| convert(link.mean(fit.value)));
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.recipe.model))
        {
            column[bystander.row] = fit;
        }
        column
    }

    /// Each row's repeating part, on the scale of y, so that y is the trend plus this plus the
    /// residual. It is 0 without a [season](crate::Smoother::season), and NaN where x is missing.
    ///
    /// ```
    /// // A rising trend, with 7 more on one day of each week.
    /// let day: Vec<f64> = (0..70).map(f64::from).collect();
    /// let sales: Vec<f64> = day.iter().map(|d| 0.1 * d + if d % 7.0 == 5.0 { 7.0 } else { 0.0 }).collect();
    ///
    /// let fit = bandwise::Smoother::new().season([7.0]).fit(&day, &sales)?;
    /// let pattern = fit.seasonal();
    /// assert!((pattern[5] - pattern[4] - 7.0).abs() < 0.5);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn seasonal(&self) -> Vec<f64> {
        let x = self.x();
        let Some(terms) = &self.plan.terms else {
            return x.iter().map(|x| if x.is_nan() { f64::NAN } else { 0.0 }).collect();
        };
        if self.plan.family().fitting() == Fitting::LeastSquares && !self.is_bound() {
            return x.iter().map(|&x| terms.at(&self.settled.terms, x)).collect();
        }
        let trends = self.values_at(self.recipe.model.level(), &self.plan.axis.place(&x));
        x.iter().zip(trends).map(|(&x, trend)| self.with_terms(x, trend) - trend).collect()
    }

    /// The lengths of the terms that repeat, shortest first: those that were given, or
    /// [found](crate::Smoother::find_seasons).
    pub fn seasons(&self) -> &[f64] {
        self.plan.terms.as_ref().map_or(&[], |it| it.lengths())
    }

    /// Those that a search would find, if this fit has none and made none.
    #[cfg(feature = "python")]
    pub(crate) fn missed_seasons(&self) -> Vec<f64> {
        let crate::smooth::plan::Plan { options, terms, axis, .. } = &self.plan;
        if terms.is_some() || options.find_seasons || axis.is_folded() || self.settled.is_older {
            return Vec::new();
        }
        crate::smooth::terms::search(
            &self.plan.on_clock(&self.sample.points),
            self.plan.family(),
            options.calendar,
        )
    }

    /// y less the fitted curve (not its derivative) and any season. NaN where y is missing.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.residuals()[1] - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn residuals(&self) -> Vec<f64> {
        let is_added =
            self.plan.terms.is_none() || self.plan.family().fitting() == Fitting::LeastSquares;
        if is_added && !self.is_bound() {
            return self.trend_residuals();
        }
        let each =
            self.responses().into_iter().zip(self.means(&self.x())).map(|(y, mean)| y - mean);
        each.map(|it| self.settled.turns.map_or(it, |turns| turns.shortest(it))).collect()
    }

    /// The diagonal of the hat matrix: each row's weight in its own fitted value.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!(fit.leverage().iter().all(|own| (own - 0.25).abs() < 1e-9));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn leverage(&self) -> Vec<f64> {
        let points = &self.sample.points;
        let mut column = self.by_row(self.recipe.model.level(), |fit, row| {
            (points.row(row).1 * fit.leverage).clamp(0.0, 1.0)
        });
        self.sample.bystanders.iter().for_each(|bystander| column[bystander.row] = 0.0);
        column
    }

    /// The estimate at any positions, in any order. NaN gives NaN.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// let values = fit.predict(&[1.5, f64::NAN])?;
    /// assert!((values[0] - 4.0).abs() < 1e-9);
    /// assert!(values[1].is_nan());
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<f64>> {
        self.predict_derivative(at, self.recipe.model.derivative)
    }

    /// Like [`predict`](Self::predict), for a derivative of another order.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// let slopes = fit.predict_derivative(&[1.5], 1)?;
    /// assert!((slopes[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the order is above the fit's degree.
    pub fn predict_derivative(&self, at: &[f64], derivative: usize) -> Result<Vec<f64>> {
        let model = self.recipe.model.with_derivative(derivative)?;
        let at = self.placed(at)?;
        Ok(self.shown(model, &at, self.values_at(model, &at)))
    }

    /// Evenly spaced positions from the least x in the fit to the greatest, or once round a circle.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// assert_eq!(fit.grid(3)?, [0.0, 1.5, 3.0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless there are from 2 to ten million of them.
    pub fn grid(&self, points: usize) -> Result<Vec<f64>> {
        Ok(self.plan.axis.grid(&self.sample.points, validate::grid_points(points)?))
    }

    /// The caller's positions, checked, as the sample holds them.
    pub(super) fn placed<'a>(&self, at: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        validate::survey("at", at).map(|_| self.plan.axis.place(at))
    }

    /// The curve with its other terms, at the caller's positions, which must not be infinite.
    pub(in crate::smooth) fn means(&self, at: &[f64]) -> Vec<f64> {
        let trends = self.values_at(self.recipe.model.level(), &self.plan.axis.place(at));
        at.iter().zip(trends).map(|(&at, trend)| self.with_terms(at, trend)).collect()
    }

    pub(in crate::smooth) fn with_terms(&self, at: f64, trend: f64) -> f64 {
        let (family, Some(terms)) = (self.plan.family(), &self.plan.terms) else { return trend };
        let [least, most] = self.plan.range_of(0);
        family.mean(family.link(trend) + terms.at(&self.settled.terms, at)).clamp(least, most)
    }

    /// The factor by which residuals are too small, because the other terms were fitted to them.
    pub(super) fn lost_to_terms(&self) -> f64 {
        (1.0 - self.settled.terms.df() / self.sample.points.n).max(0.25).sqrt().recip()
    }
}
