//! Likelihood cross-validation, AIC and AICc, for the families other than the Gaussian.

use std::cell::Cell;

use super::Problem;
use super::search::{LARGE, Objective, least_cost};
use crate::data::Points;
use crate::data::family::Family;
use crate::data::summary::Summaries;
use crate::engine::{Extra, Fitter, Model, Width, is_isolated};
use crate::kernel::Kernel;
use crate::noise::NoiseFloor;
use crate::numeric::add_each;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::search::Method;
use crate::search::criterion::{Score, charged_deviance};
use crate::search::leash::{Leash, STEADY};
use crate::smooth::loss::{Estimate, Likelihood};

/// Up to this many rows, cv refits without each one. Beyond, it takes one Newton step.
const MOST_REFITS: f64 = 300.0;
/// Narrow windows of discrete y separate, and then have no deviance to pay for their freedom.
const AIC_LIMIT: f64 = 0.1;
/// Past this tr H/n the criterion climbs steeply, and the solves grow slow.
const HOPELESS: f64 = 0.15;

pub(super) struct Deviance<'a> {
    problem: Problem<'a>,
    design: Fitter<'a>,
    scan: Likelihood<'a>,
    summaries: Summaries<'a>,
    is_cv: bool,
    is_discrete: bool,
    /// The sum over the rows of the least loss that each can have.
    least_loss: f64,
    /// A scan stops by the same rule as for least squares, so it also follows the squared error.
    noise: Option<NoiseFloor>,
    least_squares: Cell<f64>,
}

impl<'a> Deviance<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let Problem { points, family, .. } = *problem;
        let model = problem.model.level();
        let rows = || (0..points.n as usize).map(|row| points.row(row));
        let scan = Likelihood::for_scans(points, model, family);
        Self {
            problem: *problem,
            design: problem.fitter(model, Extra::None),
            scan,
            summaries: problem.noise.summaries(points, &[]),
            is_cv: problem.method == Method::Cv,
            is_discrete: family.is_discrete(rows().map(|row| row.0)),
            least_loss: rows().map(|(y, w)| w * family.least_loss(y)).sum(),
            noise: (points.len() >= LARGE).then(|| problem.noise.floor(points)),
            least_squares: Cell::new(f64::INFINITY),
        }
    }

    /// The deviance, tr H, the leave-one-out squared error and Σ H × the squared Pearson residual,
    /// each per row, over `points`.
    fn means(&self, likelihood: &Likelihood<'_>, points: &Points, width: &Width) -> [f64; 4] {
        let (family, widths) = (self.problem.family, self.design.widths(&points.x, width));
        let targets = widths.own(points);
        // Leaving out one row leaves in the neighbours that share its noise.
        let is_cv = self.is_cv && self.problem.noise.correlation().is_none();
        let overall = self.scan.overall_mean;
        let is_exact = is_cv && points.n <= MOST_REFITS;
        let (left_out, estimates, leverages) = if is_exact {
            let (links, leverages) = likelihood.leave_one_out(&self.design, targets);
            (links, Vec::new(), leverages)
        } else {
            let (estimates, leverages) = likelihood.estimates(&self.design, targets);
            (Vec::new(), estimates, leverages)
        };
        let parts = parallel::map(parallel::ranges(points.len(), ROWS_PER_TASK / 8), |range| {
            let mut sums = [0.0; 5];
            for point in range {
                let rows = || points.rows_of(point).map(|row| (row, points.row(row)));
                let leverage = targets.weights[point] * leverages[point];
                let restrain = |link: f64, leverage: f64| {
                    Leash::near(family, points, overall, point, leverage).hold(link)
                };
                let terms = if is_isolated(leverage) {
                    [0.0, rows().map(|(_, (y, w))| w * family.least_loss(y)).sum(), 0.0, 0.0, 0.0]
                } else if is_exact {
                    [
                        points.count(point),
                        rows()
                            .map(|(row, (y, w))| {
                                w * family.loss(y, restrain(left_out[row], leverage))
                            })
                            .sum(),
                        0.0,
                        0.0,
                        0.0,
                    ]
                } else {
                    let leverage = leverage.max(targets.weights[point] * estimates[point].leverage);
                    let restrain =
                        |link| if leverage > STEADY { restrain(link, leverage) } else { link };
                    terms(family, points, point, &estimates[point], is_cv.then_some(restrain))
                };
                sums = add_each(sums, terms);
            }
            sums
        });
        let [rows, loss, trace, squares, optimism] =
            [0, 1, 2, 3, 4].map(|index| parts.iter().map(|part| part[index]).sum::<f64>());
        [(loss - self.least_loss).max(f64::MIN_POSITIVE), trace, squares, optimism]
            .map(|sum| sum / rows)
    }

    fn score(&self, [deviance, mean_leverage, _, optimism]: [f64; 4]) -> Score {
        let noise = self.problem.noise;
        let left = noise.correlation().map(|it| it.left_by(mean_leverage));
        let inflation = noise.inflation(mean_leverage);
        let mean_leverage = inflation * mean_leverage;
        let Problem { method, points, .. } = self.problem;
        let log = match (self.is_cv, left) {
            (true, None) => deviance.ln(),
            // For least squares this would be gcv.
            (true, Some(left)) => {
                (deviance + inflation * optimism * (1.0 + left) / (left * left)).ln()
            }
            _ => charged_deviance(method, self.is_discrete, deviance, mean_leverage, points.n),
        };
        Score { log, mean_leverage, inflation, floor: f64::NEG_INFINITY }
    }
}

