//! How rows share their noise.

use super::floor::NoiseFloor;
use super::rows::{Residual, RowNoise};
use crate::data::Points;
use crate::data::family::Family;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum NoiseModel {
    /// Each row has noise of its own, whose variance may change along x.
    #[default]
    Independent,
}

impl NoiseModel {
    /// What tells a scan that no narrower bandwidth can win.
    pub fn floor(self, points: &Points) -> NoiseFloor {
        match self {
            Self::Independent => NoiseFloor::of(points),
        }
    }

    /// What each row adds to an estimate's variance. `None` if the fit passes through every row.
    pub fn of_rows(
        self,
        family: Family,
        rows: impl Iterator<Item = Residual> + Clone,
    ) -> Option<RowNoise> {
        match self {
            Self::Independent => RowNoise::of(family, rows),
        }
    }
}
