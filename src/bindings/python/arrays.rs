//! NumPy arrays, in and out.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

pub(super) type Floats<'py> = PyReadonlyArray1<'py, f64>;
pub(super) type Array<'py> = Bound<'py, PyArray1<f64>>;

pub(super) fn slices<'a>(columns: &'a [Floats<'_>]) -> PyResult<Vec<&'a [f64]>> {
    Ok(columns.iter().map(Floats::as_slice).collect::<Result<_, _>>()?)
}

pub(super) fn optional<'a>(column: &'a Option<Floats<'_>>) -> PyResult<Option<&'a [f64]>> {
    Ok(column.as_ref().map(Floats::as_slice).transpose()?)
}
