//! What kind of confidence interval is wanted, and the result.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::error::{Error, Result};
use crate::family::Family;
use crate::names::named_enum;
use crate::numeric::order_statistic;
use crate::numeric::root::root_between;

named_enum! {
    /// Where an interval's critical value comes from.
    IntervalMethod, "interval method" {
        /// The normal distribution, or the tube formula for a simultaneous band.
        Asymptotic = "asymptotic",
        /// The wild bootstrap.
        Bootstrap = "bootstrap",
    }
}

/// Options for confidence intervals. By default they are 95%, pointwise and asymptotic.
///
/// ```
/// use bandwise::{Interval, Smoother};
///
/// let x: Vec<f64> = (0..500).map(|i| f64::from(i) / 50.0).collect();
/// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.3 * (997.0 * x * x).sin()).collect();
/// let band = Smoother::new().fit(&x, &y)?.interval(&[2.0], &Interval::new().simultaneous(true))?;
/// assert!(band.lower[0] < 2f64.sin() && 2f64.sin() < band.upper[0]);
/// # Ok::<(), bandwise::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Interval {
    pub(crate) level: f64,
    pub(crate) simultaneous: bool,
    pub(crate) method: IntervalMethod,
    pub(crate) seed: u64,
}

/// The ends of the intervals at some positions.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The lower ends.
    pub lower: Vec<f64>,
    /// The upper ends.
    pub upper: Vec<f64>,
}

impl Band {
    pub(crate) fn of(ends: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (lower, upper) = ends.into_iter().unzip();
        Self { lower, upper }
    }
}

impl Default for Interval {
    fn default() -> Self {
        Self { level: 0.95, simultaneous: false, method: IntervalMethod::Asymptotic, seed: 0 }
    }
}

/// The bootstrap needs about 25 samples beyond its critical value, so this bounds its work.
const HIGHEST_BOOTSTRAP_LEVEL: f64 = 0.999;

impl Interval {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the confidence level, between 0 and 1.
    #[must_use]
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// Sets whether the intervals are to hold the whole curve at once.
    #[must_use]
    pub fn simultaneous(self, simultaneous: bool) -> Self {
        Self { simultaneous, ..self }
    }

    /// Sets the method.
    #[must_use]
    pub fn method(self, method: IntervalMethod) -> Self {
        Self { method, ..self }
    }

    /// Sets the bootstrap's seed.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let level = self.level;
        if !(level > 0.0 && level < 1.0) {
            return Err(Error::argument(format!(
                "level is {level}; give a share between 0 and 1, such as 0.95"
            )));
        }
        if self.method == IntervalMethod::Bootstrap && level > HIGHEST_BOOTSTRAP_LEVEL {
            return Err(Error::argument(format!(
                "level is {level}, and the bootstrap goes up to {HIGHEST_BOOTSTRAP_LEVEL}; use the asymptotic method"
            )));
        }
        Ok(())
    }

    /// The z that a standard Gaussian process stays within, along a curve of the given length on
    /// the sphere (Hotelling's tube formula). A length of 0 is a single point.
    pub(crate) fn critical_value(&self, length: f64) -> f64 {
        use std::f64::consts::{PI, SQRT_2};
        let chance = |z: f64| libm::erfc(z / SQRT_2) + length / PI * (-0.5 * z * z).exp();
        root_between(0.0, 40.0, |z| (chance(z) / (1.0 - self.level)).ln())
    }

    pub(crate) fn replicates(&self) -> usize {
        ((25.0 / (1.0 - self.level)).round() as usize).max(500) - 1
    }

    /// Each replicate has its own stream, so that no result depends on the threads.
    pub(crate) fn random(&self, replicate: usize) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(
            self.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(replicate as u64),
        )
    }

    /// The critical value among the replicates' absolute t statistics. Those that are NaN, from
    /// windows without noise, are passed over.
    pub(crate) fn bootstrap_quantile(&self, statistics: impl Iterator<Item = f64>) -> f64 {
        let mut values: Vec<f64> = statistics.filter(|value| value.is_finite()).collect();
        if 2 * values.len() < self.replicates() {
            return self.critical_value(0.0);
        }
        let rank =
            ((self.level * (values.len() + 1) as f64).ceil() as usize).clamp(1, values.len());
        order_statistic(&mut values, rank - 1)
    }
}

/// Far in the tails it matters that each window estimates its own variance, unless a likelihood
/// gives that. Wallace's formula turns z into Student's t.
pub(crate) fn student(z: f64, freedom: f64, family: Family) -> f64 {
    let freedom = freedom.max(4.0);
    if family == Family::Gaussian {
        (freedom * (z * z / (freedom - 0.5)).exp_m1()).sqrt()
    } else {
        z
    }
}

/// A row's noise variance times its weight, from its weighted squared residual.
///
/// This is the leave-one-out residual's square (HC3), giving way to the `pooled` variance as
/// leverage nears 1 and the residual says nothing.
#[inline]
pub(crate) fn row_noise(square: f64, leverage: f64, pooled: f64) -> f64 {
    let leverage = leverage.clamp(0.0, 0.999);
    square * (1.0 + leverage) / (1.0 - leverage) + leverage * leverage * pooled
}

/// A row and its fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Residual {
    pub y: f64,
    pub w: f64,
    pub link: f64,
    pub leverage: f64,
}

/// What the rows' residuals say of each one's noise.
pub(crate) struct RowNoise {
    family: Family,
    is_discrete: bool,
    pooled: f64,
    pub trace: f64,
}

impl RowNoise {
    /// `None` if the fit passes through every row.
    pub fn of(family: Family, rows: impl Iterator<Item = Residual> + Clone) -> Option<Self> {
        let is_discrete = family.is_discrete(rows.clone().map(|row| row.y));
        let (mut noise, mut freedom) = (Self { family, is_discrete, pooled: 0.0, trace: 0.0 }, 0.0);
        for row in rows.filter(|row| !row.link.is_nan()) {
            noise.trace += row.leverage.min(1.0);
            freedom += 1.0 - row.leverage.min(1.0);
            noise.pooled += noise.square(row);
        }
        (freedom > 1e-6).then_some(Self { pooled: noise.pooled / freedom, ..noise })
    }

    /// The weighted square of the Pearson residual.
    fn square(&self, row: Residual) -> f64 {
        row.w * (row.y - self.family.mean(row.link)).powi(2) / self.family.variance(row.link)
    }

    fn own(&self, row: Residual) -> f64 {
        if row.link.is_nan() {
            self.pooled
        } else {
            row_noise(self.square(row), row.leverage, self.pooled)
        }
    }

    /// The row's variance times its weight. For a likelihood, over the family's own.
    pub fn variance(&self, row: Residual) -> f64 {
        match self.family {
            Family::Gaussian => self.own(row),
            Family::Binomial if self.is_discrete => row.w,
            // Runs of zeros have no residuals, which is no sign of a low dispersion.
            Family::Poisson if self.is_discrete => self.pooled.max(row.w),
            _ => self.pooled,
        }
    }

    /// The size of the row's Pearson residual, scaled to have its noise's variance.
    pub fn residual(&self, row: Residual) -> f64 {
        (self.own(row) / row.w).sqrt()
    }
}
