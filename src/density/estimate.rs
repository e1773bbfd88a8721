//! An estimated density, on the caller's scale.

use std::sync::Arc;

use rand::SeedableRng;

use super::body::Body;
use super::grid::FEWEST_TO_RESOLVE;
use super::map::Map;
use super::series::{self, IDENTITY, MAX_DERIVATIVE, Series};
use super::source::Source;
use super::{highest, modes};
use crate::data::validate;
use crate::engine::{Varying, Width};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::numeric::factorial;
use crate::parallel::checked;
use crate::search::Selection;

/// The area under a curve is within this of 1.
const AREA_ERROR: f64 = 0.01;

/// The search for a set of highest density leaves out this share of what the set does, at each end.
const UNSEEN: f64 = 1e-6;

/// A kernel density estimate, made by [`DensityEstimator::fit`](crate::DensityEstimator::fit).
///
/// Values are exact, at any positions in any order. A position of NaN gives NaN.
#[derive(Clone)]
pub struct Density {
    /// After any transform, and within one turn of any circle.
    pub(super) source: Arc<Source>,
    pub(super) kernel: Kernel,
    pub(super) width: Width,
    /// From the caller's x to the body's scale, in order.
    pub(super) maps: Vec<Map>,
    pub(super) body: Body,
    pub(super) selection: Option<Selection>,
    #[cfg(feature = "serde")]
    pub(super) support: super::support::Support,
}

impl Density {
    /// The half-width of a compact kernel, or the standard deviation of the Gaussian. Under a
    /// transform it is on that scale. If it varies, its median.
    pub fn bandwidth(&self) -> f64 {
        match self.width {
            Width::Fixed(width) => width,
            _ => self.width.value(self.source.points()),
        }
    }

    /// The bandwidth along x, or along its transform, if it varies.
    pub fn varying(&self) -> Option<&Varying> {
        self.width.varying()
    }

    /// The kernel.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// How the bandwidth was chosen, unless it was given.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part.
    pub fn n(&self) -> usize {
        self.source.n as usize
    }

