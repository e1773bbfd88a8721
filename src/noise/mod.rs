//! What the noise is like. Selectors and intervals ask it, and assume nothing themselves.
//!
//! `scales` measures how much the data varies at each scale, `spectrum` explains that by a curve
//! plus noise, and `evidence` asks whether steps or peaks could have done the same. `identify`
//! puts them together. `docs/noise.md` has the reasoning.

mod cells;
mod correlation;
mod evidence;
mod floor;
mod identify;
mod local;
mod memory;
mod model;
pub(crate) mod outliers;
mod report;
mod response;
mod rows;
mod scales;
mod spectrum;

pub(crate) use correlation::Correlation;
pub(crate) use floor::NoiseFloor;
pub(crate) use identify::identify;
pub(crate) use local::{local_variances, neighbours_squares, spike};
pub use model::Dependence;
pub(crate) use model::NoiseModel;
pub use report::Noise;
pub(crate) use rows::{Residual, RowNoise, row_noise};
