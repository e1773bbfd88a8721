//! The selectors of a bandwidth matrix.

mod auto;
mod choose;
mod cross_validation;
mod distinct;
mod pairs;
mod plugin;
mod search;

pub use choose::MatrixSelection;
#[cfg(feature = "python")]
pub(crate) use choose::Rule;
pub(super) use choose::select;
