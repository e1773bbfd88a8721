//! cv and aicc in an axis's own windows, or by subject, which the criteria of a line do not know.

use super::search::{self, Effort, Objective};
use super::{Problem, auto, by_subject};
use crate::data::{Cohort, Points};
use crate::engine::{Extra, Forecasts, Lines, Model, Scan, Width};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::noise::NoiseModel;
use crate::numeric::spread_indices;
use crate::search::criterion::{Criterion, Score};
use crate::search::selector::Limits;
use crate::search::{Method, Ruler, Selection, Status};
use crate::smooth::curve::{FADE, Recipe};
use crate::smooth::loss::Loss;

/// Where each window is solved on its own, the error is taken at this many points.
const MOST_COSTLY: usize = 2048;
/// And otherwise at this many, which place the minimum well enough.
const MOST_CHEAP: usize = 1 << 16;
/// The scan's step and the search's tolerance, in the logarithm of the bandwidth.
const STEP: f64 = 0.4;
const TOLERANCE: f64 = 5e-3;

/// No error counts as less than this, which is rounding.
const LEAST_ERROR: f64 = 1e-26;

/// The mean deviance of each row from the fit that has not seen it, in the points' units.
fn error(recipe: &Recipe, points: &Points) -> f64 {
    let (family, model) = (recipe.loss.family(), recipe.model.level());
    let (mut total, mut rows) = (0.0, 0.0);
    let mut add = |(y, w): (f64, f64), link: f64| {
        total += w * family.deviance(y, link);
        rows += 1.0;
    };
    if !recipe.axis.looks_ahead() {
        let is_costly = recipe.loss != Loss::Squares || model.kernel == Kernel::Gaussian;
        let later =
            spread_indices(points.len() - 1, if is_costly { MOST_COSTLY } else { MOST_CHEAP });
        let later: Vec<usize> = later.map(|point| point + 1).collect();
        let at: Vec<f64> = later.iter().map(|&point| points.x[point].next_down()).collect();
        let forecasts = recipe.predict(points, model, Extra::None, &at);
        for (&point, forecast) in later.iter().zip(forecasts).filter(|it| !it.1.value.is_nan()) {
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

/// The same for the past on a grid, where most forecasts come from shared sums.
fn error_on_grid(recipe: &Recipe, points: &Points, lines: &Lines) -> f64 {
    let (mut total, mut weak) = (0.0, Vec::new());
    for point in 1..points.len() {
        // A weak forecast gives way to the fit at the point before. A line through two passes through that.
        let forecast = if lines.leverages[point] <= FADE.1 {
            lines.levels[point]
        } else if lines.counts[point - 1] < 2.0 {
            points.y[point - 1]
        } else {
            weak.push(point);
            continue;
        };
        total += (points.y[point] - forecast).powi(2);
    }
    if !weak.is_empty() {
        let at: Vec<f64> = weak.iter().map(|&point| points.x[point].next_down()).collect();
        let forecasts = recipe.predict(points, Model::LINE, Extra::None, &at);
        total += weak
            .iter()
            .zip(forecasts)
            .map(|(&point, it)| (points.y[point] - it.value).powi(2))
            .sum::<f64>();
    }
    total / (points.len() - 1) as f64
}

type Rows<'a> = (&'a Points, Option<&'a Cohort>);

/// The logarithm of aicc, or of cv for any other method.
fn log_of(method: Method, recipe: &Recipe, (points, cohort): Rows<'_>, noise: &NoiseModel) -> f64 {
    if method != Method::Aicc {
        let error = cohort
            .map_or_else(|| error(recipe, points), |it| by_subject::error(recipe, points, it));
        return error.max(LEAST_ERROR).ln().min(f64::MAX);
    }
    recipe.with_curve(points, recipe.model.level(), Extra::None, |curve| {
        Criterion::Aicc.of_fit(curve.design, curve.width, noise).log.max(LEAST_ERROR.ln())
    })
}

fn reported(method: Method, log: f64, y_unit: f64) -> f64 {
    if method == Method::Aicc { Criterion::Aicc } else { Criterion::CV }.report(log, y_unit)
}

/// That criterion itself, in the caller's units.
pub(crate) fn criterion(method: Method, recipe: &Recipe, rows: Rows<'_>, y_unit: f64) -> f64 {
    reported(method, log_of(method, recipe, rows, &NoiseModel::Independent), y_unit)
}

/// The bandwidth with the least error, unless it is given.
pub(super) fn select(problem: &Problem<'_>, given: Option<&Width>) -> Result<Selection> {
    let method = if problem.method == Method::Aicc { Method::Aicc } else { Method::Cv };
    let problem = &Problem { method, ..*problem };
    let is_plain_past = method == Method::Cv
        && !(problem.axis.looks_ahead() || problem.is_costly() || problem.cohort.is_some());
    let forecasts = is_plain_past.then(|| Forecasts::new(problem.points, problem.model.level()));
    let objective = HeldOut(problem, forecasts.flatten());
    let score_of = |width: &Width| Some(objective.report(objective.exact(width).log));
    problem.cohort.map_or(Ok(()), by_subject::require_two)?;
    let Some(width) = given else {
        let is_averaged = problem.evidence.is_some() && problem.ruler == Ruler::Distance;
        if let Some(cohort) = problem.cohort.filter(|_| is_averaged) {
            let averaged = by_subject::select(problem, cohort)?;
            return Ok(Selection { score: score_of(&averaged.width()), ..averaged });
        }
        let searched = search::select(problem, &objective)?;
        let rows = problem.points.n.min(MOST_COSTLY as f64);
        if !is_averaged {
            return Ok(searched);
        }
        let averaged = auto::averaged(searched, problem, rows);
        return Ok(Selection { score: score_of(&averaged.width()), ..averaged });
    };
    let score = score_of(width);
    Ok(Selection { score, ..problem.selection(1.0, Status::Ok).with_width(width, problem.points) })
}

struct HeldOut<'a>(&'a Problem<'a>, Option<Forecasts>);

impl Objective for HeldOut<'_> {
    fn quick(&self, width: &Width) -> Score {
        let &Problem { points, axis, family, model, method, ref noise, cohort, .. } = self.0;
        let recipe = Recipe::new(axis.clone(), Loss::of_mean(family), model, width.clone());
        let quick = match (&self.1, width) {
            (Some(sums), &Width::Fixed(width)) => {
                Some(error_on_grid(&recipe, points, &sums.at(width)))
            }
            _ => None,
        };
        let log = quick
            .filter(|&it| it > Scan::LEAST_VARIANCE)
            .map_or_else(|| log_of(method, &recipe, (points, cohort), noise), f64::ln);
        Score { log, mean_leverage: 0.0, inflation: 1.0, floor: f64::NEG_INFINITY }
    }

    /// Trials are dear, and nothing tells when to stop, so this is one even scan.
    fn effort(&self, &Problem { points, axis, model, ruler, rule, .. }: &Problem<'_>) -> Effort {
        // With fewer points in a window, the fit would be the rows themselves.
        let (steps, Limits { lower, upper }) = (2 * model.degree + 1, rule.limits());
        let at_least_lower = |highest: f64| upper.unwrap_or(highest.max(lower.unwrap_or(0.0)));
        let (lowest, upper) = match ruler {
            Ruler::Neighbors => ((steps + 1) as f64, at_least_lower(points.n).min(points.n)),
            Ruler::Distance => {
                let narrow = if model.kernel == Kernel::Gaussian { 0.3 } else { 1.01 };
                let spacing = points.spacing(if axis.looks_ahead() { 1 } else { steps }, 0.4);
                (
                    narrow * spacing,
                    at_least_lower(axis.widest(model.kernel).unwrap_or(4.0 * points.range())),
                )
            }
        };
        let range = [lower.unwrap_or(lowest).min(upper), upper];
        let length = (upper / range[0]).ln();
        let step = length / (length / STEP).ceil().max(1.0);
        Effort {
            range,
            step,
            haste: 0.0,
            tolerance: TOLERANCE,
            caution: 0.0,
            budget: 0,
            whole: f64::floor,
        }
    }

    fn report(&self, log: f64) -> f64 {
        reported(self.0.method, log, self.0.y_unit)
    }

    fn is_prediction_error(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::smooth::axis::Axis;

    #[test]
    fn shared_sums_give_the_error_of_the_past() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(4);
        for (slots, missing) in [(12, 0.0), (200, 0.0), (200, 0.15), (3000, 0.02)] {
            let kept = (0..slots).filter(|_| !random.random_bool(missing));
            let x: Vec<f64> = kept.map(f64::from).collect();
            let y = x.iter().map(|x| (x / 9.0).sin() + random.random_range(0.0..1.0)).collect();
            let points = Points::new(x, y, None);
            let sums = Forecasts::new(&points, Model::LINE).unwrap();
            for width in (0..24).map(|step| 1.01 * 1.45_f64.powi(step)) {
                let recipe =
                    Recipe::new(Axis::Past, Loss::Squares, Model::LINE, Width::Fixed(width));
                let ratio =
                    error_on_grid(&recipe, &points, &sums.at(width)) / error(&recipe, &points);
                assert!((ratio - 1.0).abs() < 1e-9, "{slots} {width} {ratio}");
            }
        }
    }
}
