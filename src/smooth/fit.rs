//! A fit as the driver leaves it. `result` has what callers can ask of it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::curve::{Quality, Recipe};
use super::loss::Fit;
use super::monotone::{Knots, Spline};
use super::plan::Plan;
use super::settled::Settled;
use super::terms::Effects;
use crate::data::family::Family;
use crate::data::unsort::Piles;
use crate::data::{Columns, Points, Sample, sort};
use crate::engine::{Extra, Model, Varying, Width};
use crate::error::Result;
use crate::noise::NoiseModel;
use crate::parallel::{self, Memo};
use crate::search::Selection;

/// A local polynomial fit, made by [`Smoother::fit`](super::Smoother::fit).
///
/// It holds the sorted data. Each method that returns a column makes one pass over that, and
/// gives its values in the caller's row order, with NaN for a row that has no x.
#[derive(Clone)]
pub struct Smooth {
    pub(super) plan: Plan,
    pub(super) settled: Settled,
    pub(super) selection: Option<Selection>,
    /// The rows of the trend, and how it is fitted to them.
    pub(crate) sample: Sample,
    pub(super) recipe: Recipe,
    pub(super) robustness: Option<Robustness>,
    /// The caller's x, y and weights, if the sample holds others.
    pub(super) original: Option<Arc<[Vec<f64>; 3]>>,
    /// The curve, if it is monotone.
    pub(super) spline: Option<Arc<Spline>>,
    pub(super) lazy: Lazy,
}

/// What is worked out when it is first needed.
#[derive(Clone, Default)]
pub(super) struct Lazy {
    pub quality: OnceLock<Quality>,
    pub noise: OnceLock<NoiseModel>,
    pub default_curve: OnceLock<Result<Arc<Smooth>>>,
    pub spread_width: OnceLock<f64>,
    pub spreads: OnceLock<Effects>,
    pub varying: OnceLock<Varying>,
}

/// What a robust fit keeps of its rounds.
#[derive(Clone, Debug)]
pub(super) struct Robustness {
    /// The caller's weights, of which the largest is 1.
    pub prior_weights: Vec<f64>,
    /// Standard errors that took the final weights as given would be too small by this factor.
    pub inflation: f64,
}

/// The windows of a fit, and how they were arrived at.
#[derive(Clone)]
pub(super) struct Choice(Recipe, Settled, Option<Selection>);

impl Choice {
    pub fn new(
        plan: &Plan,
        windows: (usize, Width),
        settled: Settled,
        selection: Option<Selection>,
    ) -> Self {
        let recipe = plan.recipe(windows.clone(), &settled);
        Self(recipe, Settled { windows: Some(windows), ..settled }, selection)
    }

    pub fn is_calm(&self) -> bool {
        self.0.is_calm
    }

    /// For other rows than it was made on: windows widen to the same share of those.
    pub fn for_rows(mut self, points: &Points) -> Self {
        if let Some(share) =
            self.2.as_ref().and_then(|it| it.widening).filter(|_| self.0.axis.looks_ahead())
        {
            self.1.fewest_rows = points.rows_in(share);
            self.0.fewest_rows = self.1.fewest_rows;
        }
        self
    }
}

impl Smooth {
    pub(super) fn new(
        plan: Plan,
        sample: Sample,
        Choice(mut recipe, settled, selection): Choice,
    ) -> Self {
        let (robustness, original, spline, lazy) = Default::default();
        // Rows that a robust choice leaves out may have emptied a piece.
        recipe.breaks = recipe.breaks.kept_among(&sample.points);
        Self { plan, settled, selection, sample, recipe, robustness, original, spline, lazy }
    }

    /// Makes the curve monotone, if that was asked for.
    pub(super) fn constrained(self) -> Self {
        let Some(direction) = self.plan.options.monotone else { return self };
        let (points, recipe) =
            (&self.sample.points, Recipe { max_gap: None, ..self.recipe.clone() });
        let knots = Knots::of(&recipe, points);
        let fits = recipe.predict(points, recipe.model.level(), Extra::None, &knots.x);
        let links: Vec<f64> = fits.iter().map(|it| it.value).collect();
        Self {
            spline: Some(Arc::new(Spline::new(direction, &knots, self.plan.family(), &links))),
            ..self
        }
    }

