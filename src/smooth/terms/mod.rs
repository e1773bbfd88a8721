//! What adds to the trend: patterns that repeat.
//!
//! `asked` has their lengths, and `backfit` finds them. `season` places the rows in one, and `width` chooses
//! how smooth it is. A fit that cannot look ahead has a `history` instead. The trend is an ordinary fit of the rows without them.

mod asked;
mod backfit;
mod calendar;
mod growth;
mod history;
mod pattern;
mod season;
mod spread;
mod width;

pub(crate) use asked::Terms;
pub(crate) use backfit::Backfit;
pub use calendar::Calendar;
pub(crate) use pattern::Effects;
