//! The builder for densities of one variable.

use super::estimate::{Density, MOST_REFLECTIONS};
use super::select;
use crate::error::{Error, Result, positive};
use crate::kernel::Kernel;
use crate::sample::Sample;
use crate::sample::validate::{check_row_count, reject_first};
use crate::selection::{Method, Selection};
use crate::smooth::Bandwidth;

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
#[derive(Clone, Debug, PartialEq)]
pub struct DensityEstimator {
    pub(crate) bandwidth: Bandwidth,
    pub(crate) kernel: Kernel,
    pub(crate) bounds: [f64; 2],
    /// What was subtracted from the values. nrd0 needs it for data without spread.
    pub(crate) origin: f64,
}

impl Default for DensityEstimator {
    fn default() -> Self {
        Self {
            bandwidth: Method::Auto.into(),
            kernel: Kernel::Gaussian,
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
            origin: 0.0,
        }
    }
}

impl DensityEstimator {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the bandwidth to a number, or to what a [`Method`] or [`Selector`](crate::Selector) chooses.
    #[must_use]
    pub fn bandwidth(self, bandwidth: impl Into<Bandwidth>) -> Self {
        Self { bandwidth: bandwidth.into(), ..self }
    }

    /// Sets the kernel.
    #[must_use]
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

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
        self.validate()?;
        check_row_count("x", x.len())?;
        let sample = Sample::new(x, &vec![0.0; x.len()], weights)?;
        let (points, [lower, upper]) = (&sample.points, self.bounds);
        if points.len() == 0 {
            return Err(Error::insufficient(format!(
                "none of the {} rows has a value and a positive weight; give more data",
                x.len()
            )));
        }
        if points.x[0] < lower || points.x[points.len() - 1] > upper {
            reject_first(
                "x",
                x,
                |x| x < lower || x > upper,
                "that is outside the bounds, so widen them or drop the row",
            )?;
        }
        let (bandwidth, selection) = match &self.bandwidth {
            Bandwidth::Selected(selector) => {
                let selection = select::select(points, selector, self)?;
                (selection.bandwidth, Some(selection))
            }
            Bandwidth::Fixed(bandwidth) => (*bandwidth, None),
            Bandwidth::Neighbors(_) => return Err(no_neighbors()),
        };
        if self.kernel != Kernel::Gaussian && bandwidth > MOST_REFLECTIONS * (upper - lower) {
            return Err(Error::argument(format!(
                "bandwidth is {bandwidth}, over {MOST_REFLECTIONS} times the distance between the bounds; give a smaller one"
            )));
        }
        Ok(Density::new(sample.points, self, bandwidth, selection))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let [lower, upper] = self.bounds;
        if lower.partial_cmp(&upper) != Some(std::cmp::Ordering::Less) {
            return Err(Error::argument(
                "the lower of the bounds is not below the upper; give (lower, upper)",
            ));
        }
        match &self.bandwidth {
            Bandwidth::Fixed(bandwidth) => positive("bandwidth", *bandwidth).map(drop),
            Bandwidth::Selected(selector) => selector.validate_for(&select::REPERTOIRE),
            Bandwidth::Neighbors(_) => Err(no_neighbors()),
        }
    }
}

fn no_neighbors() -> Error {
    Error::argument(
        "a density's bandwidth cannot be a number of neighbours; give a distance or a selector",
    )
}
