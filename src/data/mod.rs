//! From users' columns to clean, sorted rows, and from results back to users' order.

#[cfg(feature = "ndarray")]
pub(crate) mod array;
mod column;
pub(crate) mod domain;
pub(crate) mod family;
mod origin;
mod points;
pub(crate) mod rows;
mod sample;
pub(crate) mod sort;
pub(crate) mod spread;
mod subjects;
pub(crate) mod summary;
pub(crate) mod unsort;
pub(crate) mod validate;

pub(crate) use column::Column;
pub use origin::Origin;
pub(crate) use points::{Part, Points, Pooled, Run};
#[cfg(feature = "polars")]
pub(crate) use sample::Bystander;
pub(crate) use sample::{Columns, Sample, Scale};
pub(crate) use subjects::{Cohort, Subjects};
