//! A trend plus patterns that repeat.
//!
//! `backfit` finds the patterns, `width` how smooth each is, and `fit` the trend, as an ordinary fit
//! of the rows without them.

mod backfit;
mod fit;
mod pattern;
mod width;

pub(crate) use pattern::Pattern;
pub(super) use pattern::total;
