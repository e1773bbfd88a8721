//! The search's view of cv, aicc and the penalised criteria.

use super::problem::{Problem, StandIns};
use super::search::Objective;
use crate::engine::{Extra, Width};
use crate::noise::NoiseModel;
use crate::search::criterion::{Criterion, Score};

/// A penalty that rewards interpolation is searched only up to this tr H/n.
const WEAK_LIMIT: f64 = 0.25;

pub(super) struct Residuals<'a> {
    criterion: Criterion,
    y_unit: f64,
    noise: NoiseModel,
    fitters: StandIns<'a>,
    /// The highest tr H/n that a search accepts.
    limit: f64,
}

impl<'a> Residuals<'a> {
    pub fn new(problem: &Problem<'a>, criterion: Criterion) -> Self {
        let model = problem.model.level();
        let global = 1.01 * problem.noise.long_run() * (model.degree + 1) as f64 / problem.points.n;
        let is_limited = criterion.rewards_interpolation() && problem.rule.limits().lower.is_none();
        let limit = if is_limited { global.max(WEAK_LIMIT) } else { f64::INFINITY };
        let fitters = StandIns::new(problem, model, Extra::None);
        Self { criterion, y_unit: problem.y_unit, noise: problem.noise, fitters, limit }
    }
}

impl Objective for Residuals<'_> {
    fn quick(&self, width: &Width) -> Score {
        let score =
            self.fitters.with(width, |fitter| self.criterion.of_fit(fitter, width, &self.noise));
        if score.mean_leverage > self.limit {
            return Score { log: f64::INFINITY, floor: f64::INFINITY, ..score };
        }
        score
    }

    fn exact(&self, width: &Width) -> Score {
        self.criterion.of_fit(&self.fitters.whole, width, &self.noise)
    }

    fn report(&self, log: f64) -> f64 {
        self.criterion.report(log, self.y_unit)
    }

    fn is_prediction_error(&self) -> bool {
        self.has_limit() || !self.criterion.rewards_interpolation()
    }

    fn has_limit(&self) -> bool {
        self.limit.is_finite()
    }
}
