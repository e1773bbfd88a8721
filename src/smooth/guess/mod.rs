//! What the other rows say of y at any position, once the terms are taken out.
//!
//! `around` listens to both sides and `behind` to earlier rows alone. Both follow a `Drift`.

mod around;
mod behind;
mod rows;
mod subjects;

pub(super) use around::{Around, Echo, sizes};
pub(super) use behind::behind;
pub(super) use rows::{Guesses, Rows};
pub(crate) use subjects::from_own_subject;
