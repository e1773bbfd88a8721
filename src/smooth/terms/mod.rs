//! What adds to the trend: patterns that repeat.
//!
//! `asked` has their lengths, `backfit` finds them, and `width` how smooth each is. The trend is an
//! ordinary fit of the rows without them.

mod asked;
mod backfit;
mod pattern;
mod width;

pub(crate) use asked::Terms;
pub(crate) use backfit::Backfit;
pub(crate) use pattern::Effects;
