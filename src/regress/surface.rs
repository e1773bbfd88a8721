//! What a regression asks of the fit behind it: the product kernel's, or the sliding engine's.

use super::product::Product;
use super::select::Search;
use crate::error::Result;
use crate::interval::{Band, Interval};
use crate::search::Method;
use crate::smooth::Smooth;

/// Positions have been checked, and are one column for each predictor.
pub(super) trait Surface {
    fn fitted(&self, columns: &[Vec<f64>]) -> Vec<f64>;
    fn criterion(&self, method: Method) -> Result<f64>;
    fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>>;
    fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>>;
    fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>>;
    fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band>;
}

impl Surface for Product {
    fn fitted(&self, columns: &[Vec<f64>]) -> Vec<f64> {
        self.estimates(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    fn criterion(&self, method: Method) -> Result<f64> {
        Ok(Search { study: self.study(), terms: &self.terms, method }.score(&self.settings))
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
    fn fitted(&self, _: &[Vec<f64>]) -> Vec<f64> {
        self.fitted()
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
