//! A fitted curve.

use std::sync::OnceLock;

use super::fitter::Fitter;
use super::predict::Prediction;
use super::{Sparse, select};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::numeric::linspace;
use crate::sample::{RowColumn, Sample, sort, validate};
use crate::selection::{Selection, Selector};
use crate::window::{Extra, Local, Model};

/// A local polynomial fit, made by [`Smoother::fit`](super::Smoother::fit).
///
/// It holds the sorted data. Each method that returns a column makes one pass over that, and
/// gives its values in the caller's row order, with NaN for a row that has no x.
#[derive(Clone)]
pub struct Smooth {
    pub(crate) sample: Sample,
    model: Model,
    bandwidth: f64,
    sparse: Sparse,
    selection: Option<Selection>,
    quality: OnceLock<Quality>,
}

/// Sums over the rows that measure a fit as a whole.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quality {
    pub trace: f64,
    pub residual_squares: f64,
    /// n − 2 tr H + tr HHᵀ.
    pub residual_freedom: f64,
    /// About y's mean: the sums of squares of y and of the fit, and their sum of products.
    total_squares: f64,
    fitted_squares: f64,
    products: f64,
}

impl Quality {
    /// `fitter` must give the variance of the level under equal noise.
    pub fn of(fitter: &Fitter<'_>, width: f64) -> Self {
        let points = fitter.points();
        let mean = points.w.iter().zip(&points.y).map(|(w, y)| w * y).sum::<f64>() / points.n;
        let terms = |point: usize, local: &Local| {
            if local.level.is_nan() {
                return [0.0; 6];
            }
            let (weight, fitted) = (points.w[point], local.level - mean);
            let trace = (weight * local.leverage).min(1.0);
            [
                trace,
                points.squares_about(point, local.level),
                points.count(point) - 2.0 * trace + weight * local.variance,
                points.squares_about(point, mean),
                weight * fitted * fitted,
                weight * fitted * (points.y[point] - mean),
            ]
        };
        let [trace, residual_squares, residual_freedom, total_squares, fitted_squares, products] =
            fitter.sum(0..points.len(), width, terms);
        Self { trace, residual_squares, residual_freedom, total_squares, fitted_squares, products }
    }

    /// σ², or NaN if the fit interpolates and so leaves nothing to estimate it from.
    pub fn noise(&self) -> f64 {
        if self.residual_freedom > 1e-9 {
            self.residual_squares / self.residual_freedom
        } else {
            f64::NAN
        }
    }
}

impl Smooth {
    pub(super) fn new(
        sample: Sample,
        model: Model,
        bandwidth: f64,
        sparse: Sparse,
        selection: Option<Selection>,
    ) -> Self {
        Self { sample, model, bandwidth, sparse, selection, quality: OnceLock::new() }
    }

    /// The bandwidth, in the units of x.
    pub fn bandwidth(&self) -> f64 {
        self.bandwidth
    }

    /// The degree of the local polynomial.
    pub fn degree(&self) -> usize {
        self.model.degree
    }

    /// The order of the derivative that [`fitted`](Self::fitted) and [`predict`](Self::predict) give.
    pub fn derivative(&self) -> usize {
        self.model.derivative
    }

    /// The kernel.
    pub fn kernel(&self) -> Kernel {
        self.model.kernel
    }

