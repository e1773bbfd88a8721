//! The search for a criterion's global minimum.

use super::Problem;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::numeric::minimize::Landscape;
use crate::sample::Points;
use crate::selection::{Selection, Status};

/// The search stops when it has the bandwidth to within this, relatively.
const TOLERANCE: f64 = 2e-4;
/// Dips shallower than this, relatively, are not worth finding.
const SLACK: f64 = 2e-4;
/// From this many points on, criteria average over so many windows that they are smooth.
const LARGE: usize = 20_000;

/// A criterion at one bandwidth.
#[derive(Clone, Copy, Debug)]
pub(super) struct Score {
    /// Its logarithm, in the points' units.
    pub log: f64,
    /// tr H/n.
    pub mean_leverage: f64,
}

pub(super) trait Objective {
    /// The score, on a summary of the sample where that is good enough.
    fn quick(&self, width: f64) -> Score;

    fn exact(&self, width: f64) -> Score;

    /// The criterion as its formula gives it, in the caller's units.
    fn report(&self, log: f64) -> f64;

    /// For an estimate of prediction error: its logarithm for a perfect fit to unit noise.
    fn log_for_pure_noise(&self) -> Option<f64>;
}

pub(super) fn select(problem: &Problem<'_>, objective: &dyn Objective) -> Result<Selection> {
    let (points, selector) = (problem.points, problem.selector);
    let upper =
        selector.upper.unwrap_or_else(|| problem.widest().max(2.0 * selector.lower.unwrap_or(0.0)));
    let lower = selector.lower.unwrap_or_else(|| problem.narrowest().min(upper / 2.0));
    // Positions are logarithms of bandwidth over range, so that x's scale cannot matter.
    let position = |width: f64| width.ln() - points.range().ln();
    let (bottom, top) = (position(lower), position(upper));
    let width = |at: f64| {
        if at <= bottom {
            lower
        } else if at >= top {
            upper
        } else {
            points.range() * at.exp()
        }
    };

    let last_leverage = std::cell::Cell::new(0.0);
    let mut landscape = Landscape::new(|at| {
        let score = objective.quick(width(at));
        last_leverage.set(score.mean_leverage);
        score.log
    });
    let is_large = points.len() >= LARGE;
    let noise = objective
        .log_for_pure_noise()
        .filter(|_| is_large)
        .map(|offset| offset + neighbour_noise(points).ln());
    let (mut at, step) = (top, if is_large { 0.45 } else { 0.2 });
    loop {
        landscape.value(at);
        // Prediction error is at least the noise plus the fit's own variance, which only grows
        // from here. Once that is above the best score, narrower bandwidths cannot win.
        let least_excess = (0.4 * last_leverage.get()).min(0.02) - 3.0 / points.n.sqrt();
        if at <= bottom
            || noise.is_some_and(|noise| {
                least_excess > 0.0 && landscape.best().1 < noise + least_excess
            })
        {
            break;
        }
        // Little changes once windows hold every point, or a single one.
        let distance_outside = (at - 0.5).max(position(problem.narrowest()) - at - 1.0);
        at -= step + distance_outside.max(0.0) / 2.0;
        at = if at < bottom + step / 4.0 { bottom } else { at };
    }
    if landscape.best().1.is_infinite() {
        return Err(Error::insufficient(format!(
            "{} is undefined at every bandwidth from {lower:.3e} to {upper:.3e}: {} rows are too few \
             for it at degree {}; use auto, or give a bandwidth",
            selector.method, points.n, problem.model.degree,
        )));
    }
    let (caution, budget) =
        if problem.model.kernel == Kernel::Uniform { (6.0, 1500) } else { (3.0, 200) };
    landscape.explore(SLACK, caution, TOLERANCE, (2_000_000 / points.len()).clamp(12, budget));
    landscape.polish(TOLERANCE);

    let (best, log) = landscape.best();
    let ends = [bottom, top].map(|end| landscape.trials().iter().find(|trial| trial.0 == end));
    let at_bound = ends.into_iter().flatten().any(|end| end.1 <= log + 1e-12);
    let mut selection =
        problem.selection(width(best), if at_bound { Status::AtBound } else { Status::Ok });
    let score = objective.report(objective.exact(width(best)).log);
    let reported = |&(at, log): &(f64, f64)| {
        (width(at), if at == best { score } else { objective.report(log) })
    };
    selection.curve = landscape.trials().iter().map(reported).collect();
    selection.score = Some(score);
    selection.note("lower", lower, 1);
    selection.note("upper", upper, 1);
    Ok(selection)
}

/// σ², from ties and from each point's distance to the line through its neighbours.
fn neighbour_noise(points: &Points) -> f64 {
    let Points { x, w, y, .. } = points;
    let off_line = (1..points.len() - 1).map(|i| {
        let right = (x[i] - x[i - 1]) / (x[i + 1] - x[i - 1]);
        let left = 1.0 - right;
        (left * y[i - 1] + right * y[i + 1] - y[i]).powi(2)
            / (left * left / w[i - 1] + right * right / w[i + 1] + 1.0 / w[i])
    });
    (off_line.sum::<f64>() + (0..points.len()).map(|point| points.within(point)).sum::<f64>())
        / (points.n - 2.0)
}
