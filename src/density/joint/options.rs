//! The options of a density of several variables.

use std::collections::BTreeMap;

use super::cloud::{Cloud, labels};
use super::select::{MatrixSelection, select};
use super::space::Variable;
use super::{JointDensity, MAX_VARIABLES, MAX_WIDE_VARIABLES, Matrix};
use crate::declare::builder;
use crate::density::support::Support;
use crate::density::{Transform, values};
use crate::error::{Error, Result, positive};
use crate::search::{Method, Selector};

/// The size and shape of the Gaussian kernel, or how to choose them.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum JointBandwidth {
    /// The kernel's covariance matrix, which is symmetric and positive definite.
    Matrix(Vec<Vec<f64>>),
    /// One standard deviation for each axis.
    Deviations(Vec<f64>),
    /// The same standard deviation on every axis.
    Deviation(f64),
    /// Chosen from the data, by auto, normal, plugin, ucv or bcv.
    Select(Selector),
}

impl Default for JointBandwidth {
    fn default() -> Self {
        Method::Auto.into()
    }
}

impl From<Method> for JointBandwidth {
    fn from(method: Method) -> Self {
        Self::Select(method.into())
    }
}

impl From<Selector> for JointBandwidth {
    fn from(selector: Selector) -> Self {
        Self::Select(selector)
    }
}

impl From<&MatrixSelection> for JointBandwidth {
    fn from(selection: &MatrixSelection) -> Self {
        Self::Matrix(selection.bandwidth.clone())
    }
}

builder! {
    /// Estimates the density of two to six variables, with a Gaussian kernel.
    ///
    /// Data is a list of columns. Rows with a NaN are left out.
    ///
    /// ```
    /// use bandwise::{JointDensityEstimator, Method};
    ///
    /// let x: Vec<f64> = (0..300).map(|i| f64::from(i).sin()).collect();
    /// let y: Vec<f64> = (0..300).map(|i| f64::from(i).cos()).collect();
    ///
    /// let ring = JointDensityEstimator::new().bandwidth(Method::Plugin).fit(&[&x, &y])?;
    /// let heights = ring.pdf(&[&[1.0, 0.0], &[0.0, 0.0]])?;
    /// assert!(heights[0] > 10.0 * heights[1]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    JointDensityEstimator {
        /// The bandwidth, or how to choose it. By default, a full matrix by [`Method::Auto`].
        bandwidth(impl Into<JointBandwidth>): JointBandwidth = JointBandwidth::default(),
        ;
        names: Option<Vec<String>> = None,
        supports: BTreeMap<usize, Support> = BTreeMap::new(),
        /// Set for stored rows, which are on their transforms' scales or in their turns already.
        is_placed: bool = false,
        /// Whether to take up to `MAX_WIDE_VARIABLES`, which only the normal rule can select for.
        #[cfg_attr(feature = "serde", serde(skip))]
        is_wide: bool = false,
    }
}

impl JointDensityEstimator {
    /// What errors call the columns. By default they are numbered from 0.
    #[must_use]
    pub fn names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Confines the variable at this place, by reflecting the density at each finite bound.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let free = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let bounded = free.clone().bounds(1, 0.0, f64::INFINITY).fit(&[&[0.0], &[0.0]])?;
    /// let heights = bounded.pdf(&[&[0.0, 0.0], &[1.0, -1.0]])?;
    /// assert!((heights[0] - 2.0 * free.fit(&[&[0.0], &[0.0]])?.pdf(&[&[0.0], &[1.0]])?[0]).abs() < 1e-9);
    /// assert_eq!(heights[1], 0.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    #[must_use]
    pub fn bounds(mut self, variable: usize, lower: f64, upper: f64) -> Self {
        self.supports.entry(variable).or_default().bounds = [lower, upper];
        self
    }

    /// Sets the scale on which the variable at this place is smoothed. The bandwidth is on that scale.
    #[must_use]
    pub fn transform(mut self, variable: usize, transform: Transform) -> Self {
        self.supports.entry(variable).or_default().transform = transform;
        self
    }

    /// Puts the variable at this place on a circle of this length. Its turn starts at 0, unless its bounds are one turn.
    #[must_use]
    pub fn period(mut self, variable: usize, period: f64) -> Self {
        self.supports.entry(variable).or_default().period = Some(period);
        self
    }

    /// Estimates the density of the rows.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0, 5.0], [0.0, 2.0, 1.0, 4.0, 3.0, 5.0]);
    /// let density = bandwise::JointDensityEstimator::new().fit(&[&x, &y])?;
    /// assert!(density.bandwidth()[0][1] > 0.0, "the kernel leans as the data does");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an option or a value is unusable, or a bandwidth is to be chosen for singular data.
    pub fn fit(&self, columns: &[&[f64]]) -> Result<JointDensity> {
        self.fit_columns(columns, None, None)
    }

    /// [`fit`](Self::fit), with a weight of at least 0 for each row.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let (x, y) = ([0.0, 20.0], [0.0, 20.0]);
    /// let heights = estimator.fit_weighted(&[&x, &y], &[3.0, 1.0])?.pdf(&[&x, &y])?;
    /// assert!((heights[0] / heights[1] - 3.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `fit`, and if a weight is negative or infinite.
    pub fn fit_weighted(&self, columns: &[&[f64]], weights: &[f64]) -> Result<JointDensity> {
        self.fit_columns(columns, Some(weights), None)
    }

