//! Additive models.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional, slices};
use super::call::{column, run, run_with_progress};
use crate::bindings::additive_options::AdditiveOptions;
use crate::bindings::options::{pickle, unpickle};
use crate::{Additive, Band, Predictor, PredictorKind};

#[pyfunction]
pub(super) fn check_additive(options: &[u8]) -> PyResult<()> {
    Ok(unpickle::<AdditiveOptions>(options)?.build()?.validate()?)
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Sum(Additive);

fn ends(py: Python<'_>, band: Band) -> [Array<'_>; 2] {
    [band.lower, band.upper].map(|it| it.into_pyarray(py))
}

#[pymethods]
impl Sum {
    #[new]
    fn new(
        columns: Vec<Floats<'_>>,
        y: Floats<'_>,
        weights: Option<Floats<'_>>,
        options: &[u8],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let options = unpickle::<AdditiveOptions>(options)?;
        let each = options.columns.iter().zip(slices(&columns)?);
        let predictors: Vec<_> = each
            .map(|(it, values)| {
                Predictor::new(&it.name, it.kind.unwrap_or(PredictorKind::Continuous), values)
            })
            .collect();
        let (py, y, weights) = (y.py(), y.as_slice()?, optional(&weights)?);
        run_with_progress(py, progress, || options.build()?.fit_columns(&predictors, y, weights))
            .map(Self)
    }

    /// From what `kept`, `columns` and `weights` gave.
    #[staticmethod]
    fn reopened(
        kept: &[u8],
        columns: Vec<Floats<'_>>,
        weights: Option<Floats<'_>>,
    ) -> PyResult<Self> {
        let columns = slices(&columns)?.into_iter().map(<[f64]>::to_vec).collect();
        Ok(Self(Additive::reopened(
            unpickle(kept)?,
            columns,
            optional(&weights)?.map(<[f64]>::to_vec),
        )?))
    }

    fn kept(&self) -> PyResult<Vec<u8>> {
        Ok(pickle(&self.0.kept())?)
    }

    /// The predictors, and y.
    fn columns<'py>(&self, py: Python<'py>) -> Vec<Array<'py>> {
        self.0.columns.iter().chain([&self.0.y]).map(|it| it.clone().into_pyarray(py)).collect()
    }

    fn weights<'py>(&self, py: Python<'py>) -> Option<Array<'py>> {
        self.0.weights.clone().map(|it| it.into_pyarray(py))
    }

    fn n(&self) -> usize {
        self.0.n()
    }

    fn intercept(&self) -> f64 {
        self.0.intercept()
    }

    fn converged(&self) -> bool {
        self.0.converged()
    }

    fn repeats(&self) -> Vec<Vec<usize>> {
        self.0.repeats().to_vec()
    }

    /// Each term's bandwidth, df and importance.
    fn terms(&self) -> Vec<(Option<f64>, f64, f64)> {
        self.0.terms().iter().map(|it| (it.bandwidth(), it.df(), it.importance())).collect()
    }

    fn periods(&self) -> Vec<Option<f64>> {
        self.0.terms().iter().map(|it| it.period()).collect()
    }

    fn df(&self) -> f64 {
        self.0.df()
    }

    fn sigma(&self, py: Python<'_>) -> PyResult<f64> {
        run(py, || Ok(self.0.sigma()))
    }

    fn r2(&self, py: Python<'_>) -> PyResult<f64> {
        run(py, || Ok(self.0.r2()))
    }

    fn fitted<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.0.fitted()))
    }

    fn residuals<'py>(&self, py: Python<'py>, is_working: bool) -> PyResult<Array<'py>> {
        column(py, || Ok(if is_working { self.0.working_residuals() } else { self.0.residuals() }))
    }

    fn predict<'py>(&self, py: Python<'py>, at: Vec<Floats<'py>>) -> PyResult<Array<'py>> {
        let at = slices(&at)?;
        column(py, || self.0.predict(&at))
    }

    fn contributions<'py>(
        &self,
        py: Python<'py>,
        at: Vec<Floats<'py>>,
    ) -> PyResult<Vec<Array<'py>>> {
        let at = slices(&at)?;
        Ok(run(py, || self.0.contributions(&at))?
            .into_iter()
            .map(|it| it.into_pyarray(py))
            .collect())
    }

    fn interval<'py>(
        &self,
        py: Python<'py>,
        at: Vec<Floats<'py>>,
        level: f64,
    ) -> PyResult<[Array<'py>; 2]> {
        let at = slices(&at)?;
        Ok(ends(py, run(py, || self.0.interval(&at, level))?))
    }

    fn term<'py>(&self, index: usize, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || self.0.terms()[index].predict(at))
    }

    fn term_interval<'py>(
        &self,
        index: usize,
        at: Floats<'py>,
        level: f64,
    ) -> PyResult<[Array<'py>; 2]> {
        let (py, at) = (at.py(), at.as_slice()?);
        Ok(ends(py, run(py, || self.0.term_interval(index, at, level))?))
    }
}
