//! The builder for one-predictor fits.

use super::fit::Smooth;
use super::select;
use crate::error::{Error, Result, positive};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::names::named_enum;
use crate::sample::Sample;
use crate::selection::{Method, Selection, Selector};
use crate::window::Model;

/// A bandwidth, or the way to choose one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// This one, in the units of x.
    Fixed(f64),
    /// The one that this selector chooses.
    Selected(Selector),
}

impl Bandwidth {
    pub(super) fn fixed(&self) -> Option<f64> {
        if let Self::Fixed(width) = self { Some(*width) } else { None }
    }
}

impl From<f64> for Bandwidth {
    fn from(bandwidth: f64) -> Self {
        Self::Fixed(bandwidth)
    }
}

impl From<Method> for Bandwidth {
    fn from(method: Method) -> Self {
        Self::Selected(method.into())
    }
}

impl From<Selector> for Bandwidth {
    fn from(selector: Selector) -> Self {
        Self::Selected(selector)
    }
}

impl From<&Selection> for Bandwidth {
    fn from(selection: &Selection) -> Self {
        Self::Fixed(selection.bandwidth)
    }
}

/// The degree of the local polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Degree {
    /// One more than the derivative.
    AboveDerivative,
    /// This one, from 0 to 12.
    Fixed(usize),
    /// The one that minimises the selector's criterion, or aicc if the bandwidth is fixed.
    Auto,
}

impl From<usize> for Degree {
    fn from(degree: usize) -> Self {
        Self::Fixed(degree)
    }
}

named_enum! {
    /// What to do where a window holds too little data for a sound fit.
    Sparse, "sparse rule" {
        /// Widen the window, bridge wide gaps by a line, and continue the ends' lines outward.
        Widen = "widen",
        /// Use the textbook formula everywhere, with NaN where it is undefined.
        Nan = "nan",
    }
}

/// Options for local polynomial regression on one predictor.
///
/// | option | default |
/// |---|---|
/// | [`bandwidth`](Self::bandwidth) | [`Method::Auto`] |
/// | [`degree`](Self::degree) | the derivative plus 1 |
/// | [`derivative`](Self::derivative) | 0 |
/// | [`kernel`](Self::kernel) | [`Kernel::Epanechnikov`] |
/// | [`sparse`](Self::sparse) | [`Sparse::Widen`] |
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
#[derive(Clone, Debug, PartialEq)]
pub struct Smoother {
    pub(crate) bandwidth: Bandwidth,
    pub(crate) degree: Degree,
    pub(crate) derivative: usize,
    pub(crate) kernel: Kernel,
    pub(crate) sparse: Sparse,
}

impl Default for Smoother {
    fn default() -> Self {
        Self {
            bandwidth: Method::Auto.into(),
            degree: Degree::AboveDerivative,
            derivative: 0,
            kernel: Kernel::Epanechnikov,
            sparse: Sparse::Widen,
        }
    }
}

impl Smoother {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the bandwidth to a number, or to what a [`Method`] or [`Selector`] chooses.
    #[must_use]
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: bandwidth.into(), ..self }
    }

    /// Sets the degree of the local polynomial.
    #[must_use]
    pub fn degree(self, degree: impl Into<Degree>) -> Self {
        Self { degree: degree.into(), ..self }
    }

    /// Sets the order of the derivative to estimate.
    #[must_use]
    pub fn derivative(self, derivative: usize) -> Self {
        Self { derivative, ..self }
    }

    /// Sets the kernel.
    #[must_use]
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Sets the rule for windows with too little data.
    #[must_use]
    pub fn sparse(self, sparse: Sparse) -> Self {
        Self { sparse, ..self }
    }

    /// Smooths `y` against `x`.
    ///
    /// # Errors
    ///
    /// If the options do not go together, the lengths differ, a value is infinite, or there are
    /// too few distinct x for the degree or the selector.
    pub fn fit(&self, x: &[f64], y: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, None)
    }

    /// Smooths with a non-negative weight for each row, proportional to its precision.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Smooth> {
        self.fit_columns(x, y, Some(weights))
    }

    /// Chooses the bandwidth without keeping a fit.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the bandwidth was set to a number.
    pub fn select(&self, x: &[f64], y: &[f64]) -> Result<Selection> {
        self.select_columns(x, y, None)
    }

    /// Chooses the bandwidth for weighted rows.
    ///
    /// # Errors
    ///
    /// As for [`select`](Self::select), and if a weight is negative.
    pub fn select_weighted(&self, x: &[f64], y: &[f64], weights: &[f64]) -> Result<Selection> {
        self.select_columns(x, y, Some(weights))
    }

    pub(crate) fn fit_columns(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Smooth> {
        let model = self.validate()?;
        let sample = Sample::new(x, y, weights)?;
        sample.require_distinct(model.degree.max(1) + 1, || {
            format!("a fit of degree {}", model.degree)
        })?;
        let selection = match &self.bandwidth {
            _ if self.degree == Degree::Auto => {
                select::select_degree(&sample, model, &self.bandwidth)?
            }
            Bandwidth::Fixed(width) => {
                return Ok(Smooth::new(sample, model, *width, self.sparse, None));
            }
            Bandwidth::Selected(selector) => select::select(&sample, model, selector)?,
        };
        let model = Model { degree: selection.degree, ..model };
        Ok(Smooth::new(sample, model, selection.bandwidth, self.sparse, Some(selection)))
    }

    pub(crate) fn select_columns(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Selection> {
        let fit = self.fit_columns(x, y, weights)?;
        fit.selection().cloned().ok_or_else(|| {
            Error::argument("the bandwidth is fixed, so there is nothing to select; name a method")
        })
    }

    /// Checks everything that does not depend on the data. An automatic degree is at its lowest.
    pub(crate) fn validate(&self) -> Result<Model> {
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
        match &self.bandwidth {
            Bandwidth::Fixed(bandwidth) => drop(positive("bandwidth", *bandwidth)?),
            Bandwidth::Selected(selector) if self.degree == Degree::Auto => {
                select::validate_for_any_degree(selector)?
            }
            Bandwidth::Selected(selector) => select::validate(model, selector)?,
        }
        Ok(model)
    }
}

impl Model {
    pub(super) fn with_derivative(self, derivative: usize) -> Result<Self> {
        if derivative <= self.degree {
            return Ok(Self { derivative, ..self });
        }
        Err(Error::argument(format!(
            "derivative is {derivative}, above the fit's degree of {}; raise the degree",
            self.degree
        )))
    }
}