    /// Estimates as if each row were repeated `counts` times, with its weight if there are `weights`.
    ///
    /// # Errors
    /// As for `fit_weighted`, and if a count is negative or not whole.
    pub fn fit_counted(
        &self,
        columns: &[&[f64]],
        counts: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<JointDensity> {
        self.fit_columns(columns, weights, Some(counts))
    }

    /// The number of variables, if a matrix says it.
    #[cfg(feature = "serde")]
    pub(in crate::density) fn dimension(&self) -> Option<usize> {
        if let JointBandwidth::Matrix(rows) = &self.bandwidth { Some(rows.len()) } else { None }
    }

    fn variables(&self, labels: &[String]) -> Result<Vec<Variable>> {
        if let Some(place) = self.supports.keys().find(|&&it| it >= labels.len()) {
            let count = labels.len();
            return Err(Error::argument(format!(
                "there are options for the variable at {place}, of {count}; count from 0"
            )));
        }
        let support = |place: usize| self.supports.get(&place).copied().unwrap_or_default();
        labels
            .iter()
            .enumerate()
            .map(|(place, label)| Variable::new(support(place), label))
            .collect()
    }

    /// Checks the options of so many variables, without the data.
    #[cfg(feature = "python")]
    pub(crate) fn validate(&self, count: usize) -> Result<()> {
        self.variables(&labels(self.names.as_deref(), count, "")).map(drop)
    }

    pub(crate) fn fit_columns(
        &self,
        columns: &[&[f64]],
        weights: Option<&[f64]>,
        counts: Option<&[f64]>,
    ) -> Result<JointDensity> {
        let (dimension, names) = (columns.len(), self.names.as_deref());
        if let Some(count) = names.map(<[String]>::len).filter(|&count| count != dimension) {
            return Err(Error::argument(format!(
                "there are {count} names for {dimension} columns; give one for each"
            )));
        }
        let labels = labels(names, dimension, "");
        let is_searched =
            matches!(&self.bandwidth, JointBandwidth::Select(it) if it.method != Method::Normal);
        let most = if self.is_wide && !is_searched { MAX_WIDE_VARIABLES } else { MAX_VARIABLES };
        if !(2..=most).contains(&dimension) {
            return Err(Error::argument(format!(
                "x has {dimension} columns; give from 2 to {most}, with one row for each point"
            )));
        }
        let variables = self.variables(&labels)?;
        let place = |it: usize| match self.is_placed {
            true => Ok(columns[it].into()),
            false => {
                variables[it].place(&labels[it], columns[it], values::takes_part(weights, counts))
            }
        };
        let placed = (0..dimension).map(place).collect::<Result<Vec<_>>>()?;
        let cloud = Cloud::new(
            &placed.iter().map(|it| &it[..]).collect::<Vec<_>>(),
            weights,
            counts,
            &labels,
        )?;
        let domains: Vec<_> = variables.iter().map(|it| it.domain).collect();
        let mut selection = None;
        let matrix = match &self.bandwidth {
            JointBandwidth::Matrix(rows) => symmetric(rows, dimension)?,
            JointBandwidth::Deviations(deviations) => diagonal(deviations, dimension)?,
            JointBandwidth::Deviation(width) => diagonal(&vec![*width; dimension], dimension)?,
            JointBandwidth::Select(selector) => symmetric(
                &selection.insert(select(&cloud, (&labels, &domains), selector.rule()?)?).bandwidth,
                dimension,
            )?,
        };
        JointDensity::new(cloud, variables, self.names.clone(), matrix, selection)
    }
}

#[cfg(feature = "serde")]
impl JointDensity {
    /// The options that make it again from its columns.
    pub(in crate::density) fn options(&self) -> JointDensityEstimator {
        let own = self.variables.iter().enumerate().filter(|it| !it.1.is_plain());
        let supports = own.map(|(place, it)| (place, it.support)).collect();
        let bandwidth = JointBandwidth::Matrix(self.bandwidth());
        JointDensityEstimator {
            bandwidth,
            names: self.names.clone(),
            supports,
            is_placed: true,
            ..Default::default()
        }
    }
}

fn diagonal(deviations: &[f64], dimension: usize) -> Result<Matrix> {
    if deviations.len() != dimension {
        return Err(Error::argument(format!(
            "bandwidth has {} values for {dimension} columns; give one standard deviation for each",
            deviations.len()
        )));
    }
    let mut matrix = Matrix::zeros(dimension, dimension);
    for (axis, &deviation) in deviations.iter().enumerate() {
        matrix[(axis, axis)] = positive("bandwidth", deviation)?.powi(2);
    }
    Ok(matrix)
}

fn symmetric(rows: &[Vec<f64>], dimension: usize) -> Result<Matrix> {
    if rows.len() != dimension || rows.iter().any(|row| row.len() != dimension) {
        return Err(Error::argument(format!(
            "the bandwidth matrix does not suit {dimension} columns; give one that is \
             {dimension} × {dimension}"
        )));
    }
    let matrix = Matrix::from_fn(dimension, dimension, |i, j| rows[i][j].midpoint(rows[j][i]));
    let is_skew = |i: usize, j: usize| {
        (rows[i][j] - rows[j][i]).abs() > 1e-8 * rows[i][i].sqrt() * rows[j][j].sqrt()
    };
    if (0..dimension).any(|i| (0..i).any(|j| is_skew(i, j))) {
        return Err(Error::argument(format!(
            "the bandwidth matrix {rows:?} is not symmetric; give the kernel's covariance matrix"
        )));
    }
    Ok(matrix)
}
