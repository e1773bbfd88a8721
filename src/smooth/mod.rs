//! Local polynomial regression on one predictor. `driver` has the steps.

mod axis;
mod breaks;
mod curve;
mod driver;
mod fit;
mod groups;
mod guess;
mod loss;
mod options;
pub(crate) mod plan;
mod profile;
mod result;
mod robust;
mod run;
pub(crate) mod select;
mod settled;
#[cfg(feature = "serde")]
pub(crate) mod stored;
mod terms;

pub use fit::Smooth;
pub use groups::Groups;
pub use options::{Degree, Side, Smoother};
pub use result::Jump;
pub use terms::Calendar;
