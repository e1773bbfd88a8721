//! An estimated density, with its reflections at the bounds.

use rand::{Rng, SeedableRng};

use super::evaluate::Unbounded;
use super::grid;
use crate::data::domain::{Domain, Image};
use crate::data::sort::evaluate_in_order;
use crate::data::{Points, validate};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::numeric::{cumulative, index_at_share};
use crate::parallel::{self, ROWS_PER_TASK};
use crate::search::Selection;

/// A Gaussian this many times as wide as the bounds are apart folds into the uniform density.
const FLAT: f64 = 3.0;
/// A term this much smaller in logarithm is lost to rounding.
const NEGLIGIBLE: f64 = 40.0;

/// A kernel density estimate, made by [`DensityEstimator::fit`](crate::DensityEstimator::fit).
///
/// Values are exact, at any positions in any order. A position of NaN gives NaN.
#[derive(Clone)]
pub struct Density {
    pub(crate) points: Points,
    pub(super) kernel: Kernel,
    pub(super) bandwidth: f64,
    pub(super) domain: Domain,
    pub(super) selection: Option<Selection>,
}

impl Density {
    /// The half-width of a compact kernel, or the standard deviation of the Gaussian.
    pub fn bandwidth(&self) -> f64 {
        self.bandwidth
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
        self.points.n as usize
    }

    /// The density.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn pdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        Ok(self.logpdf(at)?.into_iter().map(f64::exp).collect())
    }

    /// The density's logarithm. With the Gaussian kernel it is finite far into the tails.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn logpdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        let (unbounded, x) = (self.unbounded(), &self.points.x);
        let peak = self.kernel.density(0.0).ln() - unbounded.width.ln();
        self.within_bounds(at, [f64::NEG_INFINITY; 2], |at| {
            let mut logs = unbounded.log_density(at);
            for image in self.images() {
                let matters = |&target: &usize| {
                    let mirrored = image.of(at[target]);
                    let outside =
                        (x[0] - mirrored).max(mirrored - x[x.len() - 1]).max(0.0) / unbounded.width;
                    if self.kernel == Kernel::Gaussian {
                        peak - 0.5 * outside * outside > logs[target] - NEGLIGIBLE
                    } else {
                        outside < 1.0
                    }
                };
                let targets: Vec<usize> = (0..at.len()).filter(matters).collect();
                let positions: Vec<f64> = targets.iter().map(|&target| at[target]).collect();
                for (target, log) in
                    targets.into_iter().zip(image.apply(&positions, |at| unbounded.log_density(at)))
                {
                    let (low, high) = (log.min(logs[target]), log.max(logs[target]));
                    logs[target] =
                        if low.is_finite() { high + (low - high).exp().ln_1p() } else { high };
                }
            }
            logs
        })
    }

    /// The probability of a value at or below each position.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn cdf(&self, at: &[f64]) -> Result<Vec<f64>> {
        let unbounded = self.unbounded();
        self.within_bounds(at, [0.0, 1.0], |at| {
            let mut total = unbounded.distribution(at);
            for image in self.images() {
                let terms = image.apply(at, |at| unbounded.distribution(at));
                total.iter_mut().zip(terms).for_each(|(total, term)| *total += image.sign * term);
            }
            // The terms at a lower bound cancel in pairs. Without one, the mirror image adds 1.
            let start = f64::from(matches!(self.domain, Domain::HalfLine(_, false)));
            total.into_iter().map(|total| (start + total).clamp(0.0, 1.0)).collect()
        })
    }

    /// `count` random draws from the estimate.
    ///
    /// # Errors
    ///
    /// If they are more than a hundred million.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        validate::draws(count)?;
        let (unbounded, x) = (self.unbounded(), &self.points.x);
        let (cumulative, mut random) =
            (cumulative(&self.points.w), rand_pcg::Pcg64Mcg::seed_from_u64(seed));
        let draw = |index: usize| {
            if index.is_multiple_of(ROWS_PER_TASK) {
                parallel::checkpoint();
            }
            let point = index_at_share(&cumulative, random.random());
            self.domain.fold(x[point] + unbounded.width * self.kernel.draw(&mut random))
        };
        Ok((0..count).map(draw).collect())
    }

    /// Ascending positions that show the whole density. They are evenly spaced, unless far values
    /// would then leave the bulk with too few.
    ///
    /// # Errors
    ///
    /// Unless there are from 2 to ten million of them.
    pub fn grid(&self, points: usize) -> Result<Vec<f64>> {
        Ok(grid::positions(
            &self.points.x,
            self.kernel,
            self.bandwidth,
            self.domain,
            validate::grid_points(points)?,
        ))
    }

    fn unbounded(&self) -> Unbounded<'_> {
        let widest = if self.kernel == Kernel::Gaussian {
            FLAT * self.domain.length()
        } else {
            f64::INFINITY
        };
        Unbounded::new(&self.points, self.kernel, self.bandwidth.min(widest))
    }

    /// Applies `function` to the positions within the bounds, in order. The rest get `outside`.
    fn within_bounds(
        &self,
        at: &[f64],
        outside: [f64; 2],
        function: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Result<Vec<f64>> {
        validate::survey("at", at)?;
        Ok(evaluate_in_order(at, f64::NAN, |at| {
            let (start, end) = (
                at.partition_point(|&at| at < self.domain.ends()[0]),
                at.partition_point(|&at| at <= self.domain.ends()[1]),
            );
            std::iter::repeat_n(outside[0], start)
                .chain(function(&at[start..end]))
                .chain(std::iter::repeat(outside[1]))
        }))
    }

    fn images(&self) -> Vec<Image> {
        self.domain.images(
            self.unbounded().width * if self.kernel == Kernel::Gaussian { 9.0 } else { 1.0 },
        )
    }
}

impl std::fmt::Debug for Density {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Density");
        fields
            .field("n", &self.n())
            .field("bandwidth", &self.bandwidth)
            .field("kernel", &self.kernel)
            .finish_non_exhaustive()
    }
}
