//! Sorted points in, local polynomial fits at ascending targets out, in linear time.
//!
//! `sweep` gets each window's moments without visiting most of its points, and `normal` solves
//! the normal equations. Where their pivots show lost digits, `orthogonal` solves that window
//! again by QR, on the few weighted nodes that `proxy` puts in place of its points. On even x, `filter`
//! takes the place of all that. `fitter` adds threads and the rule for sparse windows, and `scan` tries many
//! bandwidths. `docs/architecture.md` has the reasoning.

mod extent;
mod filter;
mod fitter;
mod lattice;
mod lines;
mod model;
mod moments;
mod normal;
mod orthogonal;
mod polynomial;
mod prefixes;
mod proxy;
mod runs;
mod scan;
mod shared;
mod source;
mod sweep;
#[cfg(test)]
mod tests;
mod varying;
mod widen;
mod width;
mod windows;
mod workspace;

pub(crate) use extent::Extent;
pub(crate) use fitter::{Fitter, Floors};
pub(crate) use lines::Lines;
pub(crate) use model::{Extra, Local, Model, Window};
pub(crate) use polynomial::Polynomial;
pub(crate) use runs::fit_polynomials;
pub(crate) use scan::{Forecasts, Scan};
pub(crate) use source::Nodes;
pub use varying::Varying;
pub use widen::Sparse;
pub(crate) use widen::{ISOLATED, is_isolated};
pub(crate) use width::{Targets, Width, Widths, rows_in_window, short_of_rows, typical_count};
pub(crate) use windows::Engine;
pub(crate) use workspace::Workspace;
