//! A curve that never turns back. `docs/known.md` has the method.

mod knots;
mod pooling;
mod spline;

pub(crate) use knots::Knots;
pub(crate) use pooling::make_rising;
pub use spline::Monotone;
pub(crate) use spline::Spline;
