//! What kind of confidence interval is wanted, and the result.

use crate::data::family::{Family, Fitting};
use crate::declare::{builder, named_enum};
use crate::error::{Error, Result};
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

builder! {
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
    Interval {
        /// Sets the confidence level, between 0 and 1.
        level: f64 = 0.95,
        /// Sets whether the intervals are to hold the whole curve at once.
        simultaneous: bool = false,
        /// Sets the method.
        method: IntervalMethod = IntervalMethod::Asymptotic,
        /// Sets the bootstrap's seed.
        seed: u64 = 0,
    }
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

/// The bootstrap needs about 25 samples beyond its critical value, so this bounds its work.
const HIGHEST_BOOTSTRAP_LEVEL: f64 = 0.999;
/// An interval that must hold the fit reaches at least this share of its margin beyond it.
pub(crate) const HELD_BY: f64 = 0.1;
/// With fewer degrees of freedom, t's tails would make an interval useless.
const FEWEST_FREEDOM: f64 = 4.0;

impl Interval {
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
}

/// Far in the tails it matters that each window estimates its own variance from so many rows,
/// unless a likelihood gives that.
pub(crate) fn window_freedom(rows: f64, family: Family) -> Option<f64> {
    (family.fitting() == Fitting::LeastSquares).then_some(rows)
}

/// Wallace's formula, which turns z into Student's t.
pub(crate) fn student(z: f64, freedom: f64) -> f64 {
    let freedom = freedom.max(FEWEST_FREEDOM);
    (freedom * (z * z / (freedom - 0.5)).exp_m1()).sqrt()
}
