//! Local polynomial regression on one predictor.

mod blocks;
mod bootstrap;
mod choose;
mod curve;
mod fit;
mod groups;
mod left_out;
mod likelihood;
mod noise;
mod options;
mod predict;
mod prediction;
mod quality;
mod quantile;
mod robust;
mod run;
mod season;
pub(crate) mod select;
mod shape;
#[cfg(feature = "serde")]
mod stored;
#[cfg(feature = "polars")]
mod table;
mod uncertainty;

pub use fit::Smooth;
pub use groups::Groups;
pub use options::{Degree, Side, Smoother};
