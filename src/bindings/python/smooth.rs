//! One-predictor fits.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::arrays::{Array, Floats, optional};
use super::call::{column, run, run_with_progress};
use super::noise::NoiseFound;
use super::selection::{Record, knots};
use crate::bindings::options::{SelectorOptions, SmoothOptions, pickle, unpickle};
use crate::bindings::per_second;
use crate::data::Columns;
use crate::smooth::plan::Plan;
use crate::smooth::stored::Kept;
use crate::{Interval, Method, Smooth, Varying};

#[pyfunction]
pub(super) fn check_smooth(options: &[u8]) -> PyResult<()> {
    let smoother = unpickle::<SmoothOptions>(options)?.build(None)?;
    smoother.bandwidth.check_for_curve()?;
    Plan::check(smoother)?;
    Ok(())
}

/// The positions in order and without repeats, and their bandwidths.
#[pyfunction]
pub(super) fn check_varying(x: Floats<'_>, h: Floats<'_>) -> PyResult<[Vec<f64>; 2]> {
    Ok(knots(&Varying::new(x.as_slice()?, h.as_slice()?)?))
}

#[pyfunction]
pub(super) fn varying_at<'py>(
    x: Floats<'py>,
    h: Floats<'py>,
    at: Floats<'py>,
) -> PyResult<Array<'py>> {
    let (py, at, varying) = (at.py(), at.as_slice()?, Varying::new(x.as_slice()?, h.as_slice()?)?);
    column(py, || Ok(at.iter().map(|&at| varying.at(at)).collect()))
}

#[pyclass(frozen, module = "bandwise._native")]
pub(super) struct Fit {
    pub fit: Smooth,
    pub is_temporal: bool,
}

#[pymethods]
impl Fit {
    /// `stored` is the format of a pickle, and what that kept.
    #[new]
    fn new(
        py: Python<'_>,
        x: Floats<'_>,
        y: Floats<'_>,
        weights: Option<Floats<'_>>,
        is_temporal: bool,
        options: &[u8],
        stored: Option<(u32, Vec<u8>)>,
    ) -> PyResult<Self> {
        let smoother = unpickle::<SmoothOptions>(options)?.build(Some(is_temporal))?;
        let (x, y, weights) = (x.as_slice()?, y.as_slice()?, optional(&weights)?);
        let fit = || match stored {
            Some((format, kept)) => {
                unpickle::<Kept>(&kept)?.unpickled(format, smoother, Columns { x, y, weights })
            }
            None => smoother.fit_columns(x, y, weights),
        };
        Ok(Self { fit: run(py, fit)?, is_temporal })
    }

    fn bandwidth(&self) -> f64 {
        self.fit.bandwidth()
    }

    fn degree(&self) -> usize {
        self.fit.degree()
    }

    fn derivative(&self) -> usize {
        self.fit.derivative()
    }

