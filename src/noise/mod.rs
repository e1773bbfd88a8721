//! What the noise is like. Selectors and intervals ask it, and assume nothing themselves.
//!
//! `roughness` gives its size from row to row, `bands` how the data varies at each scale, and `kinds`
//! what each kind of noise would make of that. `likelihood` compares the two, and `evidence` weighs the
//! kinds. `docs/methods/default.md` has the reasoning.

mod bands;
mod boxes;
mod chord;
mod contrast;
mod correlation;
pub(crate) mod drift;
mod evidence;
mod floor;
mod kinds;
mod likelihood;
mod local;
mod memory;
mod model;
pub(crate) mod outliers;
mod report;
mod roughness;
mod rows;

pub(crate) use bands::unevenness;
pub(crate) use correlation::Correlation;
pub(crate) use evidence::{Candidate, Evidence, identify};
pub(crate) use floor::NoiseFloor;
pub(crate) use local::{local_variances, neighbours_squares, spike};
pub use model::Dependence;
pub(crate) use model::NoiseModel;
pub use report::Noise;
pub(crate) use roughness::Roughness;
pub(crate) use rows::{Residual, RowNoise, row_noise};
