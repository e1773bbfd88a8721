//! The calls that start a fit.

use super::plan::Plan;
use super::settled::Settled;
use super::{Smooth, Smoother, driver};
use crate::data::Columns;
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::search::Selection;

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
        self.clone().fit_in(Columns { x, y, weights }, &Workspace::default())
    }

    pub(crate) fn fit_in(self, columns: Columns<'_>, workspace: &Workspace) -> Result<Smooth> {
        self.bandwidth.check_for_curve()?;
        driver::fit(Plan::check(self)?, columns, Settled::default(), workspace)
    }
}
