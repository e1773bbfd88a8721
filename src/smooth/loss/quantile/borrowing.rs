//! A tail borrows its shape from the centre.
//!
//! A window that follows the curve may have too few rows to place a far quantile. It then places the
//! furthest one that it can, the lender, and windows that are wide enough add the rest of the way.

use super::estimates::{Level, Own, Quantile};
use crate::data::Points;
use crate::engine::{Extra, Fitter, Model, Width, rows_in_window};

/// The rows beyond the lender in a window, for each term of its polynomial.
const LENDER_ROWS: f64 = 4.0;
/// The rows beyond the quantile itself in a wide window.
const WIDE_ROWS: f64 = 32.0;

/// The quantile nearest to `share` that windows of so many rows can place.
pub(super) fn within_reach(share: f64, rows: f64, degree: usize) -> f64 {
    let tail = (LENDER_ROWS * (degree + 1) as f64 / rows).min(0.5);
    share.clamp(tail, 1.0 - tail)
}

/// The lender for these windows, if they need one.
pub(crate) fn lender(share: f64, points: &Points, model: Model, width: &Width) -> Option<f64> {
    let radius = width.value(points) / model.kernel.against_epanechnikov();
    let lender = within_reach(share, rows_in_window(&points.sorted_x(), radius), model.degree);
    (lender != share).then_some(lender)
}

fn wide_rows(share: f64, rows: f64) -> f64 {
    (WIDE_ROWS / share.min(1.0 - share)).min(rows)
}

/// The variance of the wide fit, over that of a fit of the same rows in the lender's windows.
pub(super) fn wide_variance(share: f64, lender: f64, rows: f64, degree: usize) -> f64 {
    let narrow = LENDER_ROWS * (degree + 1) as f64 / lender.min(1.0 - lender);
    (narrow / wide_rows(share, rows)).min(1.0)
}

/// The estimate at each ascending position, as for `Quantile::estimates`.
pub(crate) fn estimates(
    (level, own): (Level, Own),
    design: &Fitter<'_>,
    width: &Width,
    (at, weights): (&[f64], &[f64]),
) -> Vec<f64> {
    let (points, model) = (design.points(), design.engine.model);
    // Where no window widens, targets need no weights and may have none.
    let none = vec![0.0; if weights.is_empty() { at.len() } else { 0 }];
    let weights = if weights.is_empty() { &none } else { weights };
    let quantile = |points: &Points, level| Quantile::new(points, own, level);
    let Some(lender) = level.lender.map(|share| Level { share, lender: None, ..level }) else {
        return quantile(points, level).estimates(design, width, at, weights);
    };
    let mut values = quantile(points, lender).estimates(design, width, at, weights);
    let line = Model { degree: model.degree.min(1), ..model };
    if model.derivative > line.degree {
        return values;
    }

    let fitter = |model| Fitter::new(points, model, Extra::None, design.workspace);
    let plain = Fitter { fewest_rows: design.fewest_rows, ..fitter(model.level()) };
    let pilot = quantile(points, lender.rough());
    // Any copies of the points take the levels of their own, as the outermost have no neighbours.
    let (len, weights_of) = (own.stretch.1, points.row_weights());
    let middle = (points.len() - len) / 2..(points.len() + len) / 2;
    let levels = pilot.estimates(&plain, width, &points.x[middle.clone()], &weights_of[middle]);
    let residuals = |point: usize| {
        let level = levels[point % len];
        points.rows_of(point).map(move |row| points.row(row).0 - level)
    };
    let rest = points.with_responses((0..points.len()).flat_map(residuals).collect());
    let wide = Width::Neighbors(wide_rows(level.share, own.rows) as usize);
    let rest = quantile(&rest, level.rough()).estimates(&fitter(line), &wide, at, weights);
    values.iter_mut().zip(rest).for_each(|(value, rest)| *value += rest);
    values
}
