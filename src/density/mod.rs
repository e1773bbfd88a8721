//! Kernel density estimation, for one variable and for several.
//!
//! For one, `map` takes x to the scale on which it is smoothed, and `source` holds it there, sorted
//! or in `cells`. The `body` is `sums` of one kernel, or the adaptive estimate's `table`, which is
//! made on a `mesh`.

mod body;
mod cells;
mod estimate;
mod evaluate;
mod grid;
mod highest;
pub(crate) mod joint;
mod map;
mod mesh;
mod modes;
mod options;
pub(crate) mod select;
mod series;
mod source;
#[cfg(feature = "serde")]
mod stored;
mod sums;
mod support;
mod table;
mod ties;
mod values;

pub use estimate::Density;
#[cfg(feature = "python")]
pub(crate) use estimate::{check_mass, check_shares};
pub use map::Transform;
pub use options::DensityEstimator;
#[cfg(feature = "python")]
pub(crate) use support::Support;
