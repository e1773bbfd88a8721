//! An estimated density of several variables.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::cloud::{Cloud, labels};
use super::evaluate::log_sums;
use super::{Matrix, MatrixSelection, fast, invert_lower, rows_of};
use crate::data::rows::common_length;
use crate::data::validate::{room_for_draws, survey_each};
use crate::error::{Error, Result};
use crate::numeric::{cumulative, index_at_share, linspace};
use crate::parallel::checked;

const MAX_GRID: usize = 10_000_000;
const DEFAULT_GRID: usize = 512 * 512;
/// How far a grid reaches past the data, in standard deviations of the kernel.
const GRID_MARGIN: f64 = 3.0;
/// Enough to bring a region's probability within 0.0035 (one standard error) of the one asked for.
const LEVEL_DRAWS: usize = 20_000;
/// The logarithm of a number that rounds to 0.
const LOG_OF_NOTHING: f64 = -746.0;

/// A density of two to six variables, from a [`JointDensityEstimator`](super::JointDensityEstimator).
///
/// Points go in and come out as a list of columns.
#[derive(Clone, Debug)]
pub struct JointDensity {
    cloud: Cloud,
    pub(in crate::density) names: Option<Vec<String>>,
    matrix: Matrix,
    /// The Cholesky factor of the matrix.
    root: Matrix,
    pub(in crate::density) selection: Option<MatrixSelection>,
}

impl JointDensity {
    pub(super) fn new(
        cloud: Cloud,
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
        Ok(Self { cloud, names, matrix, root, selection })
    }

    /// The covariance matrix of the kernel.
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
        self.cloud.len()
    }

    /// The rows used, by column.
    pub fn columns(&self) -> &[Vec<f64>] {
        &self.cloud.columns
    }

    /// The weights of the rows used, which sum to 1.
    pub fn weights(&self) -> &[f64] {
        &self.cloud.weights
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
        let peak: f64 = self.root.diagonal().iter().map(|width| -(TAU.sqrt() * width).ln()).sum();
        let whiten = invert_lower(&self.root);
        let mut logs = if fast::serves(&self.cloud, at[0].len()) {
            fast::log_sums(&self.cloud, &whiten, at, floor.is_infinite())
        } else {
            log_sums(&self.cloud, &whiten, at, floor - peak)
        };
        logs.iter_mut().for_each(|log| *log += peak);
        Ok(logs)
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
                keep(axis, column[row] + offset);
            }
        }
    }

    /// The rows of a regular grid that covers the density, with the last variable changing fastest.
    ///
    /// `points` is for each axis. By default it is 512, 64, 22, 12 or 8, for 2 to 6 variables.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let density = estimator.fit(&[&[0.0, 1.0], &[10.0, 11.0]])?;
    /// let grid = density.grid(Some(2))?;
    /// assert_eq!(grid, [[-3.0, -3.0, 4.0, 4.0], [7.0, 14.0, 7.0, 14.0]]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `points` is below 2, or the grid would have more than ten million rows.
    pub fn grid(&self, points: Option<usize>) -> Result<Vec<Vec<f64>>> {
        let power = self.dimension() as u32;
        let most = |rows: usize| (1..=rows).take_while(|k| k.pow(power) <= rows).count();
        let points = points.unwrap_or_else(|| most(DEFAULT_GRID));
        if !(2..=most(MAX_GRID)).contains(&points) {
            return Err(Error::argument(format!(
                "points is {points} for each of {power} axes; give a number from 2 to {}",
                most(MAX_GRID)
            )));
        }
        let column = |(axis, values): (usize, &Vec<f64>)| {
            let margin = GRID_MARGIN * self.matrix[(axis, axis)].sqrt();
            let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
            let highest = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let ticks = linspace(lowest - margin, highest + margin, points);
            let stride = points.pow(power - 1 - axis as u32);
            (0..points.pow(power)).map(|row| ticks[row / stride % points]).collect()
        };
        Ok(self.cloud.columns.iter().enumerate().map(column).collect())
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
        if let Some(bad) = probabilities.iter().find(|&&p| p.is_nan() || p <= 0.0 || p >= 1.0) {
            return Err(Error::argument(format!(
                "a probability is {bad}; give numbers between 0 and 1, such as 0.5"
            )));
        }
        let mut heights = self.pdf(&Self::slices(&self.sample(LEVEL_DRAWS, 0)?))?;
        heights.sort_unstable_by(f64::total_cmp);
        let rank = |probability: f64| ((1.0 - probability) * (LEVEL_DRAWS - 1) as f64).round();
        Ok(probabilities.iter().map(|&p| heights[rank(p) as usize]).collect())
    }

    fn slices(columns: &[Vec<f64>]) -> Vec<&[f64]> {
        columns.iter().map(Vec::as_slice).collect()
    }
}
