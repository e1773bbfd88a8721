//! Settles whatever the options leave open: the noise, the bandwidth and the degree.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::curve::Recipe;
use super::quantile::{fewest_rows, linearised, rows_needed};
use super::select::{self, Problem, Rule};
use super::shape::Shape;
use super::{Degree, Smoother, left_out};
use crate::data::family::Fitting;
use crate::data::{Points, Sample};
use crate::engine::{Model, Sparse, Width, Workspace};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::{Dependence, NoiseModel, identify};
use crate::search::{Method, Selection, Selector};

/// A quantile's bandwidth is chosen about a pilot, and then about the fit at that choice.
const QUANTILE_ROUNDS: usize = 2;
/// The pilot's windows hold this many times the root of the number of rows.
const PILOT_ROWS: f64 = 2.0;

/// A fit of the past tries so many degrees above the lowest. Higher ones extrapolate badly.
const MORE_DEGREES: usize = 2;

impl Smoother {
    /// Whether there is nothing to select.
    pub(super) fn is_given(&self) -> bool {
        self.bandwidth.selector().is_none() && self.degree != Degree::Auto
    }

    pub(super) fn choose(
        &self,
        sample: &Sample,
        shape: Shape,
        workspace: &Workspace,
    ) -> Result<(Recipe, Option<Selection>)> {
        let (points, (model, rule)) = (&sample.points, self.validate()?);
        sample.require_distinct(model.degree.max(1) + 1, || {
            format!("a fit of degree {}", model.degree)
        })?;
        let (found, dependence) = (self.findings, self.noise);
        let is_default_rule = matches!(rule, Rule::Auto | Rule::Adaptive);
        let is_steered = !self.is_given()
            && !shape.is_past
            && (dependence == Dependence::Correlated || is_default_rule);
        let steering =
            |points: &Points| is_steered.then(|| identify(points, self.family, dependence));
        let known =
            found.noise.or_else(|| shape.quantile.is_none().then(|| steering(points)).flatten());
        let is_default = shape.is_plain() && Self::new().noise(dependence) == *self;
        let recipe = |degree, width: Width| Recipe {
            dependence,
            sparse: self.sparse,
            noise: once(known),
            default_width: once(found.default_width.or(is_default.then(|| width.value(points)))),
            spread_width: once(found.spread_width),
            ..Recipe::new(
                Model { degree, ..model },
                width,
                self.family,
                Shape { fewest_rows: found.fewest_rows, ..shape },
            )
        };
        let given = self.bandwidth.given(sample.order.len())?;
        if let Some(width) = given.clone().filter(|_| self.is_given()) {
            return Ok((recipe(model.degree, width), None));
        }
        let select = |points: &Points, noise: Option<NoiseModel>, narrowest: f64| {
            let problem = Problem {
                points,
                y_unit: sample.response.unit,
                method: self.bandwidth.selector().map_or(Method::Auto, |it: &Selector| it.method),
                ruler: self.bandwidth.ruler(),
                model,
                rule,
                family: self.family,
                noise: noise.filter(|_| is_steered).unwrap_or_default(),
                workspace,
            };
            let selection = self.select_for(&problem, shape, given.as_ref())?;
            let narrowest = if is_default_rule { narrowest } else { 0.0 };
            let is_confined = given.is_none() && (narrowest > 0.0 || shape.circle.is_some());
            Ok::<_, Error>(if is_confined {
                shape.confine(selection, narrowest, model.kernel, points)
            } else {
                selection
            })
        };
        let Some(share) = shape.quantile else {
            let selection = select(points, known, shape.narrowest)?;
            return Ok((recipe(selection.degree, selection.width()), Some(selection)));
        };

        let needed = rows_needed(share, model.degree).min(points.n);
        let scale = model.kernel.against_epanechnikov();
        let span = points.spacing((needed / points.n * points.len() as f64) as usize, 0.5);
        let narrowest = shape.narrowest.max(scale * span / if shape.is_past { 1.0 } else { 2.0 });
        let can_widen =
            is_default_rule && given.is_none() && !shape.is_past && self.sparse == Sparse::Widen;
        let fewest_rows =
            |width: &Width| if can_widen { fewest_rows(points, width, scale, needed) } else { 0 };
        let about = |model: Model, width: Width| {
            let fewest_rows = fewest_rows(&width);
            let pilot = Recipe::new(
                model,
                width,
                self.family,
                Shape { is_rough: true, fewest_rows, ..shape },
            );
            let rows = linearised(points, &pilot.levels(points, model), share);
            select(&rows, steering(&rows), narrowest)
        };
        let rows = (PILOT_ROWS * points.n.sqrt()).max(2.0 * needed).min(points.n);
        let first = Model { kernel: Kernel::Epanechnikov, degree: 1, derivative: 0 };
        let mut selection = about(first, Width::Neighbors(rows as usize))?;
        for _ in 1..QUANTILE_ROUNDS {
            selection = about(Model { degree: selection.degree, ..model }, selection.width())?;
        }
        let mut recipe = recipe(selection.degree, selection.width());
        recipe.shape.fewest_rows = fewest_rows(&recipe.width);
        Ok((recipe, Some(selection)))
    }

    /// For the mean. With a `given` width, only the degree is open.
    fn select_for(
        &self,
        problem: &Problem<'_>,
        shape: Shape,
        given: Option<&Width>,
    ) -> Result<Selection> {
        let &Problem { points, model, rule, family, ruler, y_unit, .. } = problem;
        let is_circular_cv = shape.circle.is_some()
            && problem.method == Method::Cv
            && family.fitting() == Fitting::LeastSquares
            && problem.noise == NoiseModel::Independent
            && self.degree != Degree::Auto;
        if shape.is_past || is_circular_cv {
            let more = if self.degree == Degree::Auto { MORE_DEGREES } else { 0 };
            let at_degree = |degree: usize| {
                let recipe = Recipe::new(
                    Model { degree, ..model },
                    Width::Fixed(points.unit),
                    family,
                    shape.linear(),
                );
                left_out::select(&recipe, points, (ruler, given), rule.limits(), y_unit)
            };
            let higher = (model.degree + 1..=(model.degree + more).min(MAX_DEGREE)).map(at_degree);
            return Ok(higher.fold(at_degree(model.degree), |best, it| {
                if it.score < best.score { it } else { best }
            }));
        }
        let points = shape.circle.map_or(Cow::Borrowed(points), |it| Cow::Owned(it.opened(points)));
        let problem = Problem { points: &points, ..*problem };
        match given {
            None if matches!(rule, Rule::Adaptive) => {
                select::select_along_x(&problem, self.degree.choices())
            }
            _ if self.degree == Degree::Auto => select::select_degree(&problem, given),
            _ => select::select(&problem),
        }
    }
}

fn once<T>(value: Option<T>) -> OnceLock<T> {
    value.map_or_else(OnceLock::new, OnceLock::from)
}