    /// How the bandwidth was chosen, unless it was given.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.sample.order.len()
    }

    /// The estimate at each row that has an x, whether or not it took part.
    pub fn fitted(&self) -> Vec<f64> {
        let convert = self.converter(self.model.derivative);
        let column = self.by_row(self.model, |local, _| convert(local.estimate));
        for (bystander, fit) in self.sample.bystanders.iter().zip(self.at_bystanders(self.model)) {
            column.set(bystander.row, fit);
        }
        column.finish()
    }

    /// y less the fitted curve (not its derivative). NaN where y is missing.
    pub fn residuals(&self) -> Vec<f64> {
        let (points, unit) = (&self.sample.points, self.sample.response.unit);
        let column =
            self.by_row(self.level_model(), |local, row| (points.row(row).0 - local.level) * unit);
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.level_model()))
        {
            column.set(bystander.row, bystander.y - fit);
        }
        column.finish()
    }

    /// The diagonal of the hat matrix: each row's weight in its own fitted value.
    pub fn leverage(&self) -> Vec<f64> {
        let points = &self.sample.points;
        let column = self.by_row(self.level_model(), |local, row| {
            (points.row(row).1 * local.leverage).clamp(0.0, 1.0)
        });
        self.sample.bystanders.iter().for_each(|bystander| column.set(bystander.row, 0.0));
        column.finish()
    }

    /// The degrees of freedom that the fit uses: the trace of the hat matrix.
    pub fn df(&self) -> f64 {
        self.quality().trace
    }

    /// The noise's standard deviation, for a row of mean weight. NaN if the fit passes through
    /// every row, as a line does through two.
    pub fn sigma(&self) -> f64 {
        self.quality().noise().sqrt() * self.sample.response.unit
    }

    /// The squared correlation of y and the fitted curve, about y's mean. It is 1 for constant y.
    pub fn r2(&self) -> f64 {
        let Quality { total_squares, fitted_squares, products, .. } = *self.quality();
        match (total_squares > 0.0, fitted_squares > 0.0) {
            (false, _) => 1.0,
            (true, false) => 0.0,
            (true, true) => (products / total_squares * (products / fitted_squares)).min(1.0),
        }
    }

    /// The value at this fit's bandwidth of the criterion that a selector minimises. It is infinite
    /// where the criterion is undefined.
    ///
    /// # Errors
    ///
    /// If the method has no criterion, as the plug-ins have not.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        select::criterion(&self.sample, self.model, &selector.into(), self.bandwidth)
    }

    /// The estimate at any positions, in any order. NaN gives NaN.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<f64>> {
        self.predict_derivative(at, self.model.derivative)
    }

    /// Like [`predict`](Self::predict), for a derivative of another order.
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the order is above the fit's degree.
    pub fn predict_derivative(&self, at: &[f64], derivative: usize) -> Result<Vec<f64>> {
        let model = self.model.with_derivative(derivative)?;
        validate::survey("at", at)?;
        Ok(self.values_at(model, at))
    }

    /// Evenly spaced positions from the least x in the fit to the greatest.
    ///
    /// # Errors
    ///
    /// Unless there are from 2 to ten million of them.
    pub fn grid(&self, points: usize) -> Result<Vec<f64>> {
        let x = &self.sample.points.x;
        Ok(linspace(x[0], x[x.len() - 1], validate::grid_points(points)?))
    }

    fn level_model(&self) -> Model {
        Model { derivative: 0, ..self.model }
    }

    fn fitter<'a>(&'a self, model: Model, extra: Extra<'a>) -> Fitter<'a> {
        Fitter::new(&self.sample.points, model, extra, self.sparse)
    }

    fn quality(&self) -> &Quality {
        let fitter = || self.fitter(self.level_model(), Extra::Variance(&self.sample.points.w));
        self.quality.get_or_init(|| Quality::of(&fitter(), self.bandwidth))
    }

    /// Turns the engine's estimates into the caller's units.
    fn converter(&self, derivative: usize) -> impl Fn(f64) -> f64 + Sync {
        let Sample { response, points, .. } = &self.sample;
        let unit = (0..derivative).fold(response.unit, |unit, _| unit / points.unit);
        let centre = if derivative == 0 { response.centre } else { 0.0 };
        move |estimate| centre + unit * estimate
    }

    /// A column of `value(fit at the row's x, sorted row)`, for the rows that took part.
    fn by_row(&self, model: Model, value: impl Fn(&Local, usize) -> f64 + Sync) -> RowColumn {
        let Sample { points, order, .. } = &self.sample;
        let column = self.sample.new_column();
        self.fitter(model, Extra::None).fold(
            0..points.len(),
            self.bandwidth,
            |(), first, block| {
                for (point, local) in (first..).zip(block) {
                    points
                        .rows_of(point)
                        .for_each(|row| column.set(order[row] as usize, value(local, row)));
                }
            },
        );
        column
    }

    fn at_bystanders(&self, model: Model) -> Vec<f64> {
        let at: Vec<f64> = self.sample.bystanders.iter().map(|bystander| bystander.x).collect();
        self.values_at(model, &at)
    }

    fn values_at(&self, model: Model, at: &[f64]) -> Vec<f64> {
        let convert = self.converter(model.derivative);
        sort::evaluate_in_order(at, f64::NAN, |at| {
            let curve = self.fitter(model, Extra::None).predict(at, self.bandwidth);
            curve.into_iter().map(|Prediction { value, .. }| convert(value))
        })
    }
}

impl std::fmt::Debug for Smooth {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Smooth")
            .field("n", &self.n())
            .field("bandwidth", &self.bandwidth)
            .field("kernel", &self.model.kernel)
            .field("degree", &self.model.degree)
            .field("derivative", &self.model.derivative)
            .finish_non_exhaustive()
    }
}
