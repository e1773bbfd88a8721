//! A quantile's fit errs as the mean of other rows would: of q + s·(τ − 1) for a row below the curve q,
//! and of q + s·τ for one above, where 1/s is the density of y at the quantile τ.

use crate::data::Points;
use crate::numeric::percentile;
use crate::smooth::profile::{self, Profile};

/// A window needs this many rows beyond the quantile, for each term of its polynomial.
const ROWS_BEYOND: f64 = 2.0;
/// A block that gives the density has at least this many.
const BLOCK_ROWS_BEYOND: f64 = 20.0;
/// A residual below this share of the level or of the noise's size is rounding error.
const ON_CURVE: f64 = 1e-8;

/// The fewest rows in a window that can place this quantile.
pub(crate) fn rows_needed(share: f64, degree: usize) -> f64 {
    ROWS_BEYOND * (degree + 1) as f64 / share.min(1.0 - share)
}

/// Those rows, given the curve at each point.
pub(crate) fn linearised(points: &Points, levels: &[[f64; 2]], share: f64) -> Points {
    replaced(points, levels, share, |residual| {
        if residual == 0.0 { 0.0 } else { share - f64::from(residual < 0.0) }
    })
}

/// Rows with the same variance, but all equally far from the curve, so that a window shows that
/// variance even if it holds no row beyond the quantile.
pub(crate) fn with_equal_sizes(points: &Points, levels: &[[f64; 2]], share: f64) -> Points {
    let size = (share * (1.0 - share)).sqrt();
    replaced(points, levels, share, |residual| size.copysign(residual))
}

fn replaced(points: &Points, levels: &[[f64; 2]], share: f64, side: impl Fn(f64) -> f64) -> Points {
    let level =
        |point: usize| if levels[point][0].is_nan() { points.y[point] } else { levels[point][0] };
    let mut y = Vec::with_capacity(points.n as usize);
    for point in 0..points.len() {
        y.extend(points.rows_of(point).map(|row| points.row(row).0 - level(point)));
    }
    let size = (BLOCK_ROWS_BEYOND / share.min(1.0 - share)).max(2.0 * points.n.powf(0.6));
    let sparsities = Profile::new(profile::of_blocks(points, &y, size, |it| [sparsity(it, share)]));
    for point in 0..points.len() {
        let [sparsity] = sparsities.at(points.x[point]);
        for row in points.rows_of(point) {
            // A row that the curve passes through has only rounding error for a residual.
            let residual = if y[row].abs() <= ON_CURVE * (level(point).abs() + sparsity) {
                0.0
            } else {
                y[row]
            };
            y[row] = level(point) + sparsity * side(residual);
        }
    }
    points.with_responses(y)
}

/// One over the density at a quantile, from the quantiles on either side. Among ties they move apart.
fn sparsity(residuals: &mut [f64], share: f64) -> f64 {
    // Close to Hall and Sheather's rule, which needs the normal's quantiles.
    let (tail, rows) = (share.min(1.0 - share), residuals.len() as f64);
    let mut reach = (1.6 * tail.powf(0.68) / rows.cbrt()).min(0.9 * tail).max(2.0 / rows);
    loop {
        let least = 1.0 / (rows + 1.0);
        let [low, high] = [share - reach, share + reach].map(|it| it.clamp(least, 1.0 - least));
        let rise = percentile(residuals, high) - percentile(residuals, low);
        if rise > 0.0 || reach > 1.0 {
            return if rise > 0.0 { rise / (high - low) } else { 0.0 };
        }
        reach *= 2.0;
    }
}