    /// The density.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// assert!((density.pdf(&[0.0])?[0] - 0.3989).abs() < 1e-4);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn pdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        Ok(checked(self.logpdf(at)?).map(f64::exp).collect())
    }

    /// The density's logarithm. With the Gaussian kernel it is finite far into the tails.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// assert_eq!(density.pdf(&[100.0])?, [0.0]);
    /// assert!((density.logpdf(&[100.0])?[0] + 5000.919).abs() < 1e-3);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn logpdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        validate::survey("at", at)?;
        Ok(self.logs(at))
    }

    fn logs(&self, at: &[f64]) -> Vec<f64> {
        if self.maps.is_empty() {
            return self.body.logpdf(at);
        }
        let step = |(x, log): (f64, f64), map: &Map| (map.forward(x), log + map.log_slope(x));
        let (inner, slopes): (Vec<f64>, Vec<f64>) =
            checked(at).map(|&at| self.maps.iter().fold((at, 0.0), step)).unzip();
        let logs = self.body.logpdf(&inner).into_iter().zip(slopes);
        logs.map(|(log, slope)| if log.is_finite() { log + slope } else { log }).collect()
    }

    /// A derivative of the density, up to the fourth.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// assert!((density.derivative(&[-1.0], 1)?[0] - 0.2420).abs() < 1e-4);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the kernel has no such derivative.
    pub fn derivative(&self, at: &[f64], order: usize) -> Result<Vec<f64>> {
        check_derivative(order, self.kernel)?;
        if order == 0 {
            return self.pdf(at);
        }
        let inner = self.inner(at)?;
        let derivatives: Vec<_> =
            (0..=order).map(|order| self.body.derivative(&inner, order)).collect();
        let through_maps = |(row, &at): (usize, &f64)| {
            let term =
                |power: usize| derivatives.get(power).map_or(0.0, |it| it[row] / factorial(power));
            let density: Series = std::array::from_fn(term);
            if density == Series::default() {
                return 0.0;
            }
            let step =
                |(x, series), map: &Map| (map.forward(x), series::compose(&map.series(x), &series));
            let mapped = self.maps.iter().fold((at, IDENTITY), step).1;
            series::compose(&series::integral(&density), &mapped)[order + 1] * factorial(order + 1)
        };
        Ok(checked(at).enumerate().map(through_maps).collect())
    }

    /// The probability of a value at or below each position. On a circle, from the start of the turn.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// assert!((density.cdf(&[1.96])?[0] - 0.975).abs() < 1e-4);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn cdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        Ok(self.body.cdf(&self.inner(at)?))
    }

    /// The position below which each share of the probability lies. 0 and 1 give the ends, which may
    /// be infinite.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// assert!((density.quantile(&[0.975])?[0] - 1.96).abs() < 1e-3);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a share is below 0 or above 1.
    pub fn quantile(&self, shares: &[f64]) -> Result<Vec<f64>> {
        check_shares(shares)?;
        Ok(checked(self.body.quantiles(shares)).map(|it| self.outer(it)).collect())
    }

    /// The positions of the density's local maxima, ascending. A bound can be one. A density that is
    /// level throughout has none.
    ///
    /// ```
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0, 10.0])?;
    /// let modes = density.modes();
    /// assert_eq!(modes.len(), 2);
    /// assert!((modes[1] - 10.0).abs() < 1e-3);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn modes(&self) -> Vec<f64> {
        let grid = checked(self.body.fine_grid()).map(|at| self.outer(at)).collect();
        let circle =
            if let Some(Map::Wind(circle)) = self.maps.first() { Some(circle) } else { None };
        let mut modes = modes::find(grid, circle.map(|it| it.length()), |at| self.logs(at));
        modes.iter_mut().for_each(|mode| *mode = circle.map_or(*mode, |it| it.fold(*mode)));
        modes.sort_by(f64::total_cmp);
        modes
    }

    /// The shortest set that holds this share of the probability, as the ends of its ascending stretches.
    ///
    /// On a circle, a stretch that crosses the seam comes last, and ends in the next turn.
    ///
    /// ```
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0, 100.0])?;
    /// let stretches = density.highest_density(0.95)?;
    /// assert_eq!(stretches.len(), 2);
    /// assert!((stretches[1][1] - 101.96).abs() < 1e-3);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless the share is between 0 and 1.
    pub fn highest_density(&self, share: f64) -> Result<Vec<[f64; 2]>> {
        let unseen = (UNSEEN * (1.0 - check_mass(share)?)).max(1e-15);
        let mut grid = self.body.fine_grid();
        let tails = self.body.quantiles(&[unseen, 1.0 - unseen]);
        let ends = [grid[0], grid[grid.len() - 1]];
        grid.splice(..0, Some(tails[0]).filter(|&it| it < ends[0]));
        grid.extend(Some(tails[1]).filter(|&it| it > ends[1]));
        let logs = |at: &[f64]| self.logs(&at.iter().map(|&it| self.outer(it)).collect::<Vec<_>>());
        let found = highest::find(&grid, share, [&logs, &|at| self.body.cdf(at)]);
        let is_round = found.len() > 1
            && [found[0][0], found[found.len() - 1][1]] == self.body.domain().ends();
        let mut stretches: Vec<[f64; 2]> =
            found.iter().map(|it| it.map(|end| self.outer(end))).collect();
        if let (Some(Map::Wind(circle)), true) = (self.maps.first(), is_round) {
            stretches[found.len() - 1][1] = stretches[0][1] + circle.length();
            stretches.remove(0);
        }
        Ok(stretches)
    }

    /// `count` random draws from the estimate.
    ///
    /// ```
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0, 10.0])?;
    /// let draws = density.sample(200, 7)?;
    /// assert!((draws.iter().sum::<f64>() / 200.0 - 5.0).abs() < 1.5);
    /// assert_eq!(draws, density.sample(200, 7)?, "the seed determines the draws");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If they are more than a hundred million, or than memory holds.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        let mut draws = validate::room_for_draws(count, 1)?;
        let (sampler, mut random) = (self.body.sampler(), rand_pcg::Pcg64Mcg::seed_from_u64(seed));
        draws.extend(checked(0..count).map(|_| self.outer(sampler(&mut random))));
        Ok(draws)
    }

    /// Ascending positions that show the whole density. They are evenly spaced on the scale of any
    /// transform, unless the bandwidth varies or far values would leave the bulk with too few.
    ///
    /// ```
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0, 10.0])?;
    /// let grid = density.grid(50)?;
    /// assert_eq!(grid.len(), 50);
    /// assert!(grid[0] < 0.0 && grid[49] > 10.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless there are from 2 to ten million of them.
    pub fn grid(&self, points: usize) -> Result<Vec<f64>> {
        let grid = self.body.grid(validate::grid_points(points)?);
        Ok(grid.into_iter().map(|at| self.outer(at).clamp(-1e300, 1e300)).collect())
    }

    /// The [`grid`](Self::grid), and heights that draw the density with an area of 1.
    ///
    /// They are the density itself, but where a tail has more spikes than the grid has positions,
    /// its mean around each position.
    ///
    /// ```
    /// // One value with a bandwidth of 1 gives the standard normal density.
    /// let density = bandwise::DensityEstimator::new().bandwidth(1.0).fit(&[0.0])?;
    /// let (x, heights) = density.curve(200)?;
    /// let area: f64 = x.windows(2).zip(&heights).map(|(x, height)| (x[1] - x[0]) * height).sum();
    /// assert!((area - 1.0).abs() < 0.01);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`grid`](Self::grid).
    pub fn curve(&self, points: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let grid = self.grid(points)?;
        let mut heights = self.pdf(&grid)?;
        let halves = grid.windows(2).map(|ends| ends[0].midpoint(ends[1]));
        let edges: Vec<f64> =
            [grid[0]].into_iter().chain(halves).chain([grid[points - 1]]).collect();
        let lengths = || edges.windows(2).map(|ends| ends[1] - ends[0]);
        let area: f64 = lengths().zip(&heights).map(|(length, height)| length * height).sum();
        if points >= FEWEST_TO_RESOLVE && (area - 1.0).abs() > AREA_ERROR {
            for ((height, length), below) in
                heights.iter_mut().zip(lengths()).zip(self.cdf(&edges)?.windows(2))
            {
                let mass = (below[1] - below[0]).max(0.0);
                if length > 0.0 && (*height * length - mass).abs() > AREA_ERROR / points as f64 {
                    *height = mass / length;
                }
            }
        }
        Ok((grid, heights))
    }

    /// Some of the values, spread over their order, on the caller's scale.
    #[cfg(feature = "python")]
    pub(crate) fn rug(&self, most: usize) -> Vec<f64> {
        let restore = |u: f64| {
            self.maps
                .iter()
                .rev()
                .filter(|map| !matches!(map, Map::Warp(_)))
                .fold(u, |u, map| map.back(u))
        };
        let (points, rows) = (self.source.points(), visible(&self.source.points().w));
        crate::numeric::spread_indices(rows.len(), most)
            .map(|at| restore(points.x[rows[at]]))
            .collect()
    }

    fn inner(&self, at: &[f64]) -> Result<Vec<f64>> {
        validate::survey("at", at)?;
        Ok(checked(at).map(|&at| self.maps.iter().fold(at, |x, map| map.forward(x))).collect())
    }

    fn outer(&self, inner: f64) -> f64 {
        self.maps.iter().rev().fold(inner, |u, map| map.back(u))
    }
}

