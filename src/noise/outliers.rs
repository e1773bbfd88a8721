//! The weights that robust rounds give to residuals: as in lowess, or for a likelihood more sparingly.

use crate::data::family::{Family, Fitting};
use crate::error::{Error, Result};
use crate::numeric::median;

/// A residual of this many times the median one has no weight.
pub(crate) const CUTOFF: f64 = 6.0;
/// Rejected rows keep this much weight, so that they remain neighbours and targets of the fit.
pub(crate) const REJECTED: f64 = 1e-90;
/// Rounds settle within a handful, so more than this is a mistake.
const MOST_ROUNDS: usize = 100;
/// The most by which estimated weights are taken to inflate a standard error.
const MOST_INFLATION: f64 = 3.0;
/// The median size of the error in the root of a count: 0.6745 of its deviation of a half.
const COUNT_ERROR: f64 = 0.337;
/// A likelihood's noise is skewed, so weights that fell from the start would bias its mean. They fall
/// between these multiples of the cut-off.
const TAPER: [f64; 2] = [0.9, 1.4];

pub(crate) fn check_rounds(rounds: usize) -> Result<()> {
    if rounds > MOST_ROUNDS {
        return Err(Error::argument(format!(
            "robust is {rounds}; give at most {MOST_ROUNDS} rounds (3 is usual)"
        )));
    }
    Ok(())
}

/// Says how far out a row lies, on a scale where its family's noise is about normal and of one size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Judge {
    family: Family,
    /// The median size that counting alone gives. Where most counts are 0, the residuals hide it.
    least_median: f64,
}

impl Judge {
    /// For rows with these y and weights.
    pub fn new(family: Family, rows: impl Iterator<Item = (f64, f64)>) -> Self {
        if !matches!(family, Family::Poisson | Family::Binomial) {
            return Self { family, least_median: 0.0 };
        }
        let (mut counts, mut whole) = (vec![0.0], Some(0.0_f64));
        for (y, w) in rows.filter(|&(y, w)| w > 0.0 && !y.is_nan()) {
            counts.push(y * w);
            whole = whole.filter(|&it| y == y.floor() && (it == 0.0 || it == w)).map(|_| w);
        }
        // What one more event adds to w·y.
        let event = whole.unwrap_or_else(|| {
            counts.sort_unstable_by(f64::total_cmp);
            let steps = counts.windows(2).filter(|it| it[1] - it[0] > 1e-6 * it[1]);
            steps.map(|it| it[1] - it[0]).reduce(f64::min).unwrap_or(0.0)
        });
        Self { family, least_median: COUNT_ERROR * event.sqrt() }
    }

    /// The size of a row's residual, from its y and weight.
    pub fn size(self, (y, w): (f64, f64), mean: f64) -> f64 {
        self.size_of(self.family.stabilised(y) - self.family.stabilised(mean), w)
    }

    /// The same from the difference of the stabilised values.
    pub fn size_of(self, difference: f64, w: f64) -> f64 {
        // Cube roots of amounts are nearer to normal than their logarithms, whose low tail is long.
        let is_log = self.family == Family::Gamma;
        w.sqrt() * if is_log { 3.0 * (difference / 3.0).exp_m1() } else { difference }.abs()
    }

    /// The size beyond which a residual is an outlier's. NaN stands for a row that has none.
    pub fn cutoff(self, sizes: &[f64], typical_y: f64) -> f64 {
        let mut sizes: Vec<f64> = sizes.iter().copied().filter(|size| !size.is_nan()).collect();
        // Residuals of an exact fit are rounding errors, not outliers.
        let least = (1e-13 * typical_y).max(f64::MIN_POSITIVE);
        (CUTOFF * median(&mut sizes).max(self.least_median)).max(least)
    }

    /// The weight of a residual of this size over the cut-off: Tukey's biweight.
    pub fn weight(self, size: f64) -> f64 {
        let share = match self.family.fitting() {
            Fitting::LeastSquares => size,
            Fitting::Likelihood(_) => ((size - TAPER[0]) / (TAPER[1] - TAPER[0])).max(0.0),
        };
        (1.0 - share.min(1.0).powi(2)).powi(2)
    }

    /// Standard errors that took the weights for these sizes as given would be too small by this factor.
    pub fn inflation(self, sizes: &[f64]) -> f64 {
        let factors = || sizes.iter().filter(|size| !size.is_nan()).map(|&size| self.weight(size));
        // The mean weight over the mean slope of the influence function.
        let ratio =
            factors().sum::<f64>() / factors().map(|it| 5.0 * it - 4.0 * it.sqrt()).sum::<f64>();
        if ratio >= 1.0 { ratio.min(MOST_INFLATION) } else { MOST_INFLATION }
    }
}
