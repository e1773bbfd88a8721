//! Local polynomial regression on one predictor.

mod bootstrap;
mod curve;
mod fit;
mod groups;
mod likelihood;
mod noise;
mod options;
mod predict;
mod quality;
mod robust;
mod run;
pub(crate) mod select;
#[cfg(feature = "serde")]
mod stored;
#[cfg(feature = "polars")]
mod table;
mod uncertainty;

pub use fit::Smooth;
pub use groups::Groups;
pub use options::{Degree, Smoother};
