//! A curve on given points: an axis, a loss and a width, put to the engine.

mod predict;
mod quality;
mod recipe;
mod windows;

pub(crate) use predict::damping;
pub(crate) use predict::{FADE, Prediction};
pub(crate) use quality::Quality;
pub(crate) use recipe::Recipe;
pub(crate) use windows::Curve;
