//! The builder for regression on several predictors.

use super::{Basis, Degrees, Predictor, Regression};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::Kernel;
use crate::names::named_enum;
use crate::selection::{Method, Repertoire, Selector};

named_enum! {
    /// The weight of a row at another level of an unordered predictor with c levels.
    UnorderedKernel, "unordered kernel" {
        /// λ/(c − 1), against 1 − λ at the same level.
        AitchisonAitken = "aitchisonaitken",
        /// λ, against 1.
        LiRacine = "liracine",
    }
}

named_enum! {
    /// The weight of a row at distance d in an ordered predictor.
    OrderedKernel, "ordered kernel" {
        /// λᵈ.
        LiRacine = "liracine",
        /// λᵈ/2, against 1 at the same level.
        WangVanRyzin = "wangvanryzin",
        /// λᵈ over its sum across the levels, about the row's own.
        RacineLiYan = "racineliyan",
    }
}

named_enum! {
    /// What the bandwidth of a continuous predictor is.
    BandwidthType, "bandwidth type" {
        /// A distance.
        Fixed = "fixed",
        /// A count k: the distance is from the position to its k-th nearest row.
        GeneralizedNeighbors = "generalized_nn",
        /// A count k: the distance is from each row to its own k-th nearest.
        AdaptiveNeighbors = "adaptive_nn",
    }
}

/// The predictors' bandwidths, or the way to choose them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidths {
    /// One for each predictor: h or k for a continuous one, and λ for the others.
    Given(Vec<f64>),
    /// One for each predictor, free of its spread and of the sample's size.
    ScaleFactors(Vec<f64>),
    /// Those that minimise [`Method::Cv`] or [`Method::Aicc`].
    Selected(Selector),
}

impl From<Vec<f64>> for Bandwidths {
    fn from(bandwidths: Vec<f64>) -> Self {
        Self::Given(bandwidths)
    }
}

impl From<Method> for Bandwidths {
    fn from(method: Method) -> Self {
        Selector::new(method).into()
    }
}

impl From<Selector> for Bandwidths {
    fn from(selector: Selector) -> Self {
        Self::Selected(selector)
    }
}

const REPERTOIRE: Repertoire = Repertoire {
    purpose: "regression on several predictors",
    methods: &[Method::Auto, Method::Cv, Method::Aicc],
    foreign_options: &["lower", "upper", "diagonal"],
};

/// Options for kernel regression on several predictors of mixed types.
///
/// By default it is local linear with the Gaussian kernel, and cross-validation chooses the
/// bandwidths. Its cost grows with the square of the rows, unless there is one continuous predictor.
///
/// ```
/// use bandwise::{Predictor, PredictorKind, Regressor};
///
/// let dose: Vec<f64> = (0..200).map(|i| f64::from(i) / 50.0).collect();
/// let arm: Vec<f64> = (0..200).map(|i| f64::from(i % 2)).collect();
/// let y: Vec<f64> = dose.iter().zip(&arm).map(|(d, a)| d.sin() + a + 0.1 * (997.0 * d * d).sin()).collect();
///
/// let predictors = [
///     Predictor::new("dose", PredictorKind::Continuous, &dose),
///     Predictor::new("arm", PredictorKind::Unordered, &arm),
/// ];
/// let fit = Regressor::new().fit(&predictors, &y)?;
/// assert!((fit.predict(&[&[2.0], &[1.0]])?[0] - (2f64.sin() + 1.0)).abs() < 0.1);
/// # Ok::<(), bandwise::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Regressor {
    pub(crate) bandwidths: Bandwidths,
    pub(crate) degrees: Degrees,
    pub(crate) basis: Basis,
    pub(crate) kernel: Kernel,
    pub(crate) kernel_order: usize,
    pub(crate) unordered_kernel: UnorderedKernel,
    pub(crate) ordered_kernel: OrderedKernel,
    pub(crate) bandwidth_type: BandwidthType,
    pub(crate) family: Family,
}

