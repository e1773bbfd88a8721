//! What a loss may try while its bandwidth is chosen.

use crate::data::Points;
use crate::engine::{Extent, Model, Width};
use crate::error::Result;
use crate::search::Selection;

/// At each point: the level, and the leverage of a row of weight 1.
type Levels = Vec<[f64; 2]>;

pub(crate) struct Trials<'a, Loss> {
    pub points: &'a Points,
    pub model: Model,
    pub extent: Extent,
    /// Whether the fit will borrow from a less extreme one if its windows are too narrow.
    pub may_borrow: bool,
    /// A fit whose windows hold at least so many rows.
    pub pilot: &'a dyn Fn(Loss, Model, Width, usize) -> Levels,
    /// The choice for the mean of some rows, with the narrowest bandwidth that the default may take.
    pub select: &'a dyn Fn(&Points, f64) -> Result<Selection>,
}
