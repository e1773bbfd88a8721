//! The complete rows, and what a fit leaves of them.

use std::borrow::Cow;

use crate::data::Scale;
use crate::data::family::{Family, Fitting};
use crate::data::rows::with_unit_mean;
use crate::data::validate::survey;
use crate::error::Result;
use crate::numeric::cholesky::dot;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::regress::{Predictor, complete_rows};

/// Outcomes and counts move towards their mean as if this many rows of it were shared out among them, or fewer if not
/// all are at an end of their range. A column that separates them then has a finite term.
const PRIOR_ROWS: f64 = 0.2;
/// A row keeps this share of the information that it has at the mean, so that its working residual stays bounded.
const LEAST_INFORMATION: f64 = 1e-3;

pub(super) struct Rows<'a> {
    pub family: Family,
    pub columns: Vec<Cow<'a, [f64]>>,
    pub y: Vec<f64>,
    /// With a mean of 1.
    pub w: Vec<f64>,
    pub response: Scale,
    /// The link of y's mean.
    pub level: f64,
    /// The mean that y moves towards, and the share of the way.
    prior: [f64; 2],
    is_binary: bool,
}

impl<'a> Rows<'a> {
    pub fn new(
        predictors: &[Predictor<'a>],
        y: &[f64],
        weights: Option<&[f64]>,
        family: Family,
    ) -> Result<Self> {
        let usable = complete_rows(predictors, y, weights, family)?;
        let mut y = usable.pick(y).into_owned();
        let w = usable.indices().into_iter().map(|row| usable.weight(row)).collect();
        let response = Scale::of(&y, survey("y", &y)?.largest, family);
        y.iter_mut().for_each(|y| *y = (*y - response.centre) / response.unit);
        let (w, rows) = (with_unit_mean(w), y.len() as f64);
        let mean = dot(&w, &y) / rows;
        let mean = family.anchor(mean, mean);
        let share = if matches!(family, Family::Binomial | Family::Poisson) {
            let is_at_end = |y: &&f64| **y == 0.0 || (family == Family::Binomial && **y == 1.0);
            PRIOR_ROWS / rows * y.iter().filter(is_at_end).count() as f64 / rows
        } else {
            0.0
        };
        let columns = predictors.iter().map(|it| usable.pick(it.values)).collect();
        let is_binary = family == Family::Binomial && y.iter().all(|&it| it == 0.0 || it == 1.0);
        Ok(Self {
            family,
            is_binary,
            columns,
            y,
            w,
            response,
            level: family.link(mean),
            prior: [mean, share],
        })
    }

    pub fn len(&self) -> usize {
        self.y.len()
    }

    pub fn is_linear(&self) -> bool {
        self.family.fitting() == Fitting::LeastSquares
    }

    fn eased(&self, row: usize) -> f64 {
        self.y[row] + self.prior[1] * (self.prior[0] - self.y[row])
    }

    /// The y and the weights whose least squares are the likelihood's, near these links.
    pub fn working(&self, links: impl FnOnce() -> Vec<f64>) -> [Cow<'_, [f64]>; 2] {
        if self.is_linear() {
            return [Cow::Borrowed(&self.y), Cow::Borrowed(&self.w)];
        }
        let (family, links) = (self.family, links());
        let least = LEAST_INFORMATION * family.information(self.level);
        let mut w = parallel::tabulate(self.len(), |row| family.information(links[row]).max(least));
        let y = parallel::tabulate(self.len(), |row| {
            let mean = family.mean(links[row]);
            links[row]
                + (self.eased(row) - mean) / if family == Family::Gamma { mean } else { w[row] }
        });
        w.iter_mut().zip(&self.w).for_each(|(it, w)| *it *= w);
        [y.into(), w.into()]
    }

    /// The variance of a row's weighted residual. The residuals' squares are too small by the factor `lost`.
    pub fn noise(&self, row: usize, [w, residual]: [f64; 2], lost: f64) -> f64 {
        // Outcomes that a column separates leave no residuals, and would let every term follow them.
        if self.is_binary { self.w[row] * w } else { lost * (w * residual).powi(2) }
    }

    pub fn deviance(&self, links: &[f64]) -> f64 {
        let each = |row: usize| self.w[row] * self.family.deviance(self.eased(row), links[row]);
        parallel::map(parallel::ranges(self.len(), ROWS_PER_TASK), |it| it.map(each).sum::<f64>())
            .iter()
            .sum()
    }
}

/// Adds up a vector from each task's rows.
pub(super) fn summed(
    rows: usize,
    task: &(dyn Fn(std::ops::Range<usize>) -> Vec<f64> + Sync),
) -> Vec<f64> {
    let add = |mut sums: Vec<f64>, part: Vec<f64>| {
        sums.iter_mut().zip(part).for_each(|(sum, it)| *sum += it);
        sums
    };
    parallel::map(parallel::ranges(rows, ROWS_PER_TASK), task)
        .into_iter()
        .reduce(add)
        .unwrap_or_default()
}

/// Changes each task's part of a column, given its first row.
pub(super) fn change(column: &mut [f64], task: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    parallel::map(column.chunks_mut(ROWS_PER_TASK).enumerate(), |(index, it)| {
        task(index * ROWS_PER_TASK, it)
    });
}
