//! What callers can ask of a fit.

mod bootstrap;
mod clusters;
mod expected;
mod inverse;
mod jumps;
mod known;
mod measures;
mod noise;
mod prediction;
#[cfg(feature = "polars")]
mod table;
mod uncertainty;
mod values;

pub use jumps::Jump;
