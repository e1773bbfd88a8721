//! Cross-validation for windows that the usual selectors do not know: one step ahead, and on a circle.

use super::curve::Recipe;
use crate::data::Points;
use crate::data::family::Fitting;
use crate::engine::{Extra, Width};
use crate::kernel::Kernel;
use crate::numeric::minimize::Landscape;
use crate::numeric::spread_indices;
use crate::search::selector::Limits;
use crate::search::{Method, Ruler, Selection, Status};

/// Where each window is solved on its own, the error is taken at this many points.
const MOST_COSTLY: usize = 2048;
/// And otherwise at this many, which place the minimum well enough.
const MOST_CHEAP: usize = 1 << 16;
/// The scan's step and the search's tolerance, in the logarithm of the bandwidth.
const STEP: f64 = 0.4;
const TOLERANCE: f64 = 5e-3;

/// The mean deviance of each row from the fit that has not seen it, in the points' units.
pub(super) fn error(recipe: &Recipe, points: &Points) -> f64 {
    let (family, model) = (recipe.family, recipe.model.level());
    let (mut total, mut rows) = (0.0, 0.0);
    let mut add = |(y, w): (f64, f64), link: f64| {
        total += w * family.deviance(y, link);
        rows += 1.0;
    };
    if recipe.shape.is_past {
        let is_costly =
            family.fitting() != Fitting::LeastSquares || model.kernel == Kernel::Gaussian;
        let later =
            spread_indices(points.len() - 1, if is_costly { MOST_COSTLY } else { MOST_CHEAP });
        let later: Vec<usize> = later.map(|point| point + 1).collect();
        let at: Vec<f64> = later.iter().map(|&point| points.x[point].next_down()).collect();
        let forecasts = recipe.with_curve(points, model, Extra::None, |curve| curve.predict(&at));
        for (&point, forecast) in later.iter().zip(forecasts) {
            points.rows_of(point).for_each(|row| add(points.row(row), forecast.value));
        }
    } else {
        for (point, [level, leverage]) in recipe.levels(points, model).into_iter().enumerate() {
            for (y, w) in points.rows_of(point).map(|row| points.row(row)) {
                add((y, w), y - (y - level) / (1.0 - w * leverage).max(0.0));
            }
        }
    }
    total / rows
}

/// The bandwidth with the least error, unless it is given. `y_unit` is the caller's y per unit of the points'.
pub(super) fn select(
    recipe: &Recipe,
    points: &Points,
    (ruler, given): (Ruler, Option<&Width>),
    limits: Limits,
    y_unit: f64,
) -> Selection {
    let (degree, report) = (recipe.model.degree, |log: f64| log.exp() * y_unit * y_unit);
    let log_error =
        |width: Width| error(&Recipe { width, ..recipe.clone() }, points).max(1e-26).ln();
    if let Some(width) = given {
        let selection =
            Selection::new(Method::Cv, degree, 0.0, Status::Ok).with_width(width, points);
        return Selection { score: Some(report(log_error(width.clone()))), ..selection };
    }
    // With fewer points in a window, the fit would be the rows themselves.
    let steps = 2 * degree + 1;
    let (lowest, highest) = match (ruler, recipe.shape.circle) {
        (Ruler::Neighbors, _) => ((steps + 1) as f64, points.n),
        (_, circle) => {
            let narrow = if recipe.model.kernel == Kernel::Gaussian { 0.3 } else { 1.01 };
            let widest = |it: crate::data::circle::Circle| {
                super::shape::blind_to(it.period, recipe.model.kernel)
            };
            (
                narrow * points.spacing(if circle.is_some() { 1 } else { steps }, 0.4),
                circle.map_or(4.0 * points.range(), widest),
            )
        }
    };
    let upper = limits.upper.unwrap_or(highest.max(limits.lower.unwrap_or(0.0)));
    let upper = if ruler == Ruler::Neighbors { upper.min(points.n) } else { upper };
    let lower = limits.lower.unwrap_or(lowest).min(upper);
    let (bottom, width) = ((lower / upper).ln(), |at: f64| (upper * at.exp()).max(lower));
    let mut landscape = Landscape::new(|at: f64| log_error(ruler.width(width(at))));
    let steps = (-bottom / STEP).ceil().max(1.0);
    for step in 0..=steps as usize {
        landscape.value(bottom * step as f64 / steps);
    }
    landscape.polish(TOLERANCE);
    let (best, log) = landscape.best();
    let status = if best == 0.0 || best == bottom { Status::AtBound } else { Status::Ok };
    let curve = landscape.trials().iter().map(|&(at, log)| (width(at), report(log))).collect();
    let selection = Selection::new(Method::Cv, degree, width(best), status);
    Selection {
        score: Some(report(log)),
        curve,
        ..selection.with_width(&ruler.width(width(best)), points)
    }
}
