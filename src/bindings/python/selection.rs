//! Any estimator's selection as plain Python values, which is also how it is stored.

use pyo3::prelude::*;

use crate::{MatrixSelection, Method, RegressionSelection, Selection, Status, Varying};

#[derive(IntoPyObject)]
pub(super) struct Record<Bandwidth = f64, Degree = usize> {
    bandwidth: Bandwidth,
    /// Positions and bandwidths.
    varying: Option<[Vec<f64>; 2]>,
    curved: bool,
    widening: Option<f64>,
    counts_neighbors: bool,
    degree: Degree,
    method: &'static str,
    status: &'static str,
    score: Option<f64>,
    curve: Vec<(f64, f64)>,
    score_x_power: i32,
    /// Name, values, the power of x's unit, and whether the values are a list.
    details: Vec<(&'static str, Vec<f64>, i32, bool)>,
}

impl<B, D> Record<B, D> {
    fn new(bandwidth: B, degree: D, method: Method, status: Status, score: Option<f64>) -> Self {
        let ((method, status), (counts_neighbors, curve, score_x_power, details)) =
            ((method.name(), status.name()), Default::default());
        Self {
            bandwidth,
            varying: None,
            curved: false,
            widening: None,
            counts_neighbors,
            degree,
            method,
            status,
            score,
            curve,
            score_x_power,
            details,
        }
    }
}

pub(super) fn knots(varying: &Varying) -> [Vec<f64>; 2] {
    [varying.x().to_vec(), varying.h().to_vec()]
}

impl From<&Selection> for Record {
    fn from(it: &Selection) -> Self {
        let details = it.details.iter().cloned();
        Self {
            varying: it.varying.as_ref().map(knots),
            curved: it.varying.as_ref().is_some_and(|it| it.is_curved),
            widening: it.widening,
            counts_neighbors: it.counts_neighbors,
            score_x_power: it.score_x_power,
            curve: it.curve.clone(),
            details: details.map(|it| (it.name, it.values, it.x_power, it.is_list)).collect(),
            ..Self::new(it.bandwidth, it.degree, it.method, it.status, it.score)
        }
    }
}

impl From<&MatrixSelection> for Record<Vec<Vec<f64>>> {
    fn from(it: &MatrixSelection) -> Self {
        let details =
            it.details.iter().map(|&(name, value)| (name, vec![value], 0, false)).collect();
        Self { details, ..Self::new(it.bandwidth.clone(), 0, it.method, it.status, it.score) }
    }
}

impl From<&RegressionSelection> for Record<Vec<f64>, Vec<usize>> {
    fn from(it: &RegressionSelection) -> Self {
        let mut details = vec![("start_scores", it.start_scores.clone(), 0, true)];
        details.extend(it.subsample.map(|rows| ("subsample", vec![rows as f64], 0, false)));
        Self {
            details,
            ..Self::new(
                it.bandwidths.clone(),
                it.degrees.clone(),
                it.method,
                it.status,
                Some(it.score),
            )
        }
    }
}
