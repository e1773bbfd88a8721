//! Densities of one variable.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional};
use super::call::{column, run};
use super::selection::{Record, knots};
use crate::Density;
use crate::bindings::options::DensityOptions;
use crate::bindings::options::unpickle;
use crate::bindings::per_second;

#[pyfunction]
pub(super) fn check_density(options: &[u8]) -> PyResult<()> {
    Ok(unpickle::<DensityOptions>(options)?.build(None, [f64::NAN; 2], 0.0)?.validate()?)
}

#[pyfunction]
pub(super) fn check_share(share: f64) -> PyResult<()> {
    Ok(crate::density::check_shares(&[share])?)
}

#[pyfunction]
pub(super) fn check_mass(share: f64) -> PyResult<f64> {
    Ok(crate::density::check_mass(share)?)
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Estimate {
    pub density: Density,
    pub is_temporal: bool,
}

#[pymethods]
impl Estimate {
    #[new]
    fn new(
        x: Floats<'_>,
        weights: Option<Floats<'_>>,
        counts: Option<Floats<'_>>,
        is_temporal: bool,
        origin: f64,
        bounds: [f64; 2],
        options: &[u8],
    ) -> PyResult<Self> {
        let estimator =
            unpickle::<DensityOptions>(options)?.build(Some(is_temporal), bounds, origin)?;
        let (py, x, weights) = (x.py(), x.as_slice()?, optional(&weights)?);
        let counts = optional(&counts)?;
        Ok(Self { density: run(py, || estimator.fit_columns(x, weights, counts))?, is_temporal })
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

    /// The knots, and whether they are an adaptive estimate's.
    fn varying(&self) -> Option<([Vec<f64>; 2], bool)> {
        self.density.varying().map(|it| (knots(it), it.is_curved))
    }

    fn pdf<'py>(&self, at: Floats<'py>, derivative: usize) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || {
            Ok(per_second(
                self.density.derivative(at, derivative)?,
                self.is_temporal,
                derivative + 1,
            ))
        })
    }

    fn quantile<'py>(&self, shares: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, shares) = (shares.py(), shares.as_slice()?);
        column(py, || self.density.quantile(shares))
    }

    fn modes<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.density.modes()))
    }

    /// The ends of one stretch after another.
    fn highest_density<'py>(&self, py: Python<'py>, share: f64) -> PyResult<Array<'py>> {
        column(py, || Ok(self.density.highest_density(share)?.into_flattened()))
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

    fn curve<'py>(&self, py: Python<'py>, points: usize) -> PyResult<[Array<'py>; 2]> {
        let (grid, heights) = run(py, || self.density.curve(points))?;
        Ok([grid, per_second(heights, self.is_temporal, 1)].map(|values| values.into_pyarray(py)))
    }

    fn rug<'py>(&self, py: Python<'py>, most: usize) -> Array<'py> {
        self.density.rug(most).into_pyarray(py)
    }

    /// The values, weights and counts that give this estimate again.
    fn columns<'py>(&self, py: Python<'py>) -> [Array<'py>; 3] {
        self.density.table().map(|values| values.into_pyarray(py))
    }
}
