//! Several quantiles at once.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional};
use super::call::{column, run};
use super::selection::Record;
use super::smooth::Fit;
use crate::Quantiles;
use crate::bindings::options::{SmoothOptions, pickle, unpickle};
use crate::data::Columns;
use crate::smooth::fan;

#[pyfunction]
pub(super) fn check_quantiles(options: &[u8], levels: Vec<f64>) -> PyResult<()> {
    fan::check(&unpickle::<SmoothOptions>(options)?.build(None)?, &levels)?;
    Ok(())
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Fan {
    fan: Quantiles,
    is_temporal: bool,
}

#[pymethods]
impl Fan {
    /// `found` is what a pickle kept.
    #[new]
    fn new(
        columns: (Floats<'_>, Floats<'_>, Option<Floats<'_>>),
        levels: Vec<f64>,
        is_temporal: bool,
        options: &[u8],
        found: Option<Vec<u8>>,
    ) -> PyResult<Self> {
        let (x, y, weights) = columns;
        let smoother = unpickle::<SmoothOptions>(options)?.build(Some(is_temporal))?;
        let columns = Columns { x: x.as_slice()?, y: y.as_slice()?, weights: optional(&weights)? };
        let fan = || match found {
            Some(found) => Quantiles::reopened(smoother, &levels, columns, unpickle(&found)?),
            None => Quantiles::new(smoother, &levels, columns, Default::default()),
        };
        Ok(Self { fan: run(x.py(), fan)?, is_temporal })
    }

    fn n(&self) -> usize {
        self.fan.n()
    }

    fn selection(&self) -> Option<Record> {
        self.fan.selection().map(Record::from)
    }

    fn centre(&self) -> Fit {
        Fit { fit: self.fan.centre.clone(), is_temporal: self.is_temporal }
    }

    fn grid<'py>(&self, py: Python<'py>, points: usize) -> Array<'py> {
        self.fan.grid(points).into_pyarray(py)
    }

    /// A column for each level.
    fn predict<'py>(&self, at: Floats<'py>) -> PyResult<Vec<Array<'py>>> {
        let (py, at) = (at.py(), at.as_slice()?);
        Ok(run(py, || self.fan.predict(at))?.into_iter().map(|it| it.into_pyarray(py)).collect())
    }

    fn rank<'py>(&self, x: Floats<'py>, y: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, x, y) = (x.py(), x.as_slice()?, y.as_slice()?);
        column(py, || self.fan.rank(x, y))
    }

    /// x, y and the weights.
    fn columns<'py>(&self, py: Python<'py>) -> [Array<'py>; 3] {
        self.fan.columns().map(|it| it.into_pyarray(py))
    }

    fn found(&self) -> PyResult<Vec<u8>> {
        Ok(pickle(&self.fan.found())?)
    }
}
