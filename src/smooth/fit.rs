//! A fitted curve.

use std::ops::Range;
use std::sync::OnceLock;

use super::fitter::Fitter;
use super::options::Choice;
use super::predict::Prediction;
use super::quality::Quality;
use super::robust::Robustness;
use super::{Smoother, Sparse, select};
use crate::error::Result;
use crate::family::Family;
use crate::kernel::Kernel;
use crate::numeric::linspace;
use crate::sample::unsort::Piles;
use crate::sample::{Sample, sort, validate};
use crate::selection::{Selection, Selector};
use crate::window::{Extra, Model};

/// A local polynomial fit, made by [`Smoother::fit`](super::Smoother::fit).
///
/// It holds the sorted data. Each method that returns a column makes one pass over that, and
/// gives its values in the caller's row order, with NaN for a row that has no x.
#[derive(Clone)]
pub struct Smooth {
    pub(crate) sample: Sample,
    pub(super) model: Model,
    pub(super) bandwidth: f64,
    pub(super) counts_neighbors: bool,
    pub(super) family: Family,
    pub(super) robustness: Option<Robustness>,
    sparse: Sparse,
    selection: Option<Selection>,
    quality: OnceLock<Quality>,
}

impl Smooth {
    pub(super) fn new(
        sample: Sample,
        options: &Smoother,
        Choice { model, bandwidth, selection }: Choice,
    ) -> Self {
        let Smoother { family, sparse, .. } = *options;
        let counts_neighbors = options.bandwidth.counts_neighbors();
        Self {
            sample,
            model,
            bandwidth,
            counts_neighbors,
            family,
            robustness: None,
            sparse,
            selection,
            quality: OnceLock::new(),
        }
    }

    /// The bandwidth, in the units of x. If it is a number of neighbours, that number.
    pub fn bandwidth(&self) -> f64 {
        self.bandwidth
    }

    /// The number of nearest neighbours, if the bandwidth is one.
    pub fn neighbors(&self) -> Option<usize> {
        self.counts_neighbors.then_some(self.bandwidth as usize)
    }

    /// The distribution of y.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Each row's x, to pass to the methods that take positions.
    pub fn x(&self) -> Vec<f64> {
        self.sample.row_positions()
    }

    /// The weights that were given, scaled, and 0 for the rows that took no part.
    pub fn weights(&self) -> Vec<f64> {
        self.robustness
            .as_ref()
            .map_or_else(|| self.sample.row_weights(), |it| it.prior_weights.clone())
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
        let convert = self.converter(self.model);
        let mut column = self.by_row(self.model, |[estimate, _], _| convert(estimate));
        for (bystander, fit) in self.sample.bystanders.iter().zip(self.at_bystanders(self.model)) {
            column[bystander.row] = fit;
        }
        column
    }