impl Default for Regressor {
    fn default() -> Self {
        Self {
            bandwidths: Method::Cv.into(),
            degrees: Degrees::Same(1),
            basis: Basis::Glp,
            kernel: Kernel::Gaussian,
            kernel_order: 2,
            unordered_kernel: UnorderedKernel::AitchisonAitken,
            ordered_kernel: OrderedKernel::LiRacine,
            bandwidth_type: BandwidthType::Fixed,
            family: Family::Gaussian,
        }
    }
}

impl Regressor {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the bandwidths, or the way to choose them.
    #[must_use]
    pub fn bandwidths(self, bandwidths: impl Into<Bandwidths>) -> Self {
        Self { bandwidths: bandwidths.into(), ..self }
    }

    /// Sets the degrees of the continuous predictors.
    #[must_use]
    pub fn degrees(self, degrees: impl Into<Degrees>) -> Self {
        Self { degrees: degrees.into(), ..self }
    }

    /// Sets which monomials the local polynomial has.
    #[must_use]
    pub fn basis(self, basis: Basis) -> Self {
        Self { basis, ..self }
    }

    /// Sets the kernel of the continuous predictors.
    #[must_use]
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Sets that kernel's order: 2, 4, 6 or 8.
    #[must_use]
    pub fn kernel_order(self, kernel_order: usize) -> Self {
        Self { kernel_order, ..self }
    }

    /// Sets the kernel of the unordered predictors.
    #[must_use]
    pub fn unordered_kernel(self, unordered_kernel: UnorderedKernel) -> Self {
        Self { unordered_kernel, ..self }
    }

    /// Sets the kernel of the ordered predictors.
    #[must_use]
    pub fn ordered_kernel(self, ordered_kernel: OrderedKernel) -> Self {
        Self { ordered_kernel, ..self }
    }

    /// Sets what a continuous predictor's bandwidth is.
    #[must_use]
    pub fn bandwidth_type(self, bandwidth_type: BandwidthType) -> Self {
        Self { bandwidth_type, ..self }
    }

    /// Sets the distribution of y.
    #[must_use]
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// Regresses `y` on the predictors. A row with a missing value is left out.
    ///
    /// # Errors
    ///
    /// If the options do not suit each other or the predictors, the lengths differ, a value cannot
    /// be used, or the basis has too many terms for the rows.
    pub fn fit(&self, predictors: &[Predictor<'_>], y: &[f64]) -> Result<Regression> {
        Regression::new(self, predictors, y, None)
    }

    /// Regresses with a non-negative weight for each row, proportional to its precision.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(
        &self,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: &[f64],
    ) -> Result<Regression> {
        Regression::new(self, predictors, y, Some(weights))
    }

    /// Checks everything that does not depend on the data.
    pub(crate) fn validate(&self) -> Result<()> {
        let (order, family) = (self.kernel_order, self.family);
        if ![2, 4, 6, 8].contains(&order) {
            return Err(Error::argument(format!("kernel_order is {order}; give 2, 4, 6 or 8")));
        }
        if order > 2 && family != Family::Gaussian {
            return Err(Error::argument(format!(
                "a kernel of order {order} has negative weights, which the {family} family cannot take; raise the degree instead"
            )));
        }
        self.degrees.validate()?;
        match &self.bandwidths {
            Bandwidths::Selected(selector) => self.validate_selector(selector),
            Bandwidths::ScaleFactors(_) if self.bandwidth_type != BandwidthType::Fixed => {
                Err(Error::argument(
                    "scale factors are for fixed bandwidths; give counts of neighbours as bandwidths",
                ))
            }
            Bandwidths::Given(values) | Bandwidths::ScaleFactors(values) => {
                match values.iter().find(|value| value.is_nan() || **value < 0.0) {
                    Some(value) => Err(Error::argument(format!(
                        "a bandwidth is {value}; give numbers that are not negative"
                    ))),
                    None => Ok(()),
                }
            }
        }
    }

    pub(super) fn validate_selector(&self, selector: &Selector) -> Result<()> {
        selector.validate_for(&REPERTOIRE)?;
        if selector.method == Method::Aicc && self.family != Family::Gaussian {
            return Err(Error::argument(format!(
                "aicc is not defined for the {} family; use cv",
                self.family
            )));
        }
        Ok(())
    }
}
