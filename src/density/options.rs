//! The builder for densities of one variable.

use super::estimate::Density;
use super::select::{self, Rule};
use crate::data::Sample;
use crate::data::domain::{Domain, UNBOUNDED};
use crate::declare::builder;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::{Bandwidth, Method, Selection};

/// A compact kernel may be this many times as wide as the bounds are apart.
const MOST_REFLECTIONS: f64 = 20.0;

builder! {
    /// Options for a kernel density estimate of one variable.
    ///
    /// By default the kernel is the Gaussian, the bandwidth is [`Method::Auto`]'s, and there are no
    /// bounds. NaN marks a missing value, and leaves its row out.
    ///
    /// ```
    /// use bandwise::{DensityEstimator, Method};
    ///
    /// let waits: Vec<f64> = (1..1000).map(|i| -(f64::from(i) / 1000.0).ln()).collect();
    /// let density = DensityEstimator::new().bandwidth(Method::Sj).bounds(0.0, f64::INFINITY).fit(&waits)?;
    /// assert!((density.pdf(&[1.0])?[0] - (-1f64).exp()).abs() < 0.01);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    DensityEstimator {
        /// Sets the bandwidth to a number, or to what a [`Method`] or [`Selector`](crate::Selector) chooses.
        bandwidth(impl Into<Bandwidth>): Bandwidth = Method::Auto.into(),
        /// Sets the kernel.
        kernel: Kernel = Kernel::Gaussian,
        ;
        #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<[crate::stored::Float; 2]>"))]
        bounds: [f64; 2] = UNBOUNDED,
        /// What was subtracted from the values. nrd0 needs it for data without spread.
        #[cfg_attr(feature = "serde", serde(skip))]
        origin: f64 = 0.0,
    }
}

impl DensityEstimator {
    /// Confines the density, by reflecting it at each finite bound.
    #[must_use]
    pub fn bounds(self, lower: f64, upper: f64) -> Self {
        Self { bounds: [lower, upper], ..self }
    }

    /// Estimates the density of `x`.
    ///
    /// # Errors
    ///
    /// If an option is out of range, a value is infinite or beyond the bounds, or the values are
    /// too few or too alike for the selector.
    pub fn fit(&self, x: &[f64]) -> Result<Density> {
        self.fit_columns(x, None)
    }

    /// Estimates with a non-negative weight for each row.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the lengths differ or a weight is negative.
    pub fn fit_weighted(&self, x: &[f64], weights: &[f64]) -> Result<Density> {
        self.fit_columns(x, Some(weights))
    }

    /// Chooses the bandwidth without keeping the estimate.
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the bandwidth was set to a number.
    pub fn select(&self, x: &[f64]) -> Result<Selection> {
        self.fit(x)?.selection().cloned().ok_or_else(Error::nothing_to_select)
    }

    pub(crate) fn fit_columns(&self, x: &[f64], weights: Option<&[f64]>) -> Result<Density> {
        let (domain, kernel) = (self.validate()?, self.kernel);
        let (points, [lower, upper]) = (Sample::of_values(x, weights)?.points, domain.ends());
        if points.len() == 0 {
            return Err(Error::insufficient(format!(
                "none of the {} rows has a value and a positive weight; give more data",
                x.len()
            )));
        }
        if points.x[0] < lower || points.x[points.len() - 1] > upper {
            domain.check("x", x, "that is outside the bounds, so widen them or drop the row")?;
        }
        let (bandwidth, selection) = match &self.bandwidth {
            Bandwidth::Selected(selector) => {
                let selection = select::select(&points, selector, kernel, self.origin)?;
                (selection.bandwidth, Some(selection))
            }
            Bandwidth::Fixed(bandwidth) => (*bandwidth, None),
            Bandwidth::Neighbors(_) | Bandwidth::Varying(_) => return Err(no_neighbors()),
        };
        if self.kernel != Kernel::Gaussian && bandwidth > MOST_REFLECTIONS * (upper - lower) {
            return Err(Error::argument(format!(
                "bandwidth is {bandwidth}, over {MOST_REFLECTIONS} times the distance between the bounds; give a smaller one"
            )));
        }
        Ok(Density { points, kernel, bandwidth, domain, selection })
    }

    pub(crate) fn validate(&self) -> Result<Domain> {
        let domain = Domain::of(self.bounds).ok_or_else(|| {
            Error::argument("the lower of the bounds is not below the upper; give (lower, upper)")
        })?;
        match &self.bandwidth {
            Bandwidth::Fixed(_) => self.bandwidth.validate(),
            Bandwidth::Selected(selector) => selector.rule::<Rule>().map(drop),
            Bandwidth::Neighbors(_) | Bandwidth::Varying(_) => Err(no_neighbors()),
        }
        .map(|()| domain)
    }
}

fn no_neighbors() -> Error {
    Error::argument(
        "a density's bandwidth cannot be a number of neighbours or Varying; give a distance or a selector",
    )
}
