//! Local polynomial regression on one predictor.

mod bootstrap;
mod fit;
mod fitter;
mod likelihood;
mod neighbors;
mod options;
mod predict;
mod quality;
mod robust;
mod select;
mod uncertainty;
mod widen;

pub use fit::Smooth;
pub use neighbors::Neighbors;
pub use options::{Bandwidth, Degree, Smoother, Sparse};
