//! What a regression asks of the fit behind it: the product kernel's, or the sliding engine's.

use super::fits::Need;
use super::local::Targets;
use super::product::Product;
use super::select::Criterion;
use crate::error::Result;
use crate::interval::{Band, Interval};
use crate::search::Method;
use crate::smooth::Smooth;

/// Positions have been checked, and are one column for each predictor.
pub(super) trait Surface {
    /// The estimate and the leverage at each of the caller's rows.
    fn at_rows(&self, columns: &[Vec<f64>]) -> [Vec<f64>; 2];
    fn sigma(&self) -> f64;
    fn criterion(&self, method: Method) -> Result<f64>;
    fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>>;
    fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>>;
    fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>>;
    fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band>;
}

impl Surface for Product {
    fn at_rows(&self, columns: &[Vec<f64>]) -> [Vec<f64>; 2] {
        let fits = self.fits(Targets::Rows, Need::Level);
        let (mut fitted, mut leverage) =
            (vec![f64::NAN; columns[0].len()], vec![f64::NAN; columns[0].len()]);
        for (&row, (&link, own)) in self.table.rows.iter().zip(fits.link.iter().zip(fits.leverage))
        {
            (fitted[row], leverage[row]) = (self.restored(link), own);
        }
        let idle: Vec<usize> = (0..fitted.len()).filter(|&row| leverage[row].is_nan()).collect();
        if !idle.is_empty() {
            let at: Vec<Vec<f64>> =
                columns.iter().map(|it| idle.iter().map(|&row| it[row]).collect()).collect();
            for (&row, value) in
                idle.iter().zip(self.estimates(&at.iter().map(Vec::as_slice).collect::<Vec<_>>()))
            {
                (fitted[row], leverage[row]) = (value, if value.is_nan() { value } else { 0.0 });
            }
        }
        [fitted, leverage]
    }

    fn sigma(&self) -> f64 {
        self.sigma()
    }

    fn criterion(&self, method: Method) -> Result<f64> {
        Ok(Criterion::new(self.study(), &self.terms, method).score(&self.settings))
    }

    fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        Ok(self.estimates(at))
    }

    fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        Ok(self.effects(at))
    }

    fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.standard_error(at)
    }

    fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band> {
        self.interval(at, options)
    }
}

impl Surface for Smooth {
    fn at_rows(&self, _: &[Vec<f64>]) -> [Vec<f64>; 2] {
        [self.fitted(), self.leverage()]
    }

    fn sigma(&self) -> f64 {
        self.sigma()
    }

    fn criterion(&self, method: Method) -> Result<f64> {
        self.criterion(method)
    }

    fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.predict(at[0])
    }

    fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        slope(self, at[0]).map(|slopes| vec![slopes])
    }

    fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.standard_error(at[0])
    }

    fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band> {
        self.interval(at[0], options)
    }
}

/// A local constant has no slope of its own, so the curve's is taken.
fn slope(line: &Smooth, at: &[f64]) -> Result<Vec<f64>> {
    if line.degree() > 0 {
        return line.predict_derivative(at, 1);
    }
    let step = 1e-5 * line.bandwidth().min(line.sample.points.range());
    let [below, above] = [-1.0, 1.0]
        .map(|side| at.iter().map(|at| at + side * step.max(1e-15 * at.abs())).collect::<Vec<_>>());
    let (low, high) = (line.predict(&below)?, line.predict(&above)?);
    Ok((0..at.len()).map(|row| (high[row] - low[row]) / (above[row] - below[row])).collect())
}
