//! Regression on several predictors.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional, slices};
use super::call::{column, run, run_with_progress};
use super::selection::Record;
use crate::bindings::options::{SelectorOptions, unpickle};
use crate::bindings::per_second;
use crate::bindings::regress_options::RegressOptions;
use crate::{Interval, Regression};

#[pyfunction]
pub(super) fn check_regress(options: &[u8]) -> PyResult<()> {
    Ok(unpickle::<RegressOptions>(options)?.build(&[])?.validate()?)
}

/// About how many seconds the search would take, and the rows that it would run on.
#[pyfunction]
pub(super) fn search_time(
    columns: Vec<Floats<'_>>,
    y: Floats<'_>,
    weights: Option<Floats<'_>>,
    is_temporal: Vec<bool>,
    options: &[u8],
) -> PyResult<(f64, usize)> {
    let options = unpickle::<RegressOptions>(options)?;
    let (regressor, predictors) =
        (options.build(&is_temporal)?, options.predictors(&slices(&columns)?));
    let (py, y, weights) = (y.py(), y.as_slice()?, optional(&weights)?);
    run(py, || regressor.search_time(&predictors, y, weights))
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Surface {
    fit: Regression,
    is_temporal: Vec<bool>,
}

#[pymethods]
impl Surface {
    #[new]
    fn new(
        columns: Vec<Floats<'_>>,
        y: Floats<'_>,
        weights: Option<Floats<'_>>,
        is_temporal: Vec<bool>,
        options: &[u8],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let options = unpickle::<RegressOptions>(options)?;
        let (py, columns, y, weights) =
            (y.py(), slices(&columns)?, y.as_slice()?, optional(&weights)?);
        let (regressor, predictors) = (options.build(&is_temporal)?, options.predictors(&columns));
        let fit = run_with_progress(py, progress, || {
            Regression::new(&regressor, &predictors, y, weights)
        })?;
        Ok(Self { fit, is_temporal })
    }

    fn bandwidths(&self) -> Vec<f64> {
        self.fit.bandwidths().to_vec()
    }

    fn scale_factors(&self) -> Vec<f64> {
        self.fit.scale_factors()
    }

    fn within_range(&self) -> bool {
        self.fit.within_range()
    }

    fn smoothed_out(&self) -> Vec<bool> {
        self.fit.smoothed_out()
    }

    fn degrees(&self) -> Vec<usize> {
        self.fit.degrees().to_vec()
    }

    fn n(&self) -> usize {
        self.fit.n()
    }

    fn selection(&self) -> Option<Record<Vec<f64>, Vec<usize>>> {
        self.fit.selection().map(Record::from)
    }

    fn fitted<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.fitted().to_vec()))
    }

    fn residuals<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.residuals()))
    }

    fn leverage<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.leverage().to_vec()))
    }

    fn df(&self, py: Python<'_>) -> PyResult<f64> {
        run(py, || Ok(self.fit.df()))
    }

    fn sigma(&self, py: Python<'_>) -> PyResult<f64> {
        run(py, || Ok(self.fit.sigma()))
    }

    fn r2(&self, py: Python<'_>) -> PyResult<f64> {
        run(py, || Ok(self.fit.r2()))
    }

    fn criterion(&self, py: Python<'_>, selector: &[u8]) -> PyResult<f64> {
        let selector = unpickle::<SelectorOptions>(selector)?.build(None)?;
        run(py, || self.fit.criterion(selector))
    }

    fn predict<'py>(&self, py: Python<'py>, at: Vec<Floats<'py>>) -> PyResult<Array<'py>> {
        let at = slices(&at)?;
        column(py, || self.fit.predict(&at))
    }

    fn gradient<'py>(&self, py: Python<'py>, at: Vec<Floats<'py>>) -> PyResult<Vec<Array<'py>>> {
        let at = slices(&at)?;
        let effects = run(py, || self.fit.gradient(&at))?.into_iter().zip(&self.is_temporal);
        Ok(effects
            .map(|(values, &is_temporal)| per_second(values, is_temporal, 1).into_pyarray(py))
            .collect())
    }

    fn standard_error<'py>(&self, py: Python<'py>, at: Vec<Floats<'py>>) -> PyResult<Array<'py>> {
        let at = slices(&at)?;
        column(py, || self.fit.standard_error(&at))
    }

    fn interval<'py>(
        &self,
        py: Python<'py>,
        at: Vec<Floats<'py>>,
        options: &[u8],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<[Array<'py>; 2]> {
        let (at, options) = (slices(&at)?, unpickle::<Interval>(options)?);
        let band = run_with_progress(py, progress, || self.fit.interval(&at, &options))?;
        Ok([band.lower, band.upper].map(|ends| ends.into_pyarray(py)))
    }

    /// The predictors, y and the weights.
    fn columns<'py>(&self, py: Python<'py>) -> Vec<Array<'py>> {
        let all =
            self.fit.columns.iter().cloned().chain([self.fit.y.clone(), self.fit.stored_weights()]);
        all.map(|values| values.into_pyarray(py)).collect()
    }
}
