//! What callers can ask of a fit.

mod bootstrap;
mod measures;
mod noise;
mod prediction;
#[cfg(feature = "polars")]
mod table;
mod uncertainty;
mod values;
