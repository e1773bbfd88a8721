//! Local polynomial regression on one predictor. `driver` has the steps.

mod angles;
mod axis;
mod breaks;
mod curve;
mod driver;
pub(crate) mod fan;
mod fit;
mod groups;
mod guess;
mod loss;
mod monotone;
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
mod windows;

pub(crate) use axis::Clock;
pub use fan::Quantiles;
pub use fit::Smooth;
pub use groups::Groups;
pub use monotone::Monotone;
pub use options::{Degree, Side, Smoother};
pub use result::Jump;
pub use terms::Calendar;
pub(crate) use windows::Windows;
