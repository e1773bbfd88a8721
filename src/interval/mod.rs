//! Confidence intervals: their options, and their critical values by formula or by resampling.

mod bootstrap;
mod options;

pub(crate) use bootstrap::Bootstrap;
pub use options::{Band, Interval, IntervalMethod};
pub(crate) use options::{HELD_BY, student, window_freedom};