    /// y less the fitted curve (not its derivative). NaN where y is missing.
    pub fn residuals(&self) -> Vec<f64> {
        let (points, unit) = (&self.sample.points, self.sample.response.unit);
        let mut column = self.by_row(self.level_model(), |[level, _], row| {
            (points.row(row).0 - self.family.mean(level)) * unit
        });
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.level_model()))
        {
            column[bystander.row] = bystander.y - fit;
        }
        column
    }

    /// The diagonal of the hat matrix: each row's weight in its own fitted value.
    pub fn leverage(&self) -> Vec<f64> {
        let points = &self.sample.points;
        let mut column = self.by_row(self.level_model(), |[_, leverage], row| {
            (points.row(row).1 * leverage).clamp(0.0, 1.0)
        });
        self.sample.bystanders.iter().for_each(|bystander| column[bystander.row] = 0.0);
        column
    }

    /// The degrees of freedom that the fit uses: the trace of the hat matrix.
    pub fn df(&self) -> f64 {
        self.quality().trace
    }

    /// The noise's standard deviation, for a row of mean weight. NaN if the fit passes through
    /// every row, as a line does through two. For a likelihood, the root of the Pearson dispersion.
    pub fn sigma(&self) -> f64 {
        self.quality().noise().sqrt() * self.sample.response.unit
    }

    /// The squared correlation of y and the fitted curve, about y's mean. It is 1 for constant y.
    pub fn r2(&self) -> f64 {
        self.quality().r2()
    }

    /// The value at this fit's bandwidth of the criterion that a selector minimises. It is infinite
    /// where the criterion is undefined.
    ///
    /// # Errors
    ///
    /// If the method has no criterion, as the plug-ins have not.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        let selector = selector.into();
        let problem = select::Problem::new(
            &self.sample,
            self.model,
            &selector,
            self.family,
            self.counts_neighbors,
        );
        select::criterion(&problem, self.bandwidth)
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

    pub(super) fn fitter<'a>(&'a self, model: Model, extra: Extra<'a>) -> Fitter<'a> {
        Fitter::of_family(&self.sample.points, model, extra, self.sparse, self.family)
            .counting(self.counts_neighbors)
    }

    fn quality(&self) -> &Quality {
        let (points, model) = (&self.sample.points, self.level_model());
        self.quality.get_or_init(|| match self.family {
            Family::Gaussian => {
                Quality::of(&self.fitter(model, Extra::Variance(&points.w)), self.bandwidth)
            }
            family => Quality::of_likelihood(points, family, &self.at_points(model)),
        })
    }

    /// The caller's unit of a derivative, per unit of the engine's.
    pub(super) fn unit(&self, derivative: usize) -> f64 {
        (0..derivative).fold(self.sample.response.unit, |unit, _| unit / self.sample.points.unit)
    }

    pub(super) fn is_on_link_scale(&self, model: Model) -> bool {
        self.family != Family::Gaussian && model.derivative == 0
    }

    /// Turns estimates into the caller's units.
    pub(super) fn converter(&self, model: Model) -> impl Fn(f64) -> f64 + Sync {
        let (unit, family, is_link) =
            (self.unit(model.derivative), self.family, self.is_on_link_scale(model));
        let centre = if model.derivative == 0 { self.sample.response.centre } else { 0.0 };
        move |estimate| if is_link { family.mean(estimate) } else { centre + unit * estimate }
    }

    /// At each point: the estimate, and the leverage of a row of weight 1.
    pub(super) fn at_points(&self, model: Model) -> Vec<[f64; 2]> {
        let (points, fitter) = (&self.sample.points, self.fitter(model, Extra::None));
        let widths = fitter.widths(&points.x, self.bandwidth);
        let Some(likelihood) = &fitter.likelihood else {
            return fitter.collect(widths.own(points), |_, local| [local.estimate, local.leverage]);
        };
        likelihood
            .estimates(&fitter, widths.own(points))
            .0
            .iter()
            .map(|it| [it.value, it.leverage])
            .collect()
    }

    /// A column of `value(what at_points has for the row, sorted row)`, for the rows that took part.
    fn by_row(&self, model: Model, value: impl Fn([f64; 2], usize) -> f64 + Sync) -> Vec<f64> {
        let Sample { points, order, len, .. } = &self.sample;
        let deal = |piles: &mut Piles, point: usize, fit: [f64; 2]| {
            points.rows_of(point).for_each(|row| piles.push(order[row] as usize, value(fit, row)));
        };
        if self.family != Family::Gaussian {
            let mut piles = Piles::new(*len, order.len());
            self.at_points(model)
                .into_iter()
                .enumerate()
                .for_each(|(point, fit)| deal(&mut piles, point, fit));
            return self.sample.unsort(&[piles]);
        }
        let start = |task: Range<usize>| {
            Piles::new(*len, points.rows_of(task.end - 1).end - points.rows_of(task.start).start)
        };
        let tasks = self.fitter(model, Extra::None).fold_from(
            0..points.len(),
            self.bandwidth,
            start,
            |piles, first, block| {
                (first..).zip(block).for_each(|(point, local)| {
                    deal(piles, point, [local.estimate, local.leverage])
                });
            },
        );
        self.sample.unsort(&tasks)
    }

    fn at_bystanders(&self, model: Model) -> Vec<f64> {
        let at: Vec<f64> = self.sample.bystanders.iter().map(|bystander| bystander.x).collect();
        self.values_at(model, &at)
    }

    fn values_at(&self, model: Model, at: &[f64]) -> Vec<f64> {
        let convert = self.converter(model);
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
