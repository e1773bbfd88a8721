//! The weights that robust rounds give to residuals, as in lowess.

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

pub(crate) fn check_rounds(rounds: usize, family: Family) -> Result<()> {
    if rounds > MOST_ROUNDS {
        return Err(Error::argument(format!(
            "robust is {rounds}; give at most {MOST_ROUNDS} rounds (3 is usual)"
        )));
    }
    if rounds > 0 && family.fitting() != Fitting::LeastSquares {
        return Err(Error::argument(format!(
            "robust rounds are for the gaussian family, not {family}; set robust to 0"
        )));
    }
    Ok(())
}

/// The size beyond which a residual is rejected. NaN stands for a row that has none.
pub(crate) fn cutoff(sizes: &[f64], typical_y: f64) -> f64 {
    let mut sizes: Vec<f64> = sizes.iter().copied().filter(|size| !size.is_nan()).collect();
    // Residuals of an exact fit are rounding errors, not outliers.
    (CUTOFF * median(&mut sizes)).max(1e-13 * typical_y).max(f64::MIN_POSITIVE)
}

/// The weight of a residual of this size over the cut-off.
pub(crate) fn biweight(size: f64) -> f64 {
    (1.0 - size.min(1.0).powi(2)).powi(2)
}

/// Standard errors that took the weights for these sizes as given would be too small by this factor.
pub(crate) fn inflation(sizes: &[f64]) -> f64 {
    let factors = || sizes.iter().filter(|size| !size.is_nan()).map(|&size| biweight(size));
    // The mean weight over the mean slope of the influence function.
    let ratio =
        factors().sum::<f64>() / factors().map(|it| 5.0 * it - 4.0 * it.sqrt()).sum::<f64>();
    if ratio >= 1.0 { ratio.min(MOST_INFLATION) } else { MOST_INFLATION }
}
