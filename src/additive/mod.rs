//! Additive models: an intercept, and a term for each column. `driver` has the steps, and `docs/methods/tables.md` the method.

mod backfit;
mod basis;
mod column;
mod driver;
mod fit;
mod lines;
mod mixing;
mod options;
mod overlap;
mod part;
mod repeats;
mod rows;
#[cfg(feature = "serde")]
mod stored;
mod term;
mod uncertainty;

pub use fit::Additive;
pub use options::{AdditiveModel, TermOptions};
pub use term::Term;
