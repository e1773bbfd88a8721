//! The positions at which a joint density is tabulated.

use super::{AnyDensity, JointDensity};
use crate::data::domain::Domain;
use crate::error::{Error, Result};
use crate::numeric::{linspace, spread_indices};

const MAX_GRID: usize = 10_000_000;
const DEFAULT_GRID: usize = 512 * 512;
/// How far a grid reaches past the data, in standard deviations of the kernel.
const GRID_MARGIN: f64 = 3.0;
/// The bulk of a column lies between tails of this share, among so many rows.
const TAIL: f64 = 0.1;
const PROBES: usize = 1000;
/// An even axis must give the bulk this share of its length.
const BULK: f64 = 0.05;

impl JointDensity {
    /// The rows of a regular grid that covers the density, with the last variable changing fastest.
    /// It is even on the scale of any transform.
    ///
    /// An axis is even, unless far rows would leave too few points for the bulk. It is then that variable's own grid.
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
        let column = |(axis, [lowest, highest]): (usize, [f64; 2])| {
            let (variable, margin) =
                (&self.variables[axis], GRID_MARGIN * self.matrix[(axis, axis)].sqrt());
            let [lower, upper] = variable.domain.ends();
            let [first, last] = match variable.domain {
                Domain::Circle(_) => [lower, upper],
                // Rows beyond a bound fold back as far.
                _ => [
                    lowest.min(2.0 * upper - highest) - margin,
                    highest.max(2.0 * lower - lowest) + margin,
                ],
            };
            let ticks = linspace(first.max(lower), last.min(upper), points);
            let is_coarse = self.bulk(axis) + 2.0 * margin < BULK * (ticks[points - 1] - ticks[0]);
            let ticks: Vec<f64> = match is_coarse.then(|| self.marginal(&[axis])).transpose()? {
                Some(AnyDensity::Single(own)) => own.grid(points)?,
                _ => ticks.into_iter().map(|it| variable.outer(it).clamp(-1e300, 1e300)).collect(),
            };
            let stride = points.pow(power - 1 - axis as u32);
            Ok((0..points.pow(power)).map(|row| ticks[row / stride % points]).collect())
        };
        self.cloud.ends().into_iter().enumerate().map(column).collect()
    }

    /// The length that a variable's bulk takes.
    fn bulk(&self, axis: usize) -> f64 {
        let column = &self.cloud.columns[axis];
        let mut values: Vec<f64> =
            spread_indices(column.len(), PROBES).map(|it| column[it]).collect();
        values.sort_unstable_by(f64::total_cmp);
        let cut = (TAIL * values.len() as f64) as usize;
        values[values.len() - 1 - cut] - values[cut]
    }
}
