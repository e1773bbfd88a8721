//! Bandwidths that are judged by subjects which the fit has not seen.

use super::{Problem, auto, rungs, working};
use crate::data::rows::with_unit_mean;
use crate::data::{Cohort, Points};
use crate::engine::{Extra, Width, rows_in_window};
use crate::error::{Error, Result};
use crate::numeric::add_each;
use crate::parallel;
use crate::search::ladder::rungs_through;
use crate::search::{Selection, Status};
use crate::smooth::curve::Recipe;
use crate::smooth::loss::Loss;

/// Subjects are dealt into this many folds, which are left out in turn.
const FOLDS: usize = 10;
/// The ratio between rungs, the widest in spans, and the most of them, which keeps the time linear.
const STEP: f64 = 1.45;
const START: f64 = 4.0;
const MOST_RUNGS: usize = 32;
/// A rung's weight is e^(−its score/this), as Akaike's is.
const TEMPERATURE: f64 = 2.0;

pub(super) fn require_two(cohort: &Cohort) -> Result<()> {
    (cohort.count > 1).then_some(()).ok_or_else(|| {
        Error::insufficient("there is one subject, so none can be left out to choose a bandwidth; leave out subject, or give a bandwidth")
    })
}

/// The rows of a fold, which ascend in x, and the points of all others.
struct Fold {
    rows: Vec<usize>,
    at: Vec<f64>,
    others: Points,
}

impl Fold {
    /// What `work` gives for each fold that leaves enough points for this degree.
    fn each<T: Send>(
        (points, cohort): (&Points, &Cohort),
        degree: usize,
        work: impl Fn(&Self) -> T + Sync,
    ) -> Vec<T> {
        let x = points.sorted_x();
        let each = parallel::map(0..FOLDS.min(cohort.count), |fold| {
            let (rows, others): (Vec<_>, Vec<_>) =
                (0..x.len()).partition(|&row| cohort.of_rows[row] as usize % FOLDS == fold);
            let (y, w) = others.iter().map(|&row| points.row(row)).unzip();
            let others = others.iter().map(|&row| x[row]).collect();
            let others = Points::new(others, y, Some(with_unit_mean(w)));
            let at = rows.iter().map(|&row| x[row]).collect();
            (others.len() > degree.max(1)).then(|| work(&Self { rows, at, others }))
        });
        each.into_iter().flatten().collect()
    }

    fn links(&self, recipe: &Recipe) -> Vec<f64> {
        let recipe = Recipe { breaks: recipe.breaks.kept_among(&self.others), ..recipe.clone() };
        let fits = recipe.predict(&self.others, recipe.model.level(), Extra::None, &self.at);
        fits.iter().map(|it| it.value).collect()
    }
}

/// The mean deviance of each row from the fit without its subject's fold, in the points' units.
pub(super) fn error(recipe: &Recipe, points: &Points, cohort: &Cohort) -> f64 {
    let of_fold = |fold: &Fold| {
        let each = fold.rows.iter().zip(fold.links(recipe)).filter(|it| !it.1.is_nan());
        let terms = each.map(|(&row, link)| {
            let (y, w) = points.row(row);
            [w * recipe.loss.family().deviance(y, link), 1.0]
        });
        terms.fold([0.0; 2], add_each)
    };
    let folds = Fold::each((points, cohort), recipe.model.degree, of_fold);
    let [total, rows] = folds.into_iter().fold([0.0; 2], add_each);
    total / rows
}

