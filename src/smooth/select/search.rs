//! The search for a criterion's global minimum.

use super::Problem;
use crate::engine::Width;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::numeric::minimize::Landscape;
use crate::search::criterion::Score;
use crate::search::selector::Limits;
use crate::search::{Ruler, Selection, Status};

/// The search stops when it has the bandwidth to within this, relatively. Larger samples have
/// flatter criteria and dearer steps, and get a multiple of it.
const TOLERANCE: f64 = 2e-4;
/// Dips shallower than this, relatively, are not worth finding.
const SLACK: f64 = 2e-4;
/// From this many points on, the noise is known well enough to end a scan early.
const MEDIUM: usize = 400;
/// From this many points on, criteria average over so many windows that they are smooth.
pub(super) const LARGE: usize = 20_000;
/// A scan ends no sooner than this many steps below its best bandwidth.
const OVERSHOOT: f64 = 2.5;
/// The sampling errors by which an estimate of the noise may be too high.
const DOUBT: f64 = 2.0;
/// Refinement stops at about this many fitted points in all, but gets `FEWEST_TRIALS` regardless.
const MOST_FITS: usize = 2_000_000;
const FEWEST_TRIALS: usize = 12;

/// Where a search looks, and how hard.
pub(super) struct Effort {
    /// The least and the greatest bandwidth.
    pub range: [f64; 2],
    /// The scan's step, in the logarithm of the bandwidth.
    pub step: f64,
    /// The step grows by this share of the distance beyond the bandwidths that matter.
    pub haste: f64,
    pub tolerance: f64,
    /// How many times the roughness seen around an interval it might hide.
    pub caution: f64,
    /// The most trials after the scan, before the best is polished.
    pub budget: usize,
    /// Makes a count of neighbours whole.
    pub whole: fn(f64) -> f64,
}

impl Effort {
    fn of(problem: &Problem<'_>) -> Self {
        let Limits { lower, upper } = problem.rule.limits();
        let upper = upper.unwrap_or_else(|| problem.widest().max(2.0 * lower.unwrap_or(0.0)));
        let range = [lower.unwrap_or_else(|| problem.narrowest().min(upper / 2.0)), upper];
        let (step, tolerance) = match problem.points.len() {
            len if len >= LARGE || problem.is_costly() => (0.45, 40.0 * TOLERANCE),
            MEDIUM.. => (0.35, 10.0 * TOLERANCE),
            _ => (0.2, TOLERANCE),
        };
        // A criterion jumps as each row enters a uniform window, and at each count of neighbours.
        let (caution, budget) = match (problem.model.kernel, problem.ruler) {
            _ if problem.is_costly() => (2.0, FEWEST_TRIALS),
            (Kernel::Uniform, _) => (6.0, 1500),
            (_, Ruler::Neighbors) => (6.0, 400),
            (_, Ruler::Distance) => (3.0, 200),
        };
        let budget = (MOST_FITS / problem.points.len()).clamp(FEWEST_TRIALS, budget);
        Self { range, step, haste: 0.5, tolerance, caution, budget, whole: f64::round }
    }
}

/// A cautious bound on what variance adds to the logarithm of the prediction error, at this tr H/n
/// and all higher ones. Most of the score's `rise` since its best is variance too.
pub(super) fn least_cost(mean_leverage: f64, rise: f64) -> f64 {
    (0.4 * mean_leverage).min(0.02).max(0.7 * rise) + 2.5 * SLACK
}

pub(super) trait Objective {
    /// The score, on a summary of the sample where that is good enough.
    fn quick(&self, width: &Width) -> Score;

    fn exact(&self, width: &Width) -> Score {
        self.quick(width)
    }

    fn effort(&self, problem: &Problem<'_>) -> Effort {
        Effort::of(problem)
    }

    /// The criterion as its formula gives it, in the caller's units.
    fn report(&self, log: f64) -> f64;

    /// Whether the criterion tends to the noise's variance as the fit improves.
    fn is_prediction_error(&self) -> bool {
        true
    }

    /// Whether `quick` is infinite beyond a limit, which then is an end of the range.
    fn has_limit(&self) -> bool {
        false
    }

