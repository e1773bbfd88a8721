//! The bandwidth selectors for a density of one variable. `docs/methods/densities.md` has the formulas.
//!
//! They work with the Gaussian kernel, in units of the data's spread.

mod auto;
mod cross_validation;
mod local;
mod pairs;
mod plug_in;
mod problem;
mod rule;

pub(crate) use rule::Rule;
pub(super) use rule::{Setting, opened, select};
