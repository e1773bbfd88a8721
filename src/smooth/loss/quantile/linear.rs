//! A quantile's fit errs as the mean of other rows would: of q + s·(τ − 1) for a row below the curve q,
//! and of q + s·τ for one above, where 1/s is the density of y at the quantile τ.

use super::borrowing::wide_variance;
use super::estimates::Level;
use crate::data::Points;
use crate::numeric::percentile;
use crate::smooth::axis::Axis;
use crate::smooth::profile::{Blocks, Profile};

/// A window needs this many rows beyond the quantile, for each term of its polynomial.
const ROWS_BEYOND: f64 = 2.0;
/// A block that gives the density has at least this many.
const BLOCK_ROWS_BEYOND: f64 = 20.0;
/// For a standard error, the density comes from the spacing of at least this many.
const SPACED_ROWS: f64 = 20.0;
/// A residual below this share of the level or of the noise's size is rounding error.
const ON_CURVE: f64 = 1e-8;

/// The fewest rows in a window that can place this quantile.
pub(crate) fn rows_needed(share: f64, degree: usize) -> f64 {
    ROWS_BEYOND * (degree + 1) as f64 / share.min(1.0 - share)
}

/// Those rows, given the curve at each point.
pub(crate) fn linearised(points: &Points, levels: &[[f64; 2]], share: f64) -> Points {
    replaced(points, levels, (share, false), |residual| {
        if residual == 0.0 { 0.0 } else { share - f64::from(residual < 0.0) }
    })
}

/// Rows with the variance of those, but all equally far from the curve, so that a window shows that
/// variance even if it holds no row beyond the quantile. A tail's own residuals would hide the density, as it
/// passes through the few rows near it. So that comes from the residuals about the `medians`.
pub(crate) fn with_equal_sizes(
    (points, axis): (&Points, &Axis),
    [levels, medians]: [&[[f64; 2]]; 2],
    (Level { share, lender, .. }, degree): (Level, usize),
) -> Points {
    let residuals = residuals(points, medians);
    let deviation = |share: f64| {
        let blocks = Blocks { axis, size: block_size(points, share), is_older: false };
        let size = (share * (1.0 - share)).sqrt();
        Profile::of_blocks(blocks, points, &residuals, |it| [size * steady_sparsity(it, share)])
    };
    let own = deviation(share);
    let lent = lender.map(|it| (deviation(it), wide_variance(share, it, points.n, degree).sqrt()));
    let rows = |point: usize| {
        let (x, level) = (points.x[point], level(points, levels, point));
        let own = own.at(x)[0];
        let size = lent.as_ref().map_or(own, |(lent, wide)| lent.at(x)[0].hypot(wide * own));
        points.rows_of(point).map(move |_| level + size)
    };
    points.with_responses((0..points.len()).flat_map(rows).collect())
}

/// The same for an older stored fit, with the density from the fit's own residuals.
pub(crate) fn with_own_sizes(points: &Points, levels: &[[f64; 2]], share: f64) -> Points {
    let size = (share * (1.0 - share)).sqrt();
    replaced(points, levels, (share, true), |residual| size.copysign(residual))
}

fn level(points: &Points, levels: &[[f64; 2]], point: usize) -> f64 {
    if levels[point][0].is_nan() { points.y[point] } else { levels[point][0] }
}

fn residuals(points: &Points, levels: &[[f64; 2]]) -> Vec<f64> {
    let own = |point: usize| {
        let level = level(points, levels, point);
        points.rows_of(point).map(move |row| points.row(row).0 - level)
    };
    (0..points.len()).flat_map(own).collect()
}

fn block_size(points: &Points, share: f64) -> f64 {
    (BLOCK_ROWS_BEYOND / share.min(1.0 - share)).max(2.0 * points.n.powf(0.6))
}

fn replaced(
    points: &Points,
    levels: &[[f64; 2]],
    (share, is_older): (f64, bool),
    side: impl Fn(f64) -> f64,
) -> Points {
    let mut y = residuals(points, levels);
    let blocks = Blocks { axis: &Axis::Line, size: block_size(points, share), is_older };
    let sparsities = Profile::of_blocks(blocks, points, &y, |it| [sparsity(it, share)]);
    for point in 0..points.len() {
        let ([sparsity], level) = (sparsities.at(points.x[point]), level(points, levels, point));
        for row in points.rows_of(point) {
            // A row that the curve passes through has only rounding error for a residual.
            let is_on_curve = y[row].abs() <= ON_CURVE * (level.abs() + sparsity);
            y[row] = level + sparsity * side(if is_on_curve { 0.0 } else { y[row] });
        }
    }
    points.with_responses(y)
}

/// Close to Hall and Sheather's rule, which needs the normal's quantiles.
fn reach(share: f64, rows: f64) -> f64 {
    let tail = share.min(1.0 - share);
    (1.6 * tail.powf(0.68) / rows.cbrt()).min(0.9 * tail).max(2.0 / rows)
}

/// One over the density, from the quantiles' slope in the log-odds. That changes little in a tail, so it
/// can be taken over many more rows than lie beyond the quantile.
fn steady_sparsity(residuals: &mut [f64], share: f64) -> f64 {
    let (rows, log_odds) = (residuals.len() as f64, |it: f64| (it / (1.0 - it)).ln());
    let (mut reach, least) =
        (reach(share, rows).max(SPACED_ROWS / 2.0 / rows), (1.5 / rows).min(0.25));
    let size = residuals.iter().fold(0.0, |most: f64, it| most.max(it.abs()));
    loop {
        let middle = share.max(least + reach).min(1.0 - least - reach);
        let middle = if least + reach > 0.5 { 0.5 } else { middle };
        let [low, high] = [middle - reach, middle + reach].map(|it| it.clamp(least, 1.0 - least));
        let rise = percentile(residuals, high) - percentile(residuals, low);
        if rise > ON_CURVE * size || reach > 0.5 {
            return rise / (log_odds(high) - log_odds(low)) / (share * (1.0 - share));
        }
        reach *= 2.0;
    }
}

/// One over the density at a quantile, from the quantiles on either side. Among ties they move apart.
fn sparsity(residuals: &mut [f64], share: f64) -> f64 {
    let rows = residuals.len() as f64;
    let mut reach = reach(share, rows);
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
