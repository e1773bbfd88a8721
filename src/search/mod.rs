//! What the estimators' bandwidth searches share: names, options, criteria and the result.

mod bandwidth;
pub(crate) mod criterion;
pub(crate) mod ladder;
pub(crate) mod leash;
mod method;
mod selection;
pub(crate) mod selector;

pub(crate) use bandwidth::Ruler;
pub use bandwidth::{Bandwidth, Neighbors};
pub use method::{Leverage, Method};
pub use selection::{Detail, Selection, Status};
pub use selector::Selector;
