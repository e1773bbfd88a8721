//! NumPy's integers and times as distances from an origin, as the plugin reads Polars'.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arrays::{Array, Floats};
use crate::Origin;
use crate::bindings::zone;

#[derive(FromPyObject)]
pub(super) enum Integers<'py> {
    Signed(PyReadonlyArray1<'py, i64>),
    Unsigned(PyReadonlyArray1<'py, u64>),
}

/// The origin of values that each stand for `tick` units.
#[pyfunction]
pub(super) fn earliest(values: Integers<'_>, tick: i64) -> PyResult<i128> {
    let origin = match values {
        Integers::Signed(values) => Origin::of(values.as_slice()?.iter().copied()),
        Integers::Unsigned(values) => Origin::of(values.as_slice()?.iter().copied()),
    };
    Ok(origin.restore(0.0) * i128::from(tick))
}

#[pyfunction]
pub(super) fn offsets<'py>(
    py: Python<'py>,
    values: Integers<'py>,
    tick: i64,
    origin: i128,
) -> PyResult<Array<'py>> {
    let offset = |value: i128| Origin::of([origin]).offset(value * i128::from(tick));
    let offsets: Vec<f64> = match values {
        Integers::Signed(values) => {
            values.as_slice()?.iter().map(|&value| offset(value.into())).collect()
        }
        Integers::Unsigned(values) => {
            values.as_slice()?.iter().map(|&value| offset(value.into())).collect()
        }
    };
    Ok(offsets.into_pyarray(py))
}

/// Offsets of times without a zone, on the clock of x's. If it is the other way round, `zone` is None.
#[pyfunction]
pub(super) fn localize<'py>(
    name: &str,
    offsets: Floats<'py>,
    origin: i128,
    zone: Option<&str>,
) -> PyResult<Array<'py>> {
    let mut moved = offsets.as_slice()?.to_vec();
    zone::localize(name, &mut moved, origin, zone.ok_or_else(|| zone::zoned_against_naive(name))?)?;
    Ok(moved.into_pyarray(offsets.py()))
}