    /// With the caller's columns, if their scaled `weights` are given.
    pub(super) fn keeping(
        self,
        Columns { x, y, .. }: Columns<'_>,
        weights: Option<Vec<f64>>,
    ) -> Self {
        Self { original: weights.map(|it| Arc::new([x.to_vec(), y.to_vec(), it])), ..self }
    }

    /// The sample's weights before any robust rounds.
    pub(super) fn given_weights(&self) -> Vec<f64> {
        self.robustness
            .as_ref()
            .map_or_else(|| self.sample.row_weights(), |it| it.prior_weights.clone())
    }

    /// Each row's y in the sample, less the curve.
    pub(super) fn trend_residuals(&self) -> Vec<f64> {
        let (points, unit) = (&self.sample.points, self.sample.response.unit);
        let mut column = self.by_row(self.recipe.model.level(), |fit, row| {
            (points.row(row).0 - self.plan.family().mean(fit.value)) * unit
        });
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.recipe.model.level()))
        {
            column[bystander.row] = bystander.y - fit;
        }
        column
    }

    pub(super) fn quality(&self) -> &Quality {
        self.lazy.quality.get_or_find(|| self.recipe.quality(&self.sample.points))
    }

    /// The caller's unit of a derivative, per unit of the engine's.
    pub(super) fn unit(&self, derivative: usize) -> f64 {
        (0..derivative).fold(self.sample.response.unit, |unit, _| unit / self.sample.points.unit)
    }

    /// The family whose link an estimate is on. A derivative is on the scale of y already.
    pub(super) fn link_of(&self, model: Model) -> Family {
        if model.derivative == 0 { self.plan.family() } else { Family::Gaussian }
    }

    /// Turns values on the scale of y into the caller's units.
    pub(super) fn converter(&self, model: Model) -> impl Fn(f64) -> f64 + Sync {
        let unit = self.unit(model.derivative);
        let centre = if model.derivative == 0 { self.sample.response.centre } else { 0.0 };
        move |value| centre + unit * value
    }

    /// A column of `value(the fit at the row, sorted row)`, for the rows that took part.
    pub(super) fn by_row(
        &self,
        model: Model,
        value: impl Fn(Fit, usize) -> f64 + Sync,
    ) -> Vec<f64> {
        let Sample { points, order, len, .. } = &self.sample;
        let start = |task: Range<usize>| {
            Piles::new(*len, points.rows_of(task.end - 1).end - points.rows_of(task.start).start)
        };
        let deal = |piles: &mut Piles, point: usize, fit: Fit| {
            let fit = Fit { leverage: fit.finite_leverage(points, point), ..fit };
            points.rows_of(point).for_each(|row| piles.push(order[row] as usize, value(fit, row)));
        };
        self.sample.unsort(|range| self.recipe.fold((points, range), model, start, deal))
    }

    pub(super) fn at_bystanders(&self, model: Model) -> Vec<f64> {
        let at: Vec<f64> = self.sample.bystanders.iter().map(|bystander| bystander.x).collect();
        self.values_at(model, &at)
    }

    /// At placed positions, within any limits. Angles are still unwound.
    pub(super) fn values_at(&self, model: Model, at: &[f64]) -> Vec<f64> {
        let (points, convert, link) =
            (&self.sample.points, self.converter(model), self.link_of(model));
        // A fit of a slope has a better one than its own level's.
        let most = usize::from(self.recipe.model.derivative == 0);
        let mut values =
            if let Some(spline) = self.spline.as_ref().filter(|_| model.derivative <= most) {
                let family = self.plan.family();
                parallel::tabulate(at.len(), |target| {
                    let [value, slope] = spline.at(at[target]);
                    if at[target].is_nan() || self.recipe.is_out_of_reach(&points.x, at[target]) {
                        return f64::NAN;
                    }
                    convert(if model.derivative == 0 {
                        family.mean(value)
                    } else {
                        family.slope(value) * slope
                    })
                })
            } else {
                sort::evaluate_in_order(at, f64::NAN, |at| {
                    let curve = self.recipe.predict(points, model, Extra::None, at);
                    curve.into_iter().map(|it| convert(link.mean(it.value)))
                })
            };
        self.plan.confine(model.derivative, &mut values);
        values
    }
}
