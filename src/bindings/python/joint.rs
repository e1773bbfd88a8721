//! Densities of several variables.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional, slices};
use super::call::{column, run, run_with_progress};
use super::density::Estimate;
use super::selection::Record;
use crate::bindings::joint_options::JointOptions;
use crate::bindings::options::unpickle;
use crate::{AnyDensity, JointDensity};

fn arrays(py: Python<'_>, columns: Vec<Vec<f64>>) -> Vec<Array<'_>> {
    columns.into_iter().map(|column| column.into_pyarray(py)).collect()
}

#[pyfunction]
pub(super) fn check_joint(options: &[u8]) -> PyResult<()> {
    let options = unpickle::<JointOptions>(options)?;
    let count = options.supports.len();
    Ok(options.build()?.validate(count)?)
}

#[derive(IntoPyObject)]
enum Reduced {
    Single(Estimate),
    Joint(Joint),
}

impl From<AnyDensity> for Reduced {
    fn from(density: AnyDensity) -> Self {
        match density {
            AnyDensity::Single(density) => Self::Single(Estimate { density, is_temporal: false }),
            AnyDensity::Joint(density) => Self::Joint(Joint(density)),
        }
    }
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Joint(JointDensity);

#[pymethods]
impl Joint {
    #[new]
    fn new(
        py: Python<'_>,
        columns: Vec<Floats<'_>>,
        weights: Option<Floats<'_>>,
        counts: Option<Floats<'_>>,
        options: &[u8],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let estimator = unpickle::<JointOptions>(options)?.build()?;
        let (columns, weights, counts) =
            (slices(&columns)?, optional(&weights)?, optional(&counts)?);
        run_with_progress(py, progress, || estimator.fit_columns(&columns, weights, counts))
            .map(Self)
    }

    fn bandwidth(&self) -> Vec<Vec<f64>> {
        self.0.bandwidth()
    }

    fn n(&self) -> usize {
        self.0.n()
    }

    fn selection(&self) -> Option<Record<Vec<Vec<f64>>>> {
        self.0.selection().map(Record::from)
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        at: Vec<Floats<'py>>,
        log: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Array<'py>> {
        let at = slices(&at)?;
        let work = || if log { self.0.logpdf(&at) } else { self.0.pdf(&at) };
        Ok(run_with_progress(py, progress, work)?.into_pyarray(py))
    }

    fn sample<'py>(&self, py: Python<'py>, n: usize, seed: u64) -> PyResult<Array<'py>> {
        column(py, || self.0.sample_rows(n, seed))
    }

    fn grid<'py>(&self, py: Python<'py>, points: Option<usize>) -> PyResult<Vec<Array<'py>>> {
        Ok(arrays(py, run(py, || self.0.grid(points))?))
    }

    fn levels<'py>(&self, probabilities: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, probabilities) = (probabilities.py(), probabilities.as_slice()?);
        Ok(run(py, || self.0.levels(probabilities))?.into_pyarray(py))
    }

    fn columns<'py>(&self, py: Python<'py>) -> Vec<Array<'py>> {
        arrays(py, self.0.columns().to_vec())
    }

    fn rows<'py>(&self, py: Python<'py>) -> Vec<Array<'py>> {
        arrays(py, self.0.rows())
    }

    fn weights_and_counts<'py>(&self, py: Python<'py>) -> (Array<'py>, Option<Array<'py>>) {
        let (weights, counts) = self.0.weights_and_counts();
        (weights.into_pyarray(py), counts.map(|it| it.into_pyarray(py)))
    }

    fn marginal(&self, py: Python<'_>, variables: Vec<usize>) -> PyResult<Reduced> {
        run(py, || self.0.marginal(&variables)).map(Reduced::from)
    }

    fn conditional(&self, py: Python<'_>, given: Vec<(usize, f64)>) -> PyResult<Reduced> {
        run(py, || self.0.conditional(&given)).map(Reduced::from)
    }
}
