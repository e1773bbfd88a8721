//! A selection as plain Python values, which is also how it is stored.

use pyo3::prelude::*;

use crate::Selection;

#[derive(IntoPyObject)]
pub(super) struct Record {
    bandwidth: f64,
    counts_neighbors: bool,
    degree: usize,
    method: &'static str,
    status: &'static str,
    score: Option<f64>,
    curve: Vec<(f64, f64)>,
    score_x_power: i32,
    /// Name, values, the power of x's unit, and whether the values are a list.
    details: Vec<(&'static str, Vec<f64>, i32, bool)>,
}

impl From<&Selection> for Record {
    fn from(selection: &Selection) -> Self {
        let details = selection.details.iter().cloned();
        Self {
            bandwidth: selection.bandwidth,
            counts_neighbors: selection.counts_neighbors,
            degree: selection.degree,
            method: selection.method.name(),
            status: selection.status.name(),
            score: selection.score,
            score_x_power: selection.score_x_power,
            curve: selection.curve.clone(),
            details: details.map(|it| (it.name, it.values, it.x_power, it.is_list)).collect(),
        }
    }
}
