//! The module `bandwise._native`, which only the Python package calls.

mod additive;
mod arrays;
mod call;
mod density;
mod joint;
mod noise;
mod origin;
mod quantiles;
mod regress;
mod selection;
mod smooth;

use pyo3::prelude::*;

use super::options::{SelectorOptions, unpickle};
use crate::{Error, ErrorKind, Interval};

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

#[pyfunction]
fn check_selector(options: &[u8]) -> PyResult<&'static str> {
    Ok(unpickle::<SelectorOptions>(options)?.check()?.name())
}

#[pyfunction]
fn check_interval(options: &[u8]) -> PyResult<()> {
    Ok(unpickle::<Interval>(options)?.validate()?)
}

#[pyfunction]
fn check_points(points: usize) -> PyResult<usize> {
    Ok(crate::data::validate::grid_points(points)?)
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
mod _native {
    #[pymodule_export]
    use super::{
        additive::Sum, additive::check_additive, check_interval, check_points, check_selector,
        convert_bandwidth, density::Estimate, density::check_density, density::check_mass,
        density::check_share, get_threads, joint::Joint, joint::check_joint, noise::NoiseFound,
        origin::earliest, origin::localize, origin::offsets, quantiles::Fan,
        quantiles::check_quantiles, regress::Surface, regress::check_regress, regress::search_time,
        set_threads, smooth::Fit, smooth::check_smooth, smooth::check_varying, smooth::varying_at,
    };

    #[pymodule_export]
    const MAX_ROWS: usize = crate::data::validate::MAX_ROWS;

    #[pymodule_export]
    const MAX_PREDICTORS: usize = crate::regress::MAX_PREDICTORS;

    #[pymodule_export]
    #[expect(non_upper_case_globals, reason = "this is Python's name for it")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
