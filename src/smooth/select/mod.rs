//! The bandwidth selectors for one predictor.

mod adaptive;
mod auto;
mod blocks;
mod degree;
mod deviance;
mod dispatch;
mod dpi;
mod knots;
mod mse;
mod pilot;
mod posterior;
mod problem;
mod residuals;
mod rot;
mod rsc;
mod rule;
mod search;
mod ste;

pub(super) use adaptive::select_along_x;
pub(super) use degree::select_degree;
pub(super) use dispatch::{criterion, select};
pub(super) use problem::Problem;
pub(crate) use rule::Rule;
