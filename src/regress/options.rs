//! The builder for regression on several predictors.

use super::select::Rule;
use super::{Basis, Degrees};
use crate::data::family::{Family, Fitting};
use crate::declare::{builder, named_enum};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::noise::outliers;
use crate::search::{Method, Selector};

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
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Bandwidths {
    /// One for each predictor: h or k for a continuous one, and λ for the others.
    Given(
        #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<crate::stored::Float>>"))]
        Vec<f64>,
    ),
    /// One for each predictor, free of its spread and of the sample's size.
    ScaleFactors(
        #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<crate::stored::Float>>"))]
        Vec<f64>,
    ),
    /// Those that minimise [`Method::Cv`] or [`Method::Aicc`], or for a likelihood [`Method::Aic`].
    /// [`Method::Auto`] is a cross-validation that far rows cannot spike.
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

builder! {
    /// Options for kernel regression on several predictors of mixed types.
    ///
    /// By default it is local linear with the Gaussian kernel, and cross-validation chooses the
    /// bandwidths. With up to three continuous predictors, that takes near-linear time.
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
    Regressor {
        /// Sets the bandwidths, or the way to choose them.
        bandwidths(impl Into<Bandwidths>): Bandwidths = Method::Cv.into(),
        /// Sets the degrees of the continuous predictors.
        degrees(impl Into<Degrees>): Degrees = Degrees::Same(1),
        /// Sets which monomials the local polynomial has.
        basis: Basis = Basis::Glp,
        /// Sets the kernel of the continuous predictors.
        kernel: Kernel = Kernel::Gaussian,
        /// Sets that kernel's order: 2, 4, 6 or 8.
        kernel_order: usize = 2,
        /// Sets the kernel of the unordered predictors.
        unordered_kernel: UnorderedKernel = UnorderedKernel::AitchisonAitken,
        /// Sets the kernel of the ordered predictors.
        ordered_kernel: OrderedKernel = OrderedKernel::LiRacine,
        /// Sets what a continuous predictor's bandwidth is.
        bandwidth_type: BandwidthType = BandwidthType::Fixed,
        /// Sets the distribution of y.
        family: Family = Family::Gaussian,
        /// Sets how many times, up to 100, to refit with less weight on large residuals.
        robust: usize = 0,
        /// Sets whether estimates stay within the range of y. With [`Method::Auto`] they always do.
        within_range: bool = false,
        ;
        /// Set for older stored fits, which keep their values: a kernel of higher order is used at any
        /// degree, and an interval takes λ as it is and the normal's critical value.
        older_rules: bool = false,
    }
}

impl Regressor {
    /// With what the selector implies.
    pub(super) fn completed(&self) -> Self {
        let is_auto =
            matches!(&self.bandwidths, Bandwidths::Selected(it) if it.method == Method::Auto);
        self.clone().within_range(self.within_range || is_auto)
    }

    /// Checks everything that does not depend on the data.
    pub(crate) fn validate(&self) -> Result<()> {
        let (order, family) = (self.kernel_order, self.family);
        if ![2, 4, 6, 8].contains(&order) {
            return Err(Error::argument(format!("kernel_order is {order}; give 2, 4, 6 or 8")));
        }
        if order > 2 && family.fitting() != Fitting::LeastSquares {
            return Err(Error::argument(format!(
                "a kernel of order {order} has negative weights, which the {family} family cannot take; raise the degree instead"
            )));
        }
        self.degrees.validate()?;
        outliers::check_rounds(self.robust)?;
        match &self.bandwidths {
            Bandwidths::Selected(selector) => Rule::checked(selector, family).map(drop),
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
}
