//! The degrees of the continuous predictors.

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
    Auto(std::ops::RangeInclusive<usize>, DegreeSearch),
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
    pub(super) fn validate(&self) -> Result<()> {
        let highest = match self {
            Self::Same(degree) => *degree,
            Self::Each(degrees) => degrees.iter().copied().max().unwrap_or(0),
            Self::Auto(range, _) if range.is_empty() => {
                return Err(Error::argument(format!(
                    "the degrees to try run from {} to {}; raise the highest",
                    range.start(),
                    range.end()
                )));
            }
            Self::Auto(range, _) => *range.end(),
        };
        if highest > MAX_DEGREE {
            return Err(Error::argument(format!(
                "degree is {highest}; give one from 0 to {MAX_DEGREE}"
            )));
        }
        Ok(())
    }

    /// One degree for each of `count` continuous predictors: for a search, the lowest.
    pub(super) fn each(&self, count: usize) -> Result<Vec<usize>> {
        match self {
            Self::Same(degree) => Ok(vec![*degree; count]),
            Self::Auto(range, _) => Ok(vec![*range.start(); count]),
            Self::Each(degrees) if degrees.len() == count => Ok(degrees.clone()),
            Self::Each(degrees) => Err(Error::argument(format!(
                "there are {count} continuous predictors but {} degrees; give one for each",
                degrees.len()
            ))),
        }
    }
}
