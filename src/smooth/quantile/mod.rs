//! Local polynomials under the check loss.
//!
//! `simplex` solves one window, `estimates` many, and `linear` puts a quantile in terms of a mean, so
//! that the selectors and standard errors of least squares serve it too.

mod estimates;
mod linear;
mod simplex;

pub(super) use estimates::Quantile;
pub(super) use linear::{fewest_rows, linearised, rows_needed, with_equal_sizes};
