//! Densities of one variable.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional};
use super::call::{column, run};
use super::selection::Record;
use crate::Density;
use crate::bindings::options::DensityOptions;
use crate::bindings::options::unpickle;
use crate::bindings::per_second;

#[pyfunction]
pub(super) fn check_density(options: &[u8]) -> PyResult<()> {
    Ok(unpickle::<DensityOptions>(options)?
        .build(None, [f64::NAN; 2], 0.0)?
        .validate()
        .map(drop)?)
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Estimate {
    density: Density,
    is_temporal: bool,
}

#[pymethods]
impl Estimate {
    #[new]
    fn new(
        x: Floats<'_>,
        weights: Option<Floats<'_>>,
        is_temporal: bool,
        origin: f64,
        bounds: [f64; 2],
        options: &[u8],
    ) -> PyResult<Self> {
        let estimator =
            unpickle::<DensityOptions>(options)?.build(Some(is_temporal), bounds, origin)?;
        let (py, x, weights) = (x.py(), x.as_slice()?, optional(&weights)?);
        Ok(Self { density: run(py, || estimator.fit_columns(x, weights))?, is_temporal })
    }

    fn bandwidth(&self) -> f64 {
        self.density.bandwidth()
    }

    fn kernel(&self) -> &'static str {
        self.density.kernel().name()
    }

    fn n(&self) -> usize {
        self.density.n()
    }

    fn selection(&self) -> Option<Record> {
        self.density.selection().map(Record::from)
    }

    fn pdf<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || Ok(per_second(self.density.pdf(at)?, self.is_temporal, 1)))
    }

    fn logpdf<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at, shift) =
            (at.py(), at.as_slice()?, per_second(vec![1.0], self.is_temporal, 1)[0].ln());
        column(py, || Ok(self.density.logpdf(at)?.into_iter().map(|log| log + shift).collect()))
    }

    fn cdf<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || self.density.cdf(at))
    }

    fn sample<'py>(&self, py: Python<'py>, count: usize, seed: u64) -> PyResult<Array<'py>> {
        column(py, || self.density.sample(count, seed))
    }

    fn grid<'py>(&self, py: Python<'py>, points: usize) -> PyResult<Array<'py>> {
        column(py, || self.density.grid(points))
    }

    /// The values and weights that give this estimate again.
    fn columns<'py>(&self, py: Python<'py>) -> [Array<'py>; 2] {
        let points = &self.density.points;
        [points.row_positions(), points.each_row_weight()].map(|values| values.into_pyarray(py))
    }
}
