//! One column of a regression's input.

use crate::data::domain::UNBOUNDED;
use crate::declare::named_enum;

named_enum! {
    /// How the values of a predictor compare.
    PredictorKind, "kind of predictor" {
        /// Measurements.
        Continuous = "continuous",
        /// Codes that are only equal or different.
        Unordered = "unordered",
        /// Levels whose differences are distances.
        Ordered = "ordered",
    }
}

/// A named column of values, with NaN for a missing one.
#[derive(Clone, Copy, Debug)]
pub struct Predictor<'a> {
    pub(crate) name: &'a str,
    pub(crate) kind: PredictorKind,
    pub(crate) values: &'a [f64],
    pub(crate) bounds: [f64; 2],
    pub(crate) is_ranged: bool,
}

impl<'a> Predictor<'a> {
    /// A column of the given kind.
    pub fn new(name: &'a str, kind: PredictorKind, values: &'a [f64]) -> Self {
        Self { name, kind, values, bounds: UNBOUNDED, is_ranged: false }
    }

    /// Gives a continuous column a support, over which each row's kernel is renormalised.
    #[must_use]
    pub fn bounds(self, lower: f64, upper: f64) -> Self {
        Self { bounds: [lower, upper], is_ranged: false, ..self }
    }

    /// Takes a continuous column's least and greatest value in the fit as its [`bounds`](Self::bounds).
    #[must_use]
    pub fn bounds_to_range(self) -> Self {
        Self { bounds: UNBOUNDED, is_ranged: true, ..self }
    }
}
