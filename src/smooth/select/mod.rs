//! The bandwidth selectors for one predictor.

mod auto;
mod blocks;
mod degree;
mod deviance;
mod dispatch;
mod dpi;
mod mse;
mod pilot;
mod problem;
mod residuals;
mod rot;
mod rsc;
mod rule;
mod search;
mod ste;

pub(super) use degree::select_degree;
pub(super) use dispatch::{criterion, select};
pub(super) use problem::Problem;
pub(crate) use rule::Rule;
