//! From columns to a fit: rows, noise, bandwidth, and then any robust rounds.

use std::sync::OnceLock;

use super::curve::Recipe;
use super::fit::Rounds;
use super::select::{self, Problem, Rule};
use super::{Degree, Smooth, Smoother, robust};
use crate::data::Sample;
use crate::engine::{Model, Width, Workspace};
use crate::error::{Error, Result};
use crate::noise::{Dependence, NoiseModel, identify};
use crate::search::{Method, Selection, Selector};

impl Smoother {
    /// Smooths `y` against `x`.
    ///
    /// # Errors
    ///
    /// If the options do not go together, the lengths differ, a value is infinite or outside the
    /// family's range, or there are too few distinct x for the degree or the selector.
    pub fn fit(&self, x: &[f64], y: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, None)
    }

    /// Smooths with a non-negative weight for each row, proportional to its precision.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, Some(weights))
    }

    /// Chooses the bandwidth without keeping a fit.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the bandwidth was set to a number.
    pub fn select(&self, x: &[f64], y: &[f64]) -> Result<Selection> {
        self.fit(x, y)?.selection.ok_or_else(Error::nothing_to_select)
    }

    /// Chooses the bandwidth for weighted rows.
    ///
    /// # Errors
    ///
    /// As for [`select`](Self::select), and if a weight is negative.
    pub fn select_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Selection> {
        self.fit_weighted(x, y, weights)?.selection.ok_or_else(Error::nothing_to_select)
    }

    pub(crate) fn fit_columns(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Smooth> {
        self.fit_in(x, y, weights, &Workspace::default())
    }

    pub(crate) fn fit_in(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        workspace: &Workspace,
    ) -> Result<Smooth> {
        self.validate()?;
        let sample = Sample::new(x, y, weights, self.family)?;
        let choose = |sample: &Sample| self.choose(sample, workspace);
        if self.robust > 0 {
            let rounds = Rounds { count: self.robust, are_plain: self.plain_rounds };
            return robust::fit(sample, [x, y], rounds, self.is_given(), &choose);
        }
        let choice = choose(&sample)?;
        Ok(Smooth::new(sample, choice))
    }

    /// Whether there is nothing to select.
    fn is_given(&self) -> bool {
        self.bandwidth.selector().is_none() && self.degree != Degree::Auto
    }

    /// Settles whatever the options leave open.
    fn choose(
        &self,
        sample: &Sample,
        workspace: &Workspace,
    ) -> Result<(Recipe, Option<Selection>)> {
        let (family, sparse, (model, rule)) = (self.family, self.sparse, self.validate()?);
        sample.require_distinct(model.degree.max(1) + 1, || {
            format!("a fit of degree {}", model.degree)
        })?;
        let (found, dependence) = (self.findings, self.noise);
        let is_steered = !self.is_given()
            && (dependence == Dependence::Correlated
                || matches!(rule, Rule::Auto | Rule::Adaptive));
        let known = found
            .noise
            .or_else(|| is_steered.then(|| identify(&sample.points, family, dependence)));
        let noise = known.filter(|_| is_steered).unwrap_or(NoiseModel::Independent);
        let is_default = Self::new().noise(dependence) == *self;
        let recipe = |degree, width: Width| Recipe {
            model: Model { degree, ..model },
            family,
            sparse,
            dependence,
            noise: once(known),
            default_width: once(
                found.default_width.or(is_default.then(|| width.value(&sample.points))),
            ),
            spread_width: once(found.spread_width),
            width,
        };
        let problem = Problem {
            points: &sample.points,
            y_unit: sample.response.unit,
            method: self.bandwidth.selector().map_or(Method::Auto, |it: &Selector| it.method),
            ruler: self.bandwidth.ruler(),
            model,
            rule,
            family,
            noise,
            workspace,
        };
        let selection = match self.bandwidth.given(sample.order.len())? {
            None if matches!(rule, Rule::Adaptive) => {
                select::select_along_x(&problem, self.degree.choices())?
            }
            given if self.degree == Degree::Auto => {
                select::select_degree(&problem, given.as_ref())?
            }
            Some(width) => return Ok((recipe(model.degree, width), None)),
            None => select::select(&problem)?,
        };
        Ok((recipe(selection.degree, selection.width()), Some(selection)))
    }
}

fn once<T>(value: Option<T>) -> OnceLock<T> {
    value.map_or_else(OnceLock::new, OnceLock::from)
}
