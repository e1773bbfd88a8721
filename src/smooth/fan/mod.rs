//! Several quantiles at once: y is a centre, plus a scale times noise whose shape changes slowly.
//! `docs/known.md` has the method.

mod heaps;
mod quantiles;
mod shape;
#[cfg(feature = "serde")]
pub(crate) mod stored;

pub use quantiles::Quantiles;
#[cfg(feature = "python")]
pub(crate) use quantiles::check;
