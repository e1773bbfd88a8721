//! The degrees of the continuous predictors.

use std::ops::RangeInclusive;

use crate::declare::named_enum;
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;

/// The degree of the local polynomial in each continuous predictor, from 0 to 12.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Degrees {
    /// This one for them all.
    Same(usize),
    /// One for each.
    Each(Vec<usize>),
    /// Those within the range that minimise the selector's criterion, or cv if bandwidths are given.
    Auto(RangeInclusive<usize>, DegreeSearch),
    /// The same, with a range for each.
    AutoEach(Vec<RangeInclusive<usize>>, DegreeSearch),
}

named_enum! {
    /// Which combinations of degrees to try.
    DegreeSearch, "degree search" {
        /// Every degree for one predictor at a time, until none changes.
        Coordinate = "coordinate",
        /// All of them, up to 1,000.
        Exhaustive = "exhaustive",
    }
}

impl From<usize> for Degrees {
    fn from(degree: usize) -> Self {
        Self::Same(degree)
    }
}

impl From<Vec<usize>> for Degrees {
    fn from(degrees: Vec<usize>) -> Self {
        Self::Each(degrees)
    }
}

impl Degrees {
    /// How to search, if the degrees are to be chosen.
    pub(super) fn search(&self) -> Option<DegreeSearch> {
        match *self {
            Self::Auto(_, search) | Self::AutoEach(_, search) => Some(search),
            Self::Same(_) | Self::Each(_) => None,
        }
    }

    fn listed(&self, count: usize) -> Vec<RangeInclusive<usize>> {
        match self {
            &Self::Same(degree) => vec![degree..=degree; count],
            Self::Each(degrees) => degrees.iter().map(|&degree| degree..=degree).collect(),
            Self::Auto(range, _) => vec![range.clone(); count],
            Self::AutoEach(ranges, _) => ranges.clone(),
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        for (lowest, highest) in self.listed(1).into_iter().map(RangeInclusive::into_inner) {
            if lowest > highest {
                return Err(Error::argument(format!(
                    "the degrees to try run from {lowest} to {highest}; raise the highest"
                )));
            } else if highest > MAX_DEGREE {
                return Err(Error::argument(format!(
                    "degree is {highest}; give one from 0 to {MAX_DEGREE}"
                )));
            }
        }
        Ok(())
    }

    /// The degrees that each of `count` continuous predictors may have.
    pub(super) fn ranges(&self, count: usize) -> Result<Vec<RangeInclusive<usize>>> {
        let ranges = self.listed(count);
        if ranges.len() == count {
            return Ok(ranges);
        }
        Err(Error::argument(format!(
            "there are {count} continuous predictors but {} degrees; give one for each",
            ranges.len()
        )))
    }

    /// The lowest of those.
    pub(super) fn each(&self, count: usize) -> Result<Vec<usize>> {
        Ok(self.ranges(count)?.iter().map(|range| *range.start()).collect())
    }
}
