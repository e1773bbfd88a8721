//! A fitted additive model.

use std::sync::{Arc, OnceLock};

use super::driver;
use super::options::AdditiveModel;
use super::rows::Rows;
use super::term::{Found, Term};
use super::uncertainty::{Uncertainty, ends};
use crate::data::family::Family;
use crate::data::validate::survey;
use crate::error::{Error, Result};
use crate::interval::{Band, Interval};
use crate::numeric::squared_correlation;
use crate::parallel::Memo;
use crate::regress::{Predictor, check_positions};

/// An intercept and a [`Term`] for each column, made by [`AdditiveModel::fit`].
///
/// Positions are given as one column for each predictor, in their order. A row with a missing predictor gives NaN.
#[derive(Clone)]
pub struct Additive {
    pub(super) family: Family,
    pub(super) found: Found,
    /// As the caller gave them.
    pub(crate) columns: Vec<Vec<f64>>,
    pub(crate) y: Vec<f64>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(super) n: usize,
    pub(super) uncertainty: OnceLock<Result<Arc<Uncertainty>>>,
}

impl AdditiveModel {
    /// Fits `y` to the predictors. A row with a missing value is left out.
    ///
    /// # Errors
    ///
    /// If the options do not suit each other or the predictors, the lengths differ, a value cannot be used, or
    /// fewer than two rows are complete.
    pub fn fit(&self, predictors: &[Predictor<'_>], y: &[f64]) -> Result<Additive> {
        self.fit_columns(predictors, y, None)
    }

    /// Fits with a non-negative weight for each row, proportional to its precision.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(
        &self,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: &[f64],
    ) -> Result<Additive> {
        self.fit_columns(predictors, y, Some(weights))
    }

    pub(crate) fn fit_columns(
        &self,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Additive> {
        let (options, rows) =
            (self.each(predictors)?, Rows::new(predictors, y, weights, self.family)?);
        let (found, n) = (driver::fit(&rows, predictors, &options)?, rows.len());
        drop(rows);
        let columns = predictors.iter().map(|it| it.values.to_vec()).collect();
        let (y, weights) = (y.to_vec(), weights.map(<[f64]>::to_vec));
        Ok(Additive {
            family: self.family,
            found,
            columns,
            y,
            weights,
            n,
            uncertainty: OnceLock::new(),
        })
    }
}

impl Additive {
    /// What the terms are added to, on the scale of the link.
    pub fn intercept(&self) -> f64 {
        self.found.intercept
    }

    /// One for each predictor, in their order.
    pub fn terms(&self) -> &[Term] {
        &self.found.terms
    }

    /// Whether the terms settled. If not, their sum is sounder than each of them.
    pub fn converged(&self) -> bool {
        self.found.is_settled
    }

    /// Sets of predictors that repeat each other, by their places. Of those that group or order the rows alike,
    /// only the first has a term. Where one is a sum of others, they share one line too few.
    pub fn repeats(&self) -> &[Vec<usize>] {
        &self.found.repeats
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.n
    }

    /// The degrees of freedom of the intercept and the terms.
    pub fn df(&self) -> f64 {
        1.0 + self.terms().iter().map(Term::df).sum::<f64>()
    }

    /// The estimate at each row that has every predictor, whether or not it took part.
    pub fn fitted(&self) -> Vec<f64> {
        self.means(&self.own_positions())
    }

    /// y less the fitted values.
    pub fn residuals(&self) -> Vec<f64> {
        self.y.iter().zip(self.fitted()).map(|(y, fit)| y - fit).collect()
    }

    /// The same on the scale of the link, or NaN for a row that took no part. With a term added they are its partial
    /// residuals.
    pub fn working_residuals(&self) -> Vec<f64> {
        let residual =
            |(row, link): (usize, f64)| match self.weights.as_ref().is_none_or(|w| w[row] > 0.0) {
                true => (self.y[row] - self.family.mean(link)) / self.family.slope(link),
                false => f64::NAN,
            };
        self.links(&self.own_positions()).into_iter().enumerate().map(residual).collect()
    }

    /// The residuals' standard deviation for a row of mean weight, over the family's own. NaN if none is left.
    pub fn sigma(&self) -> f64 {
        let (squares, unit) = self.over_rows(|y, link| {
            [(y - self.family.mean(link)).powi(2) / self.family.variance(link), 0.0, 0.0]
        });
        let freedom = self.n as f64 - self.df();
        if freedom > 1e-6 { (squares[0] / freedom).sqrt() * unit } else { f64::NAN }
    }

    /// The squared correlation of y and the fitted values, about y's mean.
    pub fn r2(&self) -> f64 {
        let mean = self.over_rows(|y, _| [y, 0.0, 0.0]).0[0] / self.n as f64;
        let terms = |y: f64, link: f64| {
            let (y, fit) = (y - mean, self.family.mean(link) - mean);
            [y * y, fit * fit, y * fit]
        };
        squared_correlation(self.over_rows(terms).0)
    }

