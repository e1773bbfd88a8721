//! What a fit found of its noise.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats};
use crate::Noise;
use crate::bindings::options::{pickle, unpickle};

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct NoiseFound(pub Noise);

#[pymethods]
impl NoiseFound {
    #[new]
    fn new(stored: &[u8]) -> PyResult<Self> {
        Ok(Self(unpickle(stored)?))
    }

    fn stored(&self) -> PyResult<Vec<u8>> {
        Ok(pickle(&self.0)?)
    }

    /// The kind, sigma, time and effective rows, and the correlation of neighbouring rows.
    fn fields(&self) -> (&'static str, f64, f64, f64, f64) {
        let Noise { kind, sigma, time, effective_rows, .. } = self.0;
        (kind.name(), sigma, time, effective_rows, self.0.between_neighbours())
    }

    fn correlation<'py>(&self, lags: Floats<'py>) -> PyResult<Array<'py>> {
        let values = lags.as_slice()?.iter().map(|&lag| self.0.correlation(lag));
        Ok(values.collect::<Vec<_>>().into_pyarray(lags.py()))
    }
}