/// The default: an average over a ladder. Each step is judged against how much subjects differ on it.
pub(super) fn select(problem: &Problem<'_>, cohort: &Cohort) -> Result<Selection> {
    if problem.is_exact() {
        return Ok(problem.exact_fit());
    } else if problem.is_costly() {
        return working::select(problem, &|rows| select(rows, cohort));
    }
    let (&Problem { points, axis, model, .. }, x) = (problem, problem.points.sorted_x());
    let (span, scale) = (problem.span(), model.kernel.against_epanechnikov());
    let widest = axis.widest(model.kernel).unwrap_or(START * span);
    let widths: Vec<f64> =
        rungs_through(widest, STEP, STEP * problem.narrowest()).take(MOST_RUNGS).collect();
    let widening = |width: f64| {
        if axis.looks_ahead() {
            rungs::WIDENING * rows_in_window(&x, width / scale) / points.n
        } else {
            0.0
        }
    };
    let recipes: Vec<(Recipe, f64)> = widths
        .iter()
        .map(|&it| {
            (Recipe::new(axis.clone(), Loss::Squares, model, Width::Fixed(it)), widening(it))
        })
        .collect();
    let of_fold = |fold: &Fold| {
        let mut above = None;
        let step = |(recipe, share): &(Recipe, f64)| {
            let fewest_rows = fold.others.rows_in(*share);
            let own = fold.links(&Recipe { fewest_rows, is_calm: true, ..recipe.clone() });
            let sums =
                Step::between((points, cohort), fold, above.as_deref().unwrap_or(&own), &own);
            above = Some(own);
            sums.0
        };
        recipes.iter().map(step).collect::<Vec<_>>()
    };
    let folds = Fold::each((points, cohort), model.degree, of_fold);
    let steps: Vec<Step> = (0..widths.len())
        .map(|rung| Step(folds.iter().map(|it| it[rung]).fold(Default::default(), add_each)))
        .collect();

    let scores: Vec<f64> = steps
        .iter()
        .scan(0.0, |score, it| {
            *score += it.change() / TEMPERATURE;
            Some(*score)
        })
        .collect();
    let least = scores.iter().copied().fold(f64::MAX, f64::min);
    let weighed = |(score, &width): (&f64, &f64)| {
        [1.0, auto::bends(span, width)].map(|it| it * (least - score).exp())
    };
    let [total, bends] = scores.iter().zip(&widths).map(weighed).fold([0.0; 2], add_each);
    let width = auto::width_with(span, bends / total);
    let mut selection =
        problem.selection(width, if width < widest / STEP { Status::Ok } else { Status::AtBound });
    selection.widening = Some(widening(width));
    let error = |it: &Step| it.0[0] / points.n * problem.y_unit * problem.y_unit;
    selection.curve = widths.iter().copied().zip(steps.iter().map(error)).rev().collect();
    Ok(selection)
}

/// The lower rung's squared error. Then sums over the subjects, of each one's gain g from the step and of the
/// square s of its fits' move: of g, s, g², g·s and s².
struct Step([f64; 6]);

impl Step {
    fn between(
        (points, cohort): (&Points, &Cohort),
        fold: &Fold,
        above: &[f64],
        own: &[f64],
    ) -> Self {
        let (mut subjects, mut squares) = (vec![[0.0; 2]; cohort.count.div_ceil(FOLDS)], 0.0);
        for ((&row, above), &own) in fold.rows.iter().zip(above).zip(own) {
            let ((y, w), moved) = (points.row(row), own - above);
            if !moved.is_nan() {
                let sums = &mut subjects[cohort.of_rows[row] as usize / FOLDS];
                *sums = add_each(*sums, [w * moved * (y - above.midpoint(own)), w * moved * moved]);
                squares += w * (y - own).powi(2);
            }
        }
        let terms = subjects.into_iter().map(|[g, s]| [0.0, g, s, g * g, g * s, s * s]);
        Self(terms.fold([squares, 0.0, 0.0, 0.0, 0.0, 0.0], add_each))
    }

    /// The change in the squared error, in units of the noise that a move of this shape meets.
    fn change(&self) -> f64 {
        /// Fits that move by less than this share of the residuals differ by rounding alone.
        const STILL: f64 = 1e-16;
        let Self([squares, gain, size, gains, products, sizes]) = *self;
        if size <= STILL * squares {
            return 0.0;
        }
        // A gain that all have in proportion is the curve's, as far as there are enough of them to tell.
        let (rate, share) = (gain / size, sizes / (size * size));
        let scatter =
            (gains - 2.0 * rate * products + rate * rate * sizes).max(0.0) + share * gains;
        if scatter > 0.0 { -2.0 * gain * size / scatter } else { 0.0 }
    }
}
