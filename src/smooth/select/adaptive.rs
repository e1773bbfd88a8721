//! A bandwidth that varies along x.
//!
//! A ladder of bandwidths is fitted. Around each point, each rung is compared with the one above by
//! Mallows' Cp, over a stretch about as wide as those rungs are. The point's bandwidth is an average
//! of the rungs, weighted by how well they did. `docs/methods/curves.md` has the evidence.

use std::cell::RefCell;

use super::degree::best_degree;
use super::dispatch::select;
use super::{Problem, knots};
use crate::data::Points;
use crate::data::family::Fitting;
use crate::engine::{Extra, Fitter, Floors, Lines, Model, Scan, Varying, Width};
use crate::error::Result;
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::{local_variances, neighbours_squares, spike};
use crate::parallel;
use crate::search::ladder::{Average, changes, rungs};
use crate::search::{Method, Selection, Status};
use crate::smooth::loss::{Likelihood, Solver};

/// Fewer points cannot show where the curve is rougher, and get one bandwidth.
const FEWEST_POINTS: usize = 20;
/// The ratio between rungs, and the widest of them below the global fit, in spans.
const STEP: f64 = 1.55;
const START: f64 = 1.3;
/// In an average, the global fit counts as this many spans.
const GLOBAL: f64 = 2.0;
/// A large sample's ladder runs on bins, and goes down to their width. That is between these
/// shares of the default bandwidth, and if it can, holds this many points.
const BINS: ([f64; 2], f64) = ([1.0 / 24.0, 1.0 / 5.0], 150.0);
/// Two rungs are compared within this many of the wider one's bandwidths, plus this many of the
/// default's.
const STRETCH: [f64; 2] = [0.6, 1.1];
/// What a unit of leverage costs: Mallows' 2, and a charge against the luck of so many comparisons.
/// It is higher above degree 1, and for a derivative.
const COSTS: [f64; 3] = [3.9, 4.4, 7.0];
/// The same when whole fits of different degrees are compared.
const DEGREE_COST: f64 = 4.0;
/// The cost that makes a score an unbiased estimate of the error.
const MALLOWS: f64 = 2.0;
/// Bandwidths whose fit loses to the default's by this much go half-way to it, where they are wider.
const CLEAR_LOSS: f64 = 10.0;
/// A rung's weight is exp(−its score/this).
const TEMPERATURE: f64 = 2.8;
/// A point that is this much of its own fit has no use for narrower rungs.
const SPENT: f64 = 0.85;
/// The ladder ends at this share of the noise taken up: for least squares, and for a likelihood,
/// whose narrow windows separate.
const DEEPEST: [f64; 2] = [0.7, 0.2];
/// A lone point's variance is at least its squared spike over this, so that an outlier gets no peak.
const SPIKE: f64 = 6.0;
/// Parabolas swing wildly in a gap of this share of the range, so their windows do not span it, and
/// it is bridged by a line.
const WIDE_GAP: f64 = 0.2;
/// No point's score counts for more, so that running sums of them keep their digits.
const LARGEST_SCORE: f64 = 1e6;
/// Whole fits' scores that are this close differ by rounding alone.
const ROUNDING: f64 = 1e-6;

/// Tries `degrees` degrees, from the problem's up.
pub(super) fn select_along_x(problem: &Problem<'_>, degrees: usize) -> Result<Selection> {
    let (points, lowest) = (problem.points, problem.model.degree);
    let model = Model { degree: lowest.max(1).min(points.len() - 1), ..problem.model };
    let single = select(&Problem { model, ..*problem })?;
    let chosen = |degree: usize, varying: Varying, status: Status| {
        let chosen = Selection::new(Method::Adaptive, degree, single.bandwidth, status);
        // It widens by itself, and is calm beyond the data as the default is.
        Selection { widening: Some(0.0), ..chosen.with_width(&Width::Varying(varying), points) }
    };
    if points.len() < FEWEST_POINTS || single.status == Status::Degenerate {
        let ends = [0, points.len() - 1].map(|end| (points.x[end], single.bandwidth));
        let status = if single.status == Status::AtBound { Status::Ok } else { single.status };
        return Ok(chosen(model.degree, Varying::of_knots(&ends), status));
    }
    let default = single.bandwidth.min(problem.span());
    let summaries = problem.noise.summaries(points, &[]);
    let ([finest, coarsest], wanted) = BINS;
    let bin =
        (wanted * points.range() / points.len() as f64).clamp(finest * default, coarsest * default);
    let stand_in = summaries.at(summaries.level(bin));
    let mut ladder =
        Ladder { problem, points: stand_in, default, bin, precisions: Vec::new(), is_noisy: false };
    ladder.precisions = ladder.precisions(model, single.bandwidth);
    ladder.is_noisy = ladder.precisions.iter().all(|it| it * Scan::LEAST_VARIANCE < 1.0);
    let to_beat =
        ladder.with_fits(model, |fit| ladder.total(&fit(&Width::Fixed(default)), MALLOWS));

    let each = parallel::map(lowest..(lowest + degrees).min(MAX_DEGREE + 1), |degree| {
        let (varying, score) = ladder.descend(Model { degree, derivative: 0, ..model }, to_beat);
        Ok((score, chosen(degree, varying, Status::Ok)))
    });
    let mut selection = best_degree(each, ROUNDING, usize::MAX)?;
    selection.note("single_bandwidth", single.bandwidth, 1);
    Ok(selection)
}

