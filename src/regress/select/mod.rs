//! The choice of bandwidths and degrees.

mod compass;
mod criterion;
mod degrees;
mod limits;
mod line;
mod rule;
mod search;

pub(super) use criterion::Criterion;
pub(super) use degrees::select;
pub(super) use line::{as_smoother, select_on_line};
pub use rule::RegressionSelection;
pub(crate) use rule::Rule;
