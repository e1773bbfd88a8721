//! Kernel density estimation, for one variable and for several.

mod estimate;
mod evaluate;
mod grid;
pub(crate) mod joint;
mod options;
pub(crate) mod select;
#[cfg(feature = "serde")]
mod stored;

pub use estimate::Density;
pub use options::DensityEstimator;
