//! Which rows take part in an estimate: the one rule for every estimator.

use std::borrow::Cow;

use super::validate::{Survey, check_length, reject_first, survey};
use crate::error::Result;

/// A weight this far below the largest is taken as zero: its square would underflow.
const NEGLIGIBLE_WEIGHT: f64 = 1e-100;

/// The rows that have every value, and a weight that counts.
pub(crate) struct Rows<'a> {
    len: usize,
    /// The caller's weights, and the largest among the complete rows.
    weights: Option<(&'a [f64], f64)>,
    /// Ascending. `None` if all rows take part.
    kept: Option<Vec<u32>>,
}

impl<'a> Rows<'a> {
    /// Refuses columns of different lengths, and weights that are negative or infinite.
    pub fn usable(columns: &[Survey<'_>], weights: Option<&'a [f64]>) -> Result<Self> {
        let len = common_length(columns)?;
        let is_present = |row: usize| {
            columns.iter().all(|column| !(column.has_missing && column.values[row].is_nan()))
        };
        let has_missing = columns.iter().any(|column| column.has_missing);
        let mut rows = Self { len, weights: None, kept: None };
        if let Some(weights) = weights {
            check_length("weights", weights.len(), "x", len)?;
            let mut heaviest = survey("weights", weights)?.largest;
            let remedy = "weights cannot be negative, so use 0 to leave a row out";
            reject_first("weights", weights, |weight| weight < 0.0, remedy)?;
            if has_missing {
                let present = (0..len).filter(|&row| is_present(row));
                heaviest = present.map(|row| weights[row]).fold(0.0, f64::max);
            }
            rows.weights = Some((weights, heaviest));
        }
        let takes_part = |row: usize| is_present(row) && rows.weight(row) > NEGLIGIBLE_WEIGHT;
        if has_missing || (weights.is_some() && !(0..len).all(takes_part)) {
            rows.kept = Some((0..len as u32).filter(|&row| takes_part(row as usize)).collect());
        }
        Ok(rows)
    }

    /// The caller's indices of the rows, unless all take part.
    pub fn kept(&self) -> Option<&[u32]> {
        self.kept.as_deref()
    }

    /// The caller's indices of the rows.
    pub fn indices(&self) -> Vec<usize> {
        let listed = |kept: &[u32]| kept.iter().map(|&row| row as usize).collect();
        self.kept().map_or_else(|| (0..self.len).collect(), listed)
    }

    /// The weight of one of the caller's rows, over the largest.
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |(weights, heaviest)| weights[row] / heaviest)
    }

    /// A column's values in the rows.
    pub fn pick<'b>(&self, column: &'b [f64]) -> Cow<'b, [f64]> {
        let picked = |kept: &[u32]| kept.iter().map(|&row| column[row as usize]).collect();
        self.kept().map_or(Cow::Borrowed(column), picked)
    }
}

/// The number of rows, unless the columns differ in it.
pub(crate) fn common_length(columns: &[Survey<'_>]) -> Result<usize> {
    let Some(first) = columns.first() else { return Ok(0) };
    for column in columns {
        check_length(column.name, column.values.len(), first.name, first.values.len())?;
    }
    Ok(first.values.len())
}

pub(crate) fn with_unit_mean(mut weights: Vec<f64>) -> Vec<f64> {
    let scale = weights.len() as f64 / weights.iter().sum::<f64>();
    weights.iter_mut().for_each(|weight| *weight *= scale);
    weights
}
