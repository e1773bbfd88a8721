//! The builder for one-predictor fits.

use super::fit::Smooth;
use super::{Neighbors, robust, select};
use crate::error::{Error, Result, positive};
use crate::family::Family;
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
    /// The distance to a number of nearest neighbours.
    Neighbors(Neighbors),
}

impl Bandwidth {
    fn selector(&self) -> Option<&Selector> {
        match self {
            Self::Selected(selector) | Self::Neighbors(Neighbors::Selected(selector)) => {
                Some(selector)
            }
            _ => None,
        }
    }

    pub(crate) fn counts_neighbors(&self) -> bool {
        matches!(self, Self::Neighbors(_))
    }
}

impl From<Neighbors> for Bandwidth {
    fn from(neighbors: Neighbors) -> Self {
        Self::Neighbors(neighbors)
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
        if selection.counts_neighbors {
            Neighbors::Count(selection.bandwidth as usize).into()
        } else {
            Self::Fixed(selection.bandwidth)
        }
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
/// | [`family`](Self::family) | [`Family::Gaussian`] |
/// | [`robust`](Self::robust) | 0 rounds |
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
    pub(crate) family: Family,
    pub(crate) robust: usize,
    pub(crate) sparse: Sparse,
}

/// The degree and bandwidth for a sample.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    pub model: Model,
    pub bandwidth: f64,
    pub selection: Option<Selection>,
}

const MAX_ROBUST_ROUNDS: usize = 100;

impl Default for Smoother {
    fn default() -> Self {
        Self {
            bandwidth: Method::Auto.into(),
            degree: Degree::AboveDerivative,
            derivative: 0,
            kernel: Kernel::Epanechnikov,
            family: Family::Gaussian,
            robust: 0,
            sparse: Sparse::Widen,
        }
    }
}

impl Smoother {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the bandwidth to a number, to [`Neighbors`], or to what a [`Method`] or [`Selector`]
    /// chooses.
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

    /// Sets the distribution of y.
    #[must_use]
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// Sets how many times, up to 100, to refit with less weight on large residuals.
    #[must_use]
    pub fn robust(self, rounds: usize) -> Self {
        Self { robust: rounds, ..self }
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
    /// If the options do not go together, the lengths differ, a value is infinite or outside the
    /// family's range, or there are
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
        self.validate()?;
        let sample = Sample::of_family(x, y, weights, self.family)?;
        if self.robust > 0 {
            return robust::fit(self, sample, x, y);
        }
        let choice = self.choose(&sample)?;
        Ok(Smooth::new(sample, self, choice))
    }

    /// Whether nothing is left to choose.
    pub(super) fn is_given(&self) -> bool {
        self.bandwidth.selector().is_none() && self.degree != Degree::Auto
    }

    pub(super) fn choose(&self, sample: &Sample) -> Result<Choice> {
        let model = self.validate()?;
        sample.require_distinct(model.degree.max(1) + 1, || {
            format!("a fit of degree {}", model.degree)
        })?;
        let fixed = match &self.bandwidth {
            Bandwidth::Fixed(width) => Some(*width),
            Bandwidth::Neighbors(neighbors) => neighbors.count(sample.order.len())?,
            Bandwidth::Selected(_) => None,
        };
        let auto = Selector::new(Method::Auto);
        let selector = self.bandwidth.selector().unwrap_or(&auto);
        let problem = select::Problem::new(
            sample,
            model,
            selector,
            self.family,
            self.bandwidth.counts_neighbors(),
        );
        let selection = match fixed {
            _ if self.degree == Degree::Auto => select::select_degree(&problem, fixed)?,
            Some(bandwidth) => return Ok(Choice { model, bandwidth, selection: None }),
            None => select::select(&problem)?,
        };
        let model = Model { degree: selection.degree, ..model };
        Ok(Choice { model, bandwidth: selection.bandwidth, selection: Some(selection) })
    }

    pub(crate) fn select_columns(
        &self,
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Selection> {
        let fit = self.fit_columns(x, y, weights)?;
        fit.selection().cloned().ok_or_else(Error::nothing_to_select)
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
            Bandwidth::Neighbors(neighbors) => neighbors.validate()?,
            Bandwidth::Selected(_) => {}
        }
        if let Some(selector) = self.bandwidth.selector() {
            select::validate_kind(selector, self.family, self.bandwidth.counts_neighbors())?;
            match self.degree {
                Degree::Auto => select::validate_for_any_degree(selector)?,
                _ => select::validate(model, selector)?,
            }
        }
        let Self { robust, family, .. } = *self;
        if robust > MAX_ROBUST_ROUNDS {
            return Err(Error::argument(format!(
                "robust is {robust}; give at most {MAX_ROBUST_ROUNDS} rounds (3 is usual)"
            )));
        }
        if robust > 0 && family != Family::Gaussian {
            return Err(Error::argument(format!(
                "robust rounds are for the gaussian family, not {family}; set robust to 0"
            )));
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
