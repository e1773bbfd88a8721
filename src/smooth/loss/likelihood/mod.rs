//! Local likelihood: a Newton solve in each window, or at adaptive knots where windows are many.

mod estimates;
mod knots;
mod model;
mod newton;
mod scarce;

pub(crate) use model::{Estimate, Likelihood};
