//! Places where the curve may jump.
//!
//! `pieces` has what lies between them. `search` looks for them, and `step` judges each place.

mod pieces;
mod search;
mod step;

pub(crate) use pieces::Breaks;
pub(super) use search::search;