    /// The estimate at any positions, on the scale of y.
    ///
    /// ```
    /// use bandwise::{AdditiveModel, Predictor, PredictorKind};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0, 4.0]);
    /// let fit = AdditiveModel::new().fit(&[dose], &[1.0, 3.0, 5.0, 7.0, 9.0])?;
    /// assert!((fit.predict(&[&[3.5]])?[0] - 8.0).abs() < 1e-6);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the columns' number or lengths are wrong, or a value is infinite.
    pub fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.check(at).map(|()| self.means(at))
    }

    /// For each predictor, its term at each position. With the intercept they add up to the link.
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict).
    pub fn contributions(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.check(at).map(|()| self.terms().iter().zip(at).map(|(term, at)| term.at(at)).collect())
    }

    /// Pointwise confidence intervals for the true mean at each position.
    ///
    /// ```
    /// use bandwise::{AdditiveModel, Predictor, PredictorKind};
    ///
    /// let x: Vec<f64> = (0..200).map(|i| f64::from(i) / 50.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.3 * (997.0 * x * x).sin()).collect();
    /// let fit = AdditiveModel::new().fit(&[Predictor::new("x", PredictorKind::Continuous, &x)], &y)?;
    /// let band = fit.interval(&[&[2.0]], 0.99)?;
    /// assert!(band.lower[0] < 2f64.sin() && 2f64.sin() < band.upper[0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict), if the level is not between 0 and 1, and if the fit passes through every row.
    pub fn interval(&self, at: &[&[f64]], level: f64) -> Result<Band> {
        self.check(at)?;
        let terms: Vec<_> = self
            .terms()
            .iter()
            .zip(at)
            .enumerate()
            .map(|(index, (term, &at))| (index, term, at))
            .collect();
        let margins = self.uncertainty(level)?.margins(&terms, true, level);
        let each = self.links(at).into_iter().zip(margins).map(|(link, it)| ends(link, it));
        Ok(Band::of(each.map(|(lower, upper)| (self.family.mean(lower), self.family.mean(upper)))))
    }

    /// The same for the term at this place, on the scale of the link. They allow for the other terms.
    ///
    /// # Errors
    ///
    /// As for [`interval`](Self::interval), and if there is no such term.
    pub fn term_interval(&self, index: usize, at: &[f64], level: f64) -> Result<Band> {
        let count = self.terms().len();
        let term = self.terms().get(index).ok_or_else(|| {
            Error::argument(format!("there is no term {index}; give a place below {count}"))
        })?;
        survey("at", at)?;
        let margins = self.uncertainty(level)?.margins(&[(index, term, at)], false, level);
        Ok(Band::of(term.at(at).into_iter().zip(margins).map(|(fit, it)| ends(fit, it))))
    }

    fn uncertainty(&self, level: f64) -> Result<&Uncertainty> {
        Interval::new().level(level).validate()?;
        let find = || Uncertainty::new(&self.rows()?, &self.found).map(Arc::new);
        self.uncertainty.get_or_find(find).as_deref().map_err(Error::clone)
    }

    pub(super) fn rows(&self) -> Result<Rows<'_>> {
        let each = self.terms().iter().zip(&self.columns);
        let predictors: Vec<_> =
            each.map(|(it, values)| Predictor::new(it.name(), it.kind(), values)).collect();
        Rows::new(&predictors, &self.y, self.weights.as_deref(), self.family)
    }

    /// Weighted sums of terms from each row's y and link, in the units of `Rows`, and the caller's per one of those.
    fn over_rows(&self, terms: impl Fn(f64, f64) -> [f64; 3]) -> ([f64; 3], f64) {
        let Ok(Rows { columns, y, w, response, .. }) = self.rows() else {
            return ([f64::NAN; 3], 1.0);
        };
        let links = self.links(&columns.iter().map(|it| &it[..]).collect::<Vec<_>>());
        let each = |row: usize| {
            terms(y[row], (links[row] - response.centre) / response.unit).map(|it| w[row] * it)
        };
        ((0..y.len()).map(each).fold([0.0; 3], crate::numeric::add_each), response.unit)
    }

    fn own_positions(&self) -> Vec<&[f64]> {
        self.columns.iter().map(Vec::as_slice).collect()
    }

    fn links(&self, at: &[&[f64]]) -> Vec<f64> {
        let mut links = vec![self.intercept(); at[0].len()];
        for (term, at) in self.terms().iter().zip(at) {
            links.iter_mut().zip(term.at(at)).for_each(|(link, it)| *link += it);
        }
        links
    }

    fn means(&self, at: &[&[f64]]) -> Vec<f64> {
        self.links(at).into_iter().map(|it| self.family.mean(it)).collect()
    }

    fn check(&self, at: &[&[f64]]) -> Result<()> {
        check_positions(self.terms().iter().map(Term::name), at)
    }
}

impl std::fmt::Debug for Additive {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Additive")
            .field("n", &self.n)
            .field("df", &self.df())
            .finish_non_exhaustive()
    }
}
