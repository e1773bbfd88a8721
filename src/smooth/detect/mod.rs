//! What looks at the rows and amends the plan.
//!
//! `seasons` judges lengths by the `spectrum` of the rows. `jumps` looks for places, and `step` judges each.

mod jumps;
mod seasons;
mod spectrum;
mod step;

pub(super) use jumps::jumps;
pub(super) use seasons::seasons;
