//! What a search is asked for, and what it gives.

use crate::data::family::{Family, Fitting};
use crate::error::{Error, Result};
use crate::search::selector::{self, Reader};
use crate::search::{Method, Selector, Status};
#[cfg(feature = "serde")]
use crate::stored::Float;
use crate::stored::Format;

pub(crate) struct Rule {
    /// cv or aicc.
    pub method: Method,
    pub starts: Option<usize>,
    pub seed: u64,
    pub start: Option<Vec<f64>>,
    /// The most rows to search on.
    pub subsample: usize,
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "regression on several predictors";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        match method {
            Method::Auto => Some(Self::CV),
            Method::Cv | Method::Aicc => Some(Self {
                method,
                starts: options.starts(),
                seed: options.seed().unwrap_or(Self::CV.seed),
                start: options.start(),
                subsample: options.subsample().unwrap_or(Self::CV.subsample),
            }),
            _ => None,
        }
    }
}

impl Rule {
    pub const CV: Self =
        Self { method: Method::Cv, starts: None, seed: 0, start: None, subsample: usize::MAX };

    /// The selector's rule, if that is defined for the family.
    pub fn checked(selector: &Selector, family: Family) -> Result<Self> {
        match (selector.rule::<Self>()?, family.fitting()) {
            (Self { method: Method::Aicc, .. }, Fitting::Likelihood(_)) => {
                Err(Error::argument(format!("aicc is not defined for the {family} family; use cv")))
            }
            (rule, _) => Ok(rule),
        }
    }
}

/// Chosen bandwidths and degrees, and how they were arrived at.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct RegressionSelection {
    pub(super) format: Format,
    /// One for each predictor.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<Float>>"))]
    pub bandwidths: Vec<f64>,
    /// One for each continuous predictor.
    pub degrees: Vec<usize>,
    /// The criterion.
    pub method: Method,
    /// How the search ended. A predictor that is smoothed out is no fault.
    pub status: Status,
    /// The criterion at its minimum; on the subsample, if one was asked for.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Float>"))]
    pub score: f64,
    /// Roughly where the descent from each start ended; on a subsample, above 2,000 rows.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<Float>>"))]
    pub start_scores: Vec<f64>,
}
