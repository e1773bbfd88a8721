//! The bandwidth selectors for one predictor.

mod adaptive;
mod auto;
mod blocks;
mod by_subject;
mod choose;
pub(super) mod clumps;
mod degree;
mod deviance;
mod dispatch;
mod dpi;
pub(super) mod held_out;
mod knots;
mod mse;
mod pilot;
mod problem;
mod residuals;
mod rot;
mod rsc;
mod rule;
mod rungs;
mod search;
mod ste;
mod working;

pub(super) use choose::{choose, confined};
pub(super) use dispatch::criterion;
pub(super) use problem::Problem;
pub(crate) use rule::Rule;