    fn kernel(&self) -> &'static str {
        self.fit.kernel().name()
    }

    fn family(&self) -> &'static str {
        self.fit.family().name()
    }

    fn neighbors(&self) -> Option<usize> {
        self.fit.neighbors()
    }

    fn varying(&self) -> Option<[Vec<f64>; 2]> {
        self.fit.varying().map(knots)
    }

    fn n(&self) -> usize {
        self.fit.n()
    }

    fn selection(&self) -> Option<Record> {
        self.fit.selection().map(Record::from)
    }

    fn fitted<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(per_second(self.fit.fitted(), self.is_temporal, self.fit.derivative())))
    }

    fn residuals<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.residuals()))
    }

    fn leverage<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.leverage()))
    }

    /// df, sigma and R².
    fn quality(&self, py: Python<'_>) -> PyResult<(f64, f64, f64)> {
        run(py, || Ok((self.fit.df(), self.fit.sigma(), self.fit.r2())))
    }

    fn noise(&self, py: Python<'_>) -> PyResult<NoiseFound> {
        run(py, || Ok(NoiseFound(self.fit.noise())))
    }

    /// All that the fit found, pickled.
    fn settled(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        run(py, || pickle(&self.fit.all_settled()))
    }

    fn dependence(&self) -> &'static str {
        self.fit.dependence().name()
    }

    fn seasonal<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.seasonal()))
    }

    fn seasons(&self) -> Vec<f64> {
        self.fit.seasons().to_vec()
    }

    fn missed_seasons(&self, py: Python<'_>) -> PyResult<Vec<f64>> {
        run(py, || Ok(self.fit.missed_seasons()))
    }

    fn breaks(&self) -> Vec<f64> {
        self.fit.breaks().to_vec()
    }

    /// The position, size, and lower and upper ends of each.
    fn jumps(&self, py: Python<'_>) -> PyResult<Vec<[f64; 4]>> {
        run(py, || {
            Ok(self
                .fit
                .jumps()
                .iter()
                .map(|it| [it.position, it.size, it.lower, it.upper])
                .collect())
        })
    }

    fn expected<'py>(&self, py: Python<'py>, at: Option<Floats<'py>>) -> PyResult<Array<'py>> {
        let at = optional(&at)?;
        column(py, || at.map_or_else(|| Ok(self.fit.expected_by_row()), |at| self.fit.expected(at)))
    }

    fn filled<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.filled()))
    }

    fn anomaly_scores<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        column(py, || Ok(self.fit.anomaly_scores()))
    }

    /// Each row's x, within the grid's turn if it lies on a circle.
    fn places<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.fit.sample.row_positions().into_pyarray(py)
    }

    fn prediction_interval<'py>(&self, at: Floats<'py>, level: f64) -> PyResult<[Array<'py>; 2]> {
        let (py, at) = (at.py(), at.as_slice()?);
        let band = run(py, || self.fit.prediction_interval(at, level))?;
        Ok([band.lower, band.upper].map(|ends| ends.into_pyarray(py)))
    }

    fn local_bandwidth<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || self.fit.local_bandwidth(at))
    }

    fn spread<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || self.fit.spread(at))
    }

    fn criterion(&self, py: Python<'_>, selector: &[u8]) -> PyResult<f64> {
        let selector = unpickle::<SelectorOptions>(selector)?.build(Some(self.is_temporal))?;
        let power = if selector.method == Method::Mse { 2 * self.fit.derivative() } else { 0 };
        run(py, || Ok(per_second(vec![self.fit.criterion(selector)?], self.is_temporal, power)[0]))
    }

    fn predict<'py>(&self, at: Floats<'py>, derivative: usize) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || {
            let values = self.fit.predict_derivative(at, derivative)?;
            Ok(per_second(values, self.is_temporal, derivative))
        })
    }

    fn standard_error<'py>(&self, at: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, at) = (at.py(), at.as_slice()?);
        column(py, || {
            Ok(per_second(self.fit.standard_error(at)?, self.is_temporal, self.fit.derivative()))
        })
    }

    fn interval<'py>(
        &self,
        at: Floats<'py>,
        options: &[u8],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<[Array<'py>; 2]> {
        let (py, at, options) = (at.py(), at.as_slice()?, unpickle::<Interval>(options)?);
        let band = run_with_progress(py, progress, || self.fit.interval(at, &options))?;
        Ok([band.lower, band.upper]
            .map(|ends| per_second(ends, self.is_temporal, self.fit.derivative()).into_pyarray(py)))
    }

    fn grid<'py>(&self, py: Python<'py>, points: usize) -> PyResult<Array<'py>> {
        column(py, || self.fit.grid(points))
    }

    fn x<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.fit.x().into_pyarray(py)
    }

    fn y<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.fit.responses().into_pyarray(py)
    }

    /// The same, with angles in the turn of the fit.
    fn shown_y<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.fit.shown_responses().into_pyarray(py)
    }

    fn inverse<'py>(&self, y: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, y) = (y.py(), y.as_slice()?);
        column(py, || self.fit.inverse(y))
    }

    fn reversals(&self, py: Python<'_>) -> PyResult<Vec<[f64; 2]>> {
        run(py, || Ok(self.fit.reversals()))
    }

    fn weights<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.fit.weights().into_pyarray(py)
    }
}