pub(crate) fn check_mass(share: f64) -> Result<f64> {
    (share > 0.0 && share < 1.0).then_some(share).ok_or_else(|| {
        Error::argument(format!(
            "a probability is {share}; give numbers between 0 and 1, such as 0.5"
        ))
    })
}

pub(crate) fn check_shares(shares: &[f64]) -> Result<()> {
    let is_outside = |share: f64| !(share.is_nan() || (0.0..=1.0).contains(&share));
    validate::reject_first("p", shares, is_outside, "give a probability from 0 to 1")
}

pub(super) fn check_derivative(order: usize, kernel: Kernel) -> Result<()> {
    let most = kernel.smoothness().min(MAX_DERIVATIVE);
    if order <= most {
        return Ok(());
    }
    Err(Error::argument(format!(
        "derivative is {order}; give at most {most} with the {kernel} kernel, and at most \
         {MAX_DERIVATIVE} with the gaussian"
    )))
}

impl std::fmt::Debug for Density {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Density");
        fields
            .field("n", &self.n())
            .field("bandwidth", &self.bandwidth())
            .field("kernel", &self.kernel)
            .finish_non_exhaustive()
    }
}

/// The rows that a plot marks. It leaves out those that weigh next to nothing, as most do in a conditional density.
#[cfg(feature = "python")]
pub(super) fn visible(weights: &[f64]) -> Vec<usize> {
    /// The lightest rows may hold this share of the weight together.
    const HIDDEN: f64 = 0.01;
    let mut sorted = weights.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let least =
        sorted[crate::numeric::index_at_share(&crate::numeric::cumulative(&sorted), HIDDEN)];
    (0..weights.len()).filter(|&it| weights[it] >= least).collect()
}
