//! Local polynomial regression on one predictor.

mod fit;
mod fitter;
mod options;
mod predict;
mod select;
mod widen;

pub use fit::Smooth;
pub use options::{Bandwidth, Degree, Smoother, Sparse};
