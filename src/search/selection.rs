//! A chosen bandwidth.

use super::Method;
use crate::data::Points;
use crate::declare::named_enum;
use crate::engine::{Varying, Width};
use crate::numeric::root::{Ending, Root};
use crate::stored::Format;
#[cfg(feature = "serde")]
use crate::stored::{Float, Name};

named_enum! {
    /// How a choice of bandwidth ended.
    Status, "status" {
        /// The method found what it is defined to find.
        Ok = "ok",
        /// The bandwidth is at an end of the allowed range.
        AtBound = "at_bound",
        /// The data has no noise or no curvature to balance, so the bandwidth is a stand-in.
        Degenerate = "degenerate",
        /// An iteration stopped before it settled.
        NotConverged = "not_converged",
        /// A group in a query had too few distinct x. Elsewhere this is an error.
        TooFewPoints = "too_few_points",
        /// A group in a query held a value that cannot be used. Elsewhere this is an error.
        NonFinite = "non_finite",
    }
}

impl Status {
    pub(crate) fn of_root(root: &Root) -> Self {
        match root.ending {
            Ending::Found => Self::Ok,
            Ending::AtBound => Self::AtBound,
            Ending::OutOfSteps => Self::NotConverged,
        }
    }
}

/// A chosen bandwidth, and how it was arrived at.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Selection {
    pub(crate) format: Format,
    /// The bandwidth, in the units of x unless it counts neighbours. If it varies, its median.
    pub bandwidth: f64,
    /// The bandwidth along x, if it varies.
    #[cfg_attr(feature = "serde", serde(default))]
    pub varying: Option<Varying>,
    /// The share of the rows that each window holds at least, if windows widen where rows are few.
    #[cfg_attr(feature = "serde", serde(default))]
    pub widening: Option<f64>,
    /// Whether the bandwidth is a number of nearest neighbours.
    pub counts_neighbors: bool,
    /// The degree of the local polynomial that it is for.
    pub degree: usize,
    /// The method that decided. For [`Method::Auto`], the one that it built on.
    pub method: Method,
    /// How the method ended.
    pub status: Status,
    /// The criterion at its minimum, for a method that searches.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Option<Float>>"))]
    pub score: Option<f64>,
    /// The bandwidths that a search tried, ascending, each with its score.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<(Float, Float)>>"))]
    pub curve: Vec<(f64, f64)>,
    /// Pilot quantities.
    pub details: Vec<Detail>,
    /// The power of x's unit in the scores' unit.
    pub(crate) score_x_power: i32,
}

/// A named quantity that a selector worked out on the way.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Detail {
    /// Which quantity this is.
    ///
    /// | name | from | meaning |
    /// |---|---|---|
    /// | `lower`, `upper` | searches | the ends of the range |
    /// | `pilot_bandwidth` | mse, a density's plug-ins | the pilot's bandwidth |
    /// | `sigma2`, `theta` | a curve's plug-ins | the last step's noise variance and curvature functional |
    /// | `blocks` | a curve's plug-ins | the number of blocks |
    /// | `block_sigma2`, `block_theta24` | dpi | the variance and the functional θ₂₄ from the blocks |
    /// | `curvature_bandwidth` | dpi, ste | the bandwidth that estimates the curvature |
    /// | `variance_bandwidth` | dpi | the bandwidth that estimates the noise |
    /// | `iterates` | methods that iterate | each bandwidth in turn |
    /// | `single_bandwidth` | a bandwidth that varies | the one bandwidth that it builds on |
    /// | `degree_scores` | an automatic degree, adaptive | the best score of each degree tried, from the lowest up |
    /// | `tied_share` | a density's cross-validation | the share of the rows that repeat another's value |
    /// | `floor` | a density's auto | the least bandwidth that the data's rounding allows |
    // The long path keeps serde from borrowing the name from its input.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Name>"))]
    pub name: &'static std::primitive::str,
    /// One number, or the iterates of a solver.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<Float>>"))]
    pub values: Vec<f64>,
    /// The power of x's unit in the values' unit.
    pub(crate) x_power: i32,
    pub(crate) is_list: bool,
}

impl Selection {
    pub(crate) fn new(method: Method, degree: usize, bandwidth: f64, status: Status) -> Self {
        Self {
            format: Format,
            bandwidth,
            varying: None,
            widening: None,
            degree,
            method,
            status,
            counts_neighbors: false,
            score: None,
            curve: Vec::new(),
            details: Vec::new(),
            score_x_power: 0,
        }
    }

    /// The same choice with another width, among these rows.
    pub(crate) fn with_width(self, width: &Width, rows: &Points) -> Self {
        let counts_neighbors = matches!(width, Width::Neighbors(_));
        let (bandwidth, varying) = (width.value(rows), width.varying().cloned());
        Self { bandwidth, varying, counts_neighbors, ..self }
    }

    pub(crate) fn width(&self) -> Width {
        if let Some(varying) = &self.varying {
            Width::Varying(varying.clone())
        } else if self.counts_neighbors {
            Width::Neighbors(self.bandwidth as usize)
        } else {
            Width::Fixed(self.bandwidth)
        }
    }

    /// The last value of the detail with the given name.
    ///
    /// ```
    /// use bandwise::{Method, Selector, Smoother};
    ///
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let selector = Selector::new(Method::Cv).upper(2.0);
    /// let selection = Smoother::new().bandwidth(selector).select(&x, &y)?;
    /// assert!(selection.detail("upper").is_some_and(|upper| (upper - 2.0).abs() < 1e-9));
    /// assert_eq!(selection.detail("blocks"), None);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn detail(&self, name: &str) -> Option<f64> {
        self.details.iter().find(|detail| detail.name == name)?.values.last().copied()
    }

    pub(crate) fn note_list(&mut self, name: &'static str, values: Vec<f64>, x_power: i32) {
        self.details.push(Detail { name, values, x_power, is_list: true });
    }

    pub(crate) fn note(&mut self, name: &'static str, value: f64, x_power: i32) {
        self.details.push(Detail { name, values: vec![value], x_power, is_list: false });
    }
}
