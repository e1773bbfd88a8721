//! Local polynomials under the check loss.
//!
//! `simplex` solves one window, `estimates` many, and `linear` puts a quantile in terms of a mean, so
//! that the selectors and standard errors of least squares serve it too. `borrowing` is for far tails.

pub(super) mod borrowing;
mod estimates;
mod linear;
mod rounds;
mod simplex;

pub(super) use estimates::Level;
pub(crate) use estimates::Own;
pub(super) use linear::{with_equal_sizes, with_own_sizes};
pub(super) use rounds::choose;
