//! The builder for one-predictor fits.

use super::curve::Findings;
use super::select::Rule;
use crate::data::family::Family;
use crate::declare::builder;
use crate::engine::{Model, Sparse};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::{Dependence, outliers};
use crate::search::{Bandwidth, Method};

/// The degree of the local polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Degree {
    /// One more than the derivative. [`Method::Adaptive`] may take two more.
    AboveDerivative,
    /// This one, from 0 to 12.
    Fixed(usize),
    /// The one that minimises the selector's criterion, or aicc if the bandwidth is fixed.
    Auto,
}

impl Degree {
    /// How many degrees, from the lowest up, a bandwidth that varies is tried with.
    pub(super) fn choices(self) -> usize {
        match self {
            Self::Fixed(_) => 1,
            Self::AboveDerivative => 2,
            Self::Auto => 4,
        }
    }
}

impl From<usize> for Degree {
    fn from(degree: usize) -> Self {
        Self::Fixed(degree)
    }
}

builder! {
    /// Options for local polynomial regression on one predictor.
    ///
    /// | option | default |
    /// |---|---|
    /// | [`bandwidth`](Self::bandwidth) | [`Method::Auto`] |
    /// | [`degree`](Self::degree) | the derivative plus 1 |
    /// | [`derivative`](Self::derivative) | 0 |
    /// | [`kernel`](Self::kernel) | [`Kernel::Epanechnikov`] |
    /// | [`family`](Self::family) | [`Family::Gaussian`] |
    /// | [`robust`](Self::robust) | 0 rounds |
    /// | [`sparse`](Self::sparse) | [`Sparse::Widen`] |
    /// | [`noise`](Self::noise) | [`Dependence::Auto`] |
    ///
    /// Rows may come in any order, with ties. NaN marks a missing value, and leaves its row out.
    ///
    /// ```
    /// use bandwise::{Kernel, Method, Smoother};
    ///
    /// let x: Vec<f64> = (0..200).map(|i| f64::from(i) / 20.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.1 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = Smoother::new().kernel(Kernel::Gaussian).bandwidth(Method::Dpi).fit(&x, &y)?;
    /// assert!((fit.predict(&[2.0])?[0] - 2f64.sin()).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    Smoother {
        /// Sets the bandwidth to a number, to [`Neighbors`](crate::Neighbors), to
        /// [`Varying`](crate::Varying), or to what a [`Method`] or [`Selector`](crate::Selector) chooses.
        bandwidth(impl Into<Bandwidth>): Bandwidth = Method::Auto.into(),
        /// Sets the degree of the local polynomial.
        degree(impl Into<Degree>): Degree = Degree::AboveDerivative,
        /// Sets the order of the derivative to estimate.
        derivative: usize = 0,
        /// Sets the kernel.
        kernel: Kernel = Kernel::Epanechnikov,
        /// Sets the distribution of y.
        family: Family = Family::Gaussian,
        /// Sets how many times, up to 100, to refit with less weight on large residuals.
        robust: usize = 0,
        /// Sets the rule for windows with too little data.
        sparse: Sparse = Sparse::Widen,
        /// Sets whether nearby rows share their noise.
        noise: Dependence = Dependence::Auto,
        ;
        /// What a stored fit found of its noise, so that opening it finds nothing else.
        findings: Findings = Findings::default(),
        /// Set for older stored fits, whose robust rounds took no note of steep runs.
        plain_rounds: bool = false,
    }
}

impl Smoother {
    /// Checks everything that does not depend on the data. An automatic degree is at its lowest.
    pub(crate) fn validate(&self) -> Result<(Model, Rule)> {
        let derivative = self.derivative;
        let degree = match self.degree {
            Degree::Fixed(degree) => degree,
            Degree::AboveDerivative => derivative.saturating_add(1),
            Degree::Auto => derivative.min(MAX_DEGREE),
        };
        if degree > MAX_DEGREE {
            let source =
                if self.degree == Degree::Fixed(degree) { "" } else { " (the derivative plus 1)" };
            return Err(Error::argument(format!(
                "degree is {degree}{source}; give one from 0 to {MAX_DEGREE}"
            )));
        }
        let model =
            Model { kernel: self.kernel, degree, derivative: 0 }.with_derivative(derivative)?;
        self.bandwidth.validate()?;
        let rule = match self.bandwidth.selector() {
            None => Rule::Auto,
            Some(selector) => {
                let rule = Rule::checked(selector, self.family, self.bandwidth.ruler())?;
                match self.degree {
                    Degree::Auto => rule.check_any_degree(selector.method)?,
                    _ => rule.check_model(selector.method, model)?,
                }
                rule
            }
        };
        outliers::check_rounds(self.robust, self.family)?;
        Ok((model, rule))
    }
}