    /// The bandwidth to use, over the one that minimises the criterion.
    fn adjustment(&self) -> f64 {
        1.0
    }

    fn annotate(&self, _selection: &mut Selection) {}
}

pub(super) fn select(problem: &Problem<'_>, objective: &dyn Objective) -> Result<Selection> {
    let (points, ruler) = (problem.points, problem.ruler);
    let Effort { range: [lower, upper], step, haste, tolerance, caution, budget, whole } =
        objective.effort(problem);
    // Positions are logarithms of bandwidth over range, so that x's scale cannot matter.
    let position = |width: f64| width.ln() - problem.scale().ln();
    let (bottom, top) = (position(lower), position(upper));
    let width = |at: f64| {
        let width = if at <= bottom {
            lower
        } else if at >= top {
            upper
        } else {
            problem.scale() * at.exp()
        };
        match ruler {
            Ruler::Distance => width,
            Ruler::Neighbors => whole(width).clamp(1.0, points.n),
        }
    };

    let mut known: Vec<(f64, Score)> = Vec::new();
    let adjustment = objective.adjustment();
    let last = std::cell::Cell::new((0.0, 0.0));
    let mut landscape = Landscape::new(|at| {
        // Many positions round to the same count of neighbours.
        let score = known.iter().find(|trial| trial.0 == width(at)).map(|trial| trial.1);
        let score = score.unwrap_or_else(|| objective.quick(&ruler.width(width(at) / adjustment)));
        known.push((width(at), score));
        last.set((score.mean_leverage, score.floor));
        score.log
    });
    let is_large = points.len() >= LARGE;
    // A weak penalty can dip again at its limit, where a medium sample can afford to look.
    let may_stop = is_large || (points.len() >= MEDIUM && !objective.has_limit());
    let noise = (may_stop && objective.is_prediction_error()).then(|| problem.noise.floor(points));
    let mut at = top;
    loop {
        let here = landscape.value(at);
        let ((best_at, best), (leverage, floor)) = (landscape.best(), last.get());
        let cost = least_cost(leverage, here - best);
        let is_settled =
            floor > best || noise.as_ref().is_some_and(|noise| noise.rules_out(best, cost, DOUBT));
        if at <= bottom
            || (is_settled && (at < best_at.min(0.0) - OVERSHOOT * step || floor == f64::INFINITY))
        {
            break;
        }
        // Little changes once windows hold every point, or a single one.
        let distance_outside = (at - 0.5).max(position(problem.narrowest()) - at - 1.0);
        at -= step + haste * distance_outside.max(0.0);
        at = if at < bottom + step / 4.0 { bottom } else { at };
    }
    if landscape.best().1.is_infinite() {
        return Err(Error::insufficient(format!(
            "{} is undefined at every bandwidth from {lower:.3e} to {upper:.3e}: {} rows are too few \
             for it at degree {}; use auto, or give a bandwidth",
            problem.method, points.n, problem.model.degree,
        )));
    }
    landscape.explore(SLACK, caution, tolerance, budget);
    landscape.polish(tolerance);

    let (best, log) = landscape.best();
    let ends = [bottom, top].map(|end| landscape.trials().iter().find(|trial| trial.0 == end));
    let is_beside =
        |trial: &(f64, f64)| trial.1.is_infinite() && (trial.0 - best).abs() <= 2.0 * tolerance;
    let at_bound = ends.into_iter().flatten().any(|end| end.1 <= log + 1e-12)
        || (objective.has_limit() && landscape.trials().iter().any(is_beside));
    let mut selection =
        problem.selection(width(best), if at_bound { Status::AtBound } else { Status::Ok });
    let score = objective.report(objective.exact(&ruler.width(width(best) / adjustment)).log);
    let reported = |&(at, log): &(f64, f64)| {
        (width(at), if width(at) == width(best) { score } else { objective.report(log) })
    };
    selection.curve = landscape.trials().iter().map(reported).collect();
    selection.curve.dedup_by_key(|trial| trial.0);
    selection.score = Some(score);
    let power = i32::from(ruler == Ruler::Distance);
    selection.note("lower", lower, power);
    selection.note("upper", upper, power);
    objective.annotate(&mut selection);
    Ok(selection)
}