/// One point's rows, loss, and shares of the other `means`. cv passes `restrain`.
#[inline]
fn terms(
    family: Family,
    points: &Points,
    point: usize,
    estimate: &Estimate,
    restrain: Option<impl Fn(f64) -> f64>,
) -> [f64; 5] {
    let (link, w) = (estimate.link, points.w[point]);
    let mean = family.mean(link);
    let odds = |weight: f64| {
        let leverage = (weight * estimate.leverage).min(0.999);
        leverage / (1.0 - leverage)
    };
    let (squares, row_odds) =
        (points.squares_about(point, mean), odds(points.row_weights()[point]));
    let loss = match restrain {
        None => w * family.loss(points.y[point], link),
        Some(restrain) if points.members.is_some() || points.count(point) == 1.0 => {
            let step = |(y, w): (f64, f64)| {
                w * family.loss(y, restrain(link - odds(w) * (y - mean) / family.slope(link)))
            };
            points.rows_of(point).map(|row| step(points.row(row))).sum()
        }
        // A summary's bins have no rows left, and their leverages are small enough for the first order.
        Some(_) => {
            w * family.loss(points.y[point], link)
                + 2.0 * row_odds.min(1.0) * squares / family.variance(link)
        }
    };
    [
        points.count(point),
        loss,
        (w * estimate.leverage).min(1.0),
        squares * (1.0 + row_odds).powi(2),
        row_odds / (1.0 + row_odds) * squares / family.variance(link),
    ]
}

impl Objective for Deviance<'_> {
    fn quick(&self, width: &Width) -> Score {
        let model = Model { kernel: Kernel::Biweight, ..self.problem.model };
        let points = self.summaries.at(self.problem.level(&self.summaries, model, width));
        let means = self.means(&self.scan, points, width);
        let (score, n) = (self.score(means), self.problem.points.n);
        let limit =
            AIC_LIMIT.max(1.01 * score.inflation * (self.problem.model.degree + 1) as f64 / n);
        if self.has_limit() && score.mean_leverage > limit {
            return Score { log: f64::INFINITY, floor: f64::INFINITY, ..score };
        }
        let shared = 2.0 * (score.mean_leverage - means[1]);
        self.least_squares.set(self.least_squares.get().min(means[2].ln() + shared));
        let cost = least_cost(score.mean_leverage, 0.0);
        let is_settled = self
            .noise
            .as_ref()
            .is_some_and(|noise| noise.rules_out(self.least_squares.get(), cost, 0.0));
        let is_hopeless = means[1] > HOPELESS;
        Score { floor: if is_settled || is_hopeless { f64::MAX } else { score.floor }, ..score }
    }

    fn exact(&self, width: &Width) -> Score {
        let Problem { points, family, .. } = self.problem;
        let likelihood = Likelihood::new(points, self.design.engine.model, Extra::None, family);
        self.score(self.means(&likelihood, points, width))
    }

    fn report(&self, log: f64) -> f64 {
        if self.problem.method == Method::Aicc { log } else { log.exp() }
    }

    fn is_prediction_error(&self) -> bool {
        false
    }

    fn has_limit(&self) -> bool {
        !self.is_cv && self.problem.rule.limits().lower.is_none()
    }
}
