//! The choice of bandwidths and degrees.

mod compass;
mod criterion;
mod degrees;
#[cfg(feature = "python")]
mod duration;
mod limits;
mod line;
mod race;
mod rule;
mod search;

pub(super) use criterion::Criterion;
pub(super) use degrees::select;
#[cfg(feature = "python")]
pub(super) use duration::duration;
pub(super) use line::{as_smoother, select_on_line};
pub use rule::RegressionSelection;
pub(crate) use rule::Rule;