struct Ladder<'a> {
    problem: &'a Problem<'a>,
    /// The sample's points, or a summary of them.
    points: &'a Points,
    /// The default's one bandwidth.
    default: f64,
    /// The widest bin of that summary.
    bin: f64,
    /// One over the noise's variance, at each point.
    precisions: Vec<f64>,
    /// Whether that is everywhere far above the errors of a scan.
    is_noisy: bool,
}

/// What one width gives at each point: the level or link, and the point's leverage.
struct Rung {
    fits: Vec<[f64; 2]>,
    mean_leverage: f64,
    inflation: f64,
}

impl Ladder<'_> {
    /// Runs `work` with a function that fits a width.
    fn with_fits<T>(&self, model: Model, work: impl FnOnce(&dyn Fn(&Width) -> Rung) -> T) -> T {
        let (points, problem) = (self.points, self.problem);
        let design = Fitter::new(points, model.level(), Extra::None, problem.workspace);
        let design = &Fitter { floors: Some(Floors::default()), ..design };
        let solver = match problem.family.fitting() {
            Fitting::LeastSquares => Solver::LeastSquares,
            Fitting::Likelihood(family) => {
                Solver::Likelihood(Box::new(Likelihood::for_scans(points, model.level(), family)))
            }
        };
        let scan = RefCell::new(None);
        work(&|width| {
            let share = |at: usize, leverage: f64| (points.w[at] * leverage).min(1.0);
            let mut scan = scan.borrow_mut();
            let (may_scan, new) = (self.is_noisy && solver.is_linear(), || {
                Scan::new(points, model.level(), problem.workspace)
            });
            let fits: Vec<[f64; 2]> = match (width, may_scan.then(|| scan.get_or_insert_with(new)))
            {
                (&Width::Fixed(width), Some(Some(scan))) => {
                    let mut lines = Lines::default();
                    scan.fit(design, width, &mut lines);
                    (0..points.len())
                        .map(|at| [lines.levels[at], share(at, lines.leverages[at])])
                        .collect()
                }
                _ => {
                    let widths = design.widths(&points.x, width);
                    solver.collect((design, width), widths.own(points), |at, fit, plain| {
                        [fit.value, share(at, fit.leverage.max(plain))]
                    })
                }
            };
            let mean_leverage = fits.iter().map(|fit| fit[1]).sum::<f64>() / points.n;
            Rung { fits, mean_leverage, inflation: problem.noise.inflation(mean_leverage) }
        })
    }

    fn precisions(&self, model: Model, single: f64) -> Vec<f64> {
        let (points, &Problem { family, noise, .. }) = (self.points, self.problem);
        let is_plain = family.fitting() == Fitting::LeastSquares;
        let squares = if is_plain && noise.correlation().is_none() {
            neighbours_squares(points)
        } else {
            let pilot = self.with_fits(model, |fit| fit(&Width::Fixed(single)));
            let left = (1.0 - pilot.inflation * pilot.mean_leverage).max(0.2);
            let pearson = |(point, &[link, _]): (usize, &[f64; 2])| {
                points.squares_about(point, family.mean(link)) / family.variance(link) / left
            };
            pilot.fits.iter().enumerate().map(pearson).collect()
        };
        let sample = self.problem.points;
        let is_discrete = family.is_discrete(sample.responses());
        let variances = local_variances(points, &squares, noise.long_run().max(1.0));
        let least = |point: usize| match (is_plain, is_discrete) {
            (true, _) => points.w[point] * spike(points, point).powi(2) / SPIKE,
            // Runs of zeros have no residuals, which is no sign of a low dispersion.
            (false, true) => points.w[point] / points.count(point),
            (false, false) => 0.0,
        };
        variances.iter().enumerate().map(|(point, it)| it.max(least(point)).recip()).collect()
    }

    /// Each point's two terms of Cp, apart from what no fit changes: its misfit, and its charge.
    fn scores(&self, rung: &Rung, cost: f64) -> Vec<[f64; 2]> {
        let (Points { y, w, .. }, family) = (self.points, self.problem.family);
        let charge = cost * rung.inflation;
        let places = rung.fits.iter().zip(y).zip(w).zip(&self.precisions);
        let score =
            |(((&[link, leverage], &y), w), precision): (((&[f64; 2], &f64), &f64), &f64)| {
                let misfit = w * family.deviance(y, link) * precision;
                [if misfit < LARGEST_SCORE { misfit } else { LARGEST_SCORE }, charge * leverage]
            };
        places.map(score).collect()
    }

    fn total(&self, rung: &Rung, cost: f64) -> f64 {
        self.scores(rung, cost).iter().flatten().sum::<f64>() / self.problem.noise.long_run()
    }

    /// One degree's bandwidths, and the score of the fit that they give. `to_beat` is the default's.
    fn descend(&self, model: Model, to_beat: f64) -> (Varying, f64) {
        let (problem, x, span) = (self.problem, &self.points.x, self.problem.span());
        let is_summary = !std::ptr::eq(self.points, problem.points);
        let finest = Problem { model, ..*problem }.narrowest() / STEP;
        let narrowest = if is_summary { finest.max(self.bin) } else { finest };
        let is_derivative = problem.model.derivative > 0;
        let cost = COSTS[if is_derivative { 2 } else { usize::from(model.degree > 1) }];
        // A Gaussian reaches further than its bandwidth.
        let reach = self.points.range() / span;
        self.with_fits(model, |fit| {
            let mut averages = vec![Average::new(GLOBAL.ln()); x.len()];
            let mut above =
                (problem.widest(), self.scores(&fit(&Width::Fixed(problem.widest())), cost));
            for width in rungs(START * span, STEP).take_while(|&it| it > narrowest) {
                let rung = fit(&Width::Fixed(width));
                let scores = self.scores(&rung, cost);

                let stretch = reach * (STRETCH[0] * above.0 + STRETCH[1] * self.default);
                let log_width = (width / span).ln();
                let per_score = (rung.inflation * TEMPERATURE).recip();
                let mut changes = changes(x, |at| [scores[at], above.1[at]], stretch);
                changes.iter_mut().for_each(|it| *it *= per_score);
                Average::add_to_each(&mut averages, &changes, log_width);
                averages
                    .iter_mut()
                    .zip(&rung.fits)
                    .for_each(|(it, fit)| it.is_spent |= fit[1] > SPENT);
                let taken = rung.inflation * rung.mean_leverage;
                if taken > DEEPEST[usize::from(problem.is_costly())]
                    || averages.iter().all(|average| average.is_spent)
                {
                    break;
                }
                above = (width, scores);
            }
            let mut widths: Vec<f64> = averages.iter().map(|it| span * it.mean().exp()).collect();
            for (left, ends) in x.windows(2).enumerate() {
                let gap = ends[1] - ends[0];
                if model.degree > 1 && gap > WIDE_GAP * self.points.range() {
                    widths[left..left + 2]
                        .iter_mut()
                        .for_each(|it| *it = it.min(0.8 * gap / reach));
                }
            }
            let rung = fit(&Width::Varying(knots::thinned(x, widths.iter().copied())));
            // A cycle can be too weak to show in any stretch, and yet be plain in all the rows together.
            let loss = if is_derivative { 0.0 } else { self.total(&rung, MALLOWS) - to_beat };
            if loss > 0.0 {
                let kept = (1.0 + (loss / CLEAR_LOSS).powi(2)).recip();
                let own = self.default * model.degree.max(1) as f64;
                widths.iter_mut().for_each(|it| *it = it.min(own * (*it / own).powf(kept)));
            }
            let cost = if is_derivative { cost } else { DEGREE_COST };
            (knots::thinned(x, widths.into_iter()), self.total(&rung, cost))
        })
    }
}
