//! Selectors for a likelihood. Near a pilot, its fit is the least-squares fit of other rows, so those of
//! least squares serve it, and Newton's method runs once.

use super::Problem;
use crate::data::Points;
use crate::data::family::Family;
use crate::data::rows::with_unit_mean;
use crate::engine::{Extra, Fitter, Width, Widths, rows_in_window};
use crate::error::Result;
use crate::numeric::{interpolate, thinned_indices};
use crate::search::Selection;
use crate::smooth::loss::Likelihood;

/// The pilot is solved at points up to this many bandwidths apart, and is straight between them.
const KNOTS: f64 = 0.17;

pub(super) fn select(
    problem: &Problem<'_>,
    by_squares: &dyn Fn(&Problem<'_>) -> Result<Selection>,
) -> Result<Selection> {
    let (Problem { points, family, workspace, .. }, model) = (*problem, problem.model.level());
    let choose =
        |points: &Points| by_squares(&Problem { points, family: Family::Gaussian, ..*problem });
    let first =
        choose(&points.with_responses(points.responses().map(|y| family.stabilised(y)).collect()))?;

    let fewest_rows = points.rows_in(first.widening.unwrap_or(0.0));
    let design = Fitter { fewest_rows, ..Fitter::new(points, model, Extra::None, workspace) };
    let widths = design.widths(&points.x, &first.width());
    let (x, width) = (&points.x, |point: usize| widths.at(point));
    let is_near =
        |from: usize, to: usize| (x[to] - x[from]).abs() <= KNOTS * width(from).min(width(to));
    let knots = thinned_indices(points.len(), is_near);
    let pick = |column: &[f64]| knots.iter().map(|&it| column[it]).collect::<Vec<_>>();
    let (at, widths) = (pick(x), Widths::Each(knots.iter().map(|&it| width(it)).collect()));
    let likelihood = Likelihood::for_scans(points, model, family);
    let pilot = likelihood.estimates(&design, widths.targets(&at, &pick(points.row_weights()))).0;
    let held = match first.width() {
        Width::Neighbors(rows) => rows as f64,
        _ => rows_in_window(&points.sorted_x(), first.bandwidth).max(2.0),
    };
    let [lowest, highest] = [1.0, -1.0].map(|side| family.link(furthest_mean(points, side, held)));
    let (mut y, mut weights) = (Vec::new(), Vec::new());
    for (point, &x) in x.iter().enumerate() {
        let link = interpolate(&at, |knot| pilot[knot].link.max(lowest).min(highest), x);
        let (mean, slope, information) =
            (family.mean(link), family.slope(link), family.information(link));
        for (value, w) in points.rows_of(point).map(|row| points.row(row)) {
            y.push(link + (value - mean) / slope);
            weights.push(w * information);
        }
    }
    choose(&Points::new(points.row_positions(), y, Some(with_unit_mean(weights))))
}

/// The least mean (or for a `side` of −1 the largest) that a window of so many rows can vouch for: that with
/// one row off the end of y's range. A pilot that separates would otherwise leave its rows no weight.
fn furthest_mean(points: &Points, side: f64, rows: f64) -> f64 {
    let values = || points.responses().map(|y| side * y);
    let end = values().fold(f64::MAX, f64::min);
    let next = values().filter(|&it| it > end).fold(side * points.mean(), f64::min);
    side * (end + (next - end) / rows)
}
