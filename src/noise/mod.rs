//! What the noise is like. Selectors and intervals ask it, and assume nothing themselves.

mod floor;
mod model;
mod rows;

pub(crate) use floor::NoiseFloor;
pub(crate) use model::NoiseModel;
pub(crate) use rows::{Residual, row_noise};
