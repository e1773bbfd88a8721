//! What a search is asked for, and what it gives.

use crate::data::family::{Family, Fitting};
use crate::error::{Error, Result};

use crate::search::selector::{self, Limits, Reader};
use crate::search::{Method, Selector, Status};
#[cfg(feature = "serde")]
use crate::stored::Float;
use crate::stored::Format;

pub(crate) struct Rule {
    /// cv, aicc or aic.
    pub method: Method,
    pub starts: Option<usize>,
    pub seed: u64,
    pub start: Option<Vec<f64>>,
    /// The most rows to search on, if the caller set that.
    pub subsample: Option<usize>,
    /// For every continuous column, and for each column: the lower ends and the upper.
    pub(super) limits: Limits,
    pub(super) limits_each: [Option<Vec<Option<f64>>>; 2],
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "regression on several predictors";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        match method {
            Method::Auto | Method::Cv | Method::Aicc | Method::Aic => Some(Self {
                method: if method == Method::Auto { Method::Cv } else { method },
                starts: options.starts(),
                seed: options.seed().unwrap_or(Self::CV.seed),
                start: options.start(),
                subsample: options.subsample(),
                limits: options.limits(),
                limits_each: [options.lower_each(), options.upper_each()],
            }),
            _ => None,
        }
    }
}

impl Rule {
    pub const CV: Self = Self {
        method: Method::Cv,
        starts: None,
        seed: 0,
        start: None,
        subsample: None,
        limits: Limits { lower: None, upper: None },
        limits_each: [None, None],
    };

    /// The selector's rule, if that is defined for the family.
    pub fn checked(selector: &Selector, family: Family) -> Result<Self> {
        match (selector.rule::<Self>()?, family.fitting()) {
            (Self { method: Method::Aic, .. }, Fitting::LeastSquares) => Err(Error::argument(
                "aic is not a selector for least squares on several predictors, as it rewards interpolation; use one of: cv, aicc",
            )),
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
    /// The criterion at its minimum; on the subsample, if there is one.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Float>"))]
    pub score: f64,
    /// Roughly where the descent from each start ended; on some of the rows, above 600.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<Float>>"))]
    pub start_scores: Vec<f64>,
    /// The rows that the search ran on, if those were fewer than all.
    #[cfg_attr(feature = "serde", serde(default))]
    pub subsample: Option<usize>,
}
