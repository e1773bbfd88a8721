//! An estimated density of several variables.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::cloud::{Cloud, labels};
use super::folded::{Kernels, slices};
use super::space::{Variable, check_widths};
use super::{Matrix, MatrixSelection, rows_of};
use crate::data::rows::common_length;
use crate::data::validate::{room_for_draws, survey_each};
use crate::density::estimate::check_mass;
#[cfg(feature = "python")]
use crate::density::estimate::visible;
use crate::error::{Error, Result};
use crate::numeric::{cumulative, index_at_share};
use crate::parallel::checked;

/// Enough to bring a region's probability within 0.0035 (one standard error) of the one asked for.
const LEVEL_DRAWS: usize = 20_000;
/// The logarithm of a number that rounds to 0.
const LOG_OF_NOTHING: f64 = -746.0;

/// A density of two to six variables, from a [`JointDensityEstimator`](super::JointDensityEstimator).
///
/// Points go in and come out as a list of columns.
#[derive(Clone, Debug)]
pub struct JointDensity {
    /// On the scales where the variables are smoothed. A conditional density's rows may lie outside their domains.
    pub(super) cloud: Cloud,
    pub(super) variables: Vec<Variable>,
    pub(in crate::density) names: Option<Vec<String>>,
    pub(super) matrix: Matrix,
    /// The Cholesky factor of the matrix.
    root: Matrix,
    pub(in crate::density) selection: Option<MatrixSelection>,
}

impl JointDensity {
    pub(super) fn new(
        cloud: Cloud,
        variables: Vec<Variable>,
        names: Option<Vec<String>>,
        matrix: Matrix,
        selection: Option<MatrixSelection>,
    ) -> Result<Self> {
        let is_regular = |root: &Matrix| {
            (0..root.nrows()).all(|i| root[(i, i)] > (3e-8 * matrix[(i, i)].sqrt()).max(1e-153))
        };
        let Some(root) = matrix.clone().cholesky().map(|it| it.unpack()).filter(is_regular) else {
            return Err(Error::argument(format!(
                "the bandwidth matrix {:?} is not finite and positive definite; give the kernel's \
                 covariance matrix, or one standard deviation for each axis",
                rows_of(&matrix)
            )));
        };
        check_widths(&variables, matrix.diagonal().iter().map(|it| it.sqrt()))?;
        Ok(Self { cloud, variables, names, matrix, root, selection })
    }

    /// The covariance matrix of the kernel, on the scale of any transforms.
    pub fn bandwidth(&self) -> Vec<Vec<f64>> {
        rows_of(&self.matrix)
    }

    /// How the bandwidth was chosen, unless it was given.
    pub fn selection(&self) -> Option<&MatrixSelection> {
        self.selection.as_ref()
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.cloud.dimension()
    }

    /// The number of rows used.
    pub fn n(&self) -> usize {
        self.cloud.counts.as_ref().map_or(self.cloud.len(), |it| it.iter().sum::<f64>() as usize)
    }

    /// The rows used, by column. They are on the scale of any transform, and within the turn of any circle.
    pub fn columns(&self) -> &[Vec<f64>] {
        &self.cloud.columns
    }

