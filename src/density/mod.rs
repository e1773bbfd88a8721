//! Kernel density estimation for one variable.

mod estimate;
mod evaluate;
mod grid;
mod options;
mod select;

pub use estimate::Density;
pub use options::DensityEstimator;
