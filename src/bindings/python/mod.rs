//! The module `bandwise._native`, which only the Python package calls.

mod call;
mod density;
mod joint;
mod regress;
mod selection;
mod smooth;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::options::{IntervalOptions, SelectorOptions, unpickle};
use crate::{Error, ErrorKind};

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Array<'py> = Bound<'py, PyArray1<f64>>;

pyo3::import_exception!(bandwise._errors, BandwiseError);
pyo3::import_exception!(bandwise._errors, InsufficientDataError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::InsufficientData => InsufficientDataError::new_err(error.to_string()),
            _ => BandwiseError::new_err(error.to_string()),
        }
    }
}

fn slices<'a>(columns: &'a [Floats<'_>]) -> PyResult<Vec<&'a [f64]>> {
    Ok(columns.iter().map(Floats::as_slice).collect::<Result<_, _>>()?)
}

fn optional<'a>(column: &'a Option<Floats<'_>>) -> PyResult<Option<&'a [f64]>> {
    Ok(column.as_ref().map(Floats::as_slice).transpose()?)
}

#[pyfunction]
fn check_selector(options: &[u8]) -> PyResult<&'static str> {
    let selector = unpickle::<SelectorOptions>(options)?.build(None)?;
    selector.validate()?;
    Ok(selector.method.name())
}

#[pyfunction]
fn check_interval(options: &[u8]) -> PyResult<()> {
    unpickle::<IntervalOptions>(options)?.build()?;
    Ok(())
}

#[pyfunction]
fn check_points(points: usize) -> PyResult<usize> {
    Ok(crate::sample::validate::grid_points(points)?)
}

#[pyfunction]
fn convert_bandwidth(bandwidth: f64, from: &str, to: &str) -> PyResult<f64> {
    Ok(crate::convert_bandwidth(bandwidth, from.parse()?, to.parse()?)?)
}

/// The number of threads that a large call uses.
#[pyfunction]
fn get_threads() -> usize {
    crate::threads()
}

#[pyfunction]
fn set_threads(count: usize) -> PyResult<()> {
    Ok(crate::set_threads(count)?)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_ROWS", crate::sample::validate::MAX_ROWS)?;
    module.add_function(wrap_pyfunction!(check_selector, module)?)?;
    module.add_function(wrap_pyfunction!(check_interval, module)?)?;
    module.add_function(wrap_pyfunction!(get_threads, module)?)?;
    module.add_function(wrap_pyfunction!(set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(check_points, module)?)?;
    module.add_function(wrap_pyfunction!(convert_bandwidth, module)?)?;
    module.add_function(wrap_pyfunction!(smooth::check_smooth, module)?)?;
    module.add_function(wrap_pyfunction!(density::check_density, module)?)?;
    module.add_class::<density::Estimate>()?;
    module.add_class::<joint::Joint>()?;
    module.add_function(wrap_pyfunction!(regress::check_regress, module)?)?;
    module.add_class::<regress::Surface>()?;
    module.add_class::<smooth::Fit>()
}
