//! Where a curve is wanted: on a grid, at given values, or at the expression's second argument.

use polars_core::prelude::*;
use serde::Deserialize;

use super::input::{Axis, Positions};
use super::output::position_type;
use crate::bindings::options::Length;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Grid {
    points: usize,
    at: Option<Positions>,
}

impl Grid {
    pub fn dtype(&self, x: &DataType, inputs: &[Field]) -> DataType {
        let given = self.at.as_ref().map(|at| at.to_series().dtype().clone());
        position_type(x, inputs.get(1).map(Field::dtype).or(given.as_ref()))
    }

    /// The positions as offsets and as a column. `own` gives the group's grid, if it has a fit.
    pub fn positions(
        &self,
        axis: Axis<'_>,
        period: Option<Length>,
        at: Option<&Series>,
        own: impl FnOnce(usize) -> Option<crate::Result<Vec<f64>>>,
    ) -> PolarsResult<(Vec<f64>, Series)> {
        let given = at.cloned().or(self.at.as_ref().map(Positions::to_series));
        let at = match &given {
            Some(at) => axis.offsets("at", at)?.into_owned(),
            None => own(self.points).unwrap_or_else(|| Ok(vec![f64::NAN; self.points]))?,
        };
        let column = axis.positions(&at, period, given.as_ref().map(|at| at.dtype()));
        Ok((at, column))
    }
}