    /// The weights of the rows used, which sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.cloud.weights
    }

    /// The weight of one of each point's rows, and any counts of them.
    #[cfg(feature = "serde")]
    pub(crate) fn weights_and_counts(&self) -> (Vec<f64>, Option<Vec<f64>>) {
        (self.cloud.row_weights(), self.cloud.counts.clone())
    }

    /// The rows on the caller's scale.
    #[cfg(feature = "python")]
    pub(crate) fn rows(&self) -> Vec<Vec<f64>> {
        let (each, rows) = (self.variables.iter().zip(self.columns()), visible(self.weights()));
        each.map(|(variable, column)| rows.iter().map(|&it| variable.outer(column[it])).collect())
            .collect()
    }

    /// The density at each row of `at`. It is NaN for a row with a NaN.
    ///
    /// For many rows of two or three variables it is right to 10⁻⁶ of the peak, and else to rounding.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// // One row at the origin gives the standard normal density.
    /// let density = estimator.fit(&[&[0.0], &[0.0]])?;
    /// assert!((density.pdf(&[&[0.0], &[0.0]])?[0] - 1.0 / std::f64::consts::TAU).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the columns differ from the data's in number, or each other in length, or hold ±∞.
    pub fn pdf(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        Ok(self.logs(at, LOG_OF_NOTHING)?.into_iter().map(f64::exp).collect())
    }

    /// The logarithm of the density, which stays accurate where the density underflows.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// // One row at the origin gives the standard normal density.
    /// let density = estimator.fit(&[&[0.0], &[0.0]])?;
    /// assert!((density.logpdf(&[&[100.0], &[0.0]])?[0] + 5001.838).abs() < 1e-3);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`pdf`](Self::pdf).
    pub fn logpdf(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.logs(at, f64::NEG_INFINITY)
    }

    fn logs(&self, at: &[&[f64]], floor: f64) -> Result<Vec<f64>> {
        if at.len() != self.dimension() {
            return Err(Error::argument(format!(
                "at has {} columns and the density has {} variables; give one column for each",
                at.len(),
                self.dimension()
            )));
        }
        let labels = labels(self.names.as_deref(), at.len(), " of at");
        common_length(&survey_each(&labels, at)?)?;
        let Self { cloud, variables, matrix, root, .. } = self;
        Ok(Kernels { cloud, variables, matrix, root }.logs(at, floor))
    }

    /// `n` independent draws, which the seed determines.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let density = estimator.fit(&[&[0.0, 1.0], &[10.0, 11.0]])?;
    /// let draws = density.sample(100, 7)?;
    /// assert_eq!((draws.len(), draws[0].len()), (2, 100));
    /// assert!((draws[1].iter().sum::<f64>() / 100.0 - 10.5).abs() < 0.5);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `n` is above 100 million, or more than memory holds.
    pub fn sample(&self, n: usize, seed: u64) -> Result<Vec<Vec<f64>>> {
        let columns = (0..self.dimension()).map(|_| room_for_draws(n, 1));
        let mut columns = columns.collect::<Result<Vec<_>>>()?;
        self.draw(n, seed, |axis, value| columns[axis].push(value));
        Ok(columns)
    }

    /// The same draws, row after row.
    #[cfg(feature = "python")]
    pub(crate) fn sample_rows(&self, n: usize, seed: u64) -> Result<Vec<f64>> {
        let mut rows = room_for_draws(n, self.dimension())?;
        self.draw(n, seed, |_, value| rows.push(value));
        Ok(rows)
    }

    fn draw(&self, n: usize, seed: u64, mut keep: impl FnMut(usize, f64)) {
        let cumulative = cumulative(&self.cloud.weights);
        let mut random = Pcg64::seed_from_u64(seed);
        let mut noise = vec![0.0; self.dimension()];
        for _ in checked(0..n) {
            let row = index_at_share(&cumulative, random.random());
            for (axis, column) in self.cloud.columns.iter().enumerate() {
                let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
                noise[axis] = radius * (TAU * random.random::<f64>()).cos();
                let offset: f64 = (0..=axis).map(|k| self.root[(axis, k)] * noise[k]).sum();
                keep(axis, self.variables[axis].outer(column[row] + offset));
            }
        }
    }

    /// For each probability, the height above which the density holds that much of its mass.
    ///
    /// These are quantiles of the density at 20,000 seeded draws from it (Hyndman, 1996).
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// // One row at the origin gives the standard normal density.
    /// let density = estimator.fit(&[&[0.0], &[0.0]])?;
    /// // Half of its mass lies where it is above half of its peak.
    /// let peak = density.pdf(&[&[0.0], &[0.0]])?[0];
    /// assert!((density.levels(&[0.5])?[0] / peak - 0.5).abs() < 0.02);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a probability is not strictly between 0 and 1.
    pub fn levels(&self, probabilities: &[f64]) -> Result<Vec<f64>> {
        probabilities.iter().try_for_each(|&it| check_mass(it).map(drop))?;
        let mut heights = self.pdf(&slices(&self.sample(LEVEL_DRAWS, 0)?))?;
        heights.sort_unstable_by(f64::total_cmp);
        let rank = |probability: f64| ((1.0 - probability) * (LEVEL_DRAWS - 1) as f64).round();
        Ok(probabilities.iter().map(|&p| heights[rank(p) as usize]).collect())
    }
}
