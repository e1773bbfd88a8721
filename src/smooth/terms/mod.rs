//! What adds to the trend: patterns that repeat.
//!
//! `lengths` finds what repeats from its `spectrum`, `asked` holds those lengths, and `backfit` finds the patterns.
//! `season` places the rows in one, and `width` chooses how smooth it is. A fit that cannot look ahead has a
//! `history` instead. The trend is an ordinary fit of the rows without them.

mod asked;
mod backfit;
mod calendar;
mod growth;
mod history;
mod lengths;
mod pattern;
mod season;
mod spectrum;
mod spread;
mod width;

pub(crate) use asked::Terms;
pub(crate) use backfit::Backfit;
pub use calendar::Calendar;
pub(crate) use lengths::search;
pub(crate) use pattern::Effects;
