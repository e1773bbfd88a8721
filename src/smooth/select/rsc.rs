//! The residual squares criterion of Fan and Gijbels (1995).

use super::search::{Objective, Score};
use super::{Problem, StandIns};
use crate::smooth::fitter::Fitter;
use crate::smooth::widen::is_isolated;
use crate::window::{Extra, Model};

pub(super) struct ResidualSquares<'a> {
    problem: Problem<'a>,
    fitters: StandIns<'a>,
}

impl<'a> ResidualSquares<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let model = Model { derivative: 0, ..problem.model };
        Self { problem: *problem, fitters: StandIns::new(problem, model, Extra::Noise) }
    }
}

fn score(fitter: &Fitter<'_>, width: f64) -> Score {
    let (points, terms) = (fitter.points(), (fitter.engine.model.degree + 1) as f64);
    let [weight, trace, total] = fitter.sum(0..points.len(), width, |point, local| {
        let w = points.w[point];
        if is_isolated(points.row_weights()[point] * local.leverage)
            || !(0.0..f64::INFINITY).contains(&local.noise)
        {
            return [0.0; 3];
        }
        [w, w * local.leverage, w * local.noise * (1.0 + terms * local.variance)]
    });
    let log =
        if weight > 0.0 { (total / weight).max(f64::MIN_POSITIVE).ln() } else { f64::INFINITY };
    Score { log, mean_leverage: trace / weight, floor: f64::NEG_INFINITY }
}

impl Objective for ResidualSquares<'_> {
    fn quick(&self, width: f64) -> Score {
        self.fitters.with(width, |fitter| score(fitter, width))
    }

    fn exact(&self, width: f64) -> Score {
        score(&self.fitters.whole, width)
    }

    fn report(&self, log: f64) -> f64 {
        log.exp() * self.problem.y_unit * self.problem.y_unit
    }

    fn adjustment(&self) -> f64 {
        let Model { kernel, degree, derivative } = self.problem.model;
        kernel.rsc_adjustment(derivative, degree)
    }
}
