//! Tests of the public interface, in one binary so that they link once.

mod accuracy;
mod additive;
#[cfg(feature = "ndarray")]
mod arrays;
mod data;
mod dense;
mod densities;
mod groups;
mod hard_inputs;
mod intervals;
mod properties;
mod regression;
mod released;
mod released_2;
mod released_3;
mod sparse;
#[cfg(feature = "serde")]
mod stored;
