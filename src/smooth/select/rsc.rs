//! The residual squares criterion of Fan and Gijbels (1995).

use super::problem::{Problem, StandIns};
use super::search::Objective;
use crate::engine::{Extra, Fitter, Model, Width, is_isolated};
use crate::noise::NoiseModel;
use crate::search::criterion::Score;

pub(super) struct ResidualSquares<'a> {
    problem: Problem<'a>,
    fitters: StandIns<'a>,
}

impl<'a> ResidualSquares<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        Self {
            problem: *problem,
            fitters: StandIns::new(problem, problem.model.level(), Extra::Noise),
        }
    }
}

fn score(fitter: &Fitter<'_>, width: &Width, noise: &NoiseModel) -> Score {
    let (points, terms) = (fitter.points(), (fitter.engine.model.degree + 1) as f64);
    let [weight, trace, total, variance] = fitter.sum(0..points.len(), width, |point, local| {
        let w = points.w[point];
        if is_isolated(points.row_weights()[point] * local.leverage)
            || !(0.0..f64::INFINITY).contains(&local.noise)
        {
            return [0.0; 4];
        }
        let variance = terms * local.variance;
        [w, w * local.leverage, w * local.noise * (1.0 + variance), w * local.noise * variance]
    });
    let (mean_leverage, inflation) = (trace / weight, noise.inflation(trace / weight));
    let total = noise.correlation().map_or(total, |it| {
        (total + (inflation - 1.0) * variance) * (1.0 - mean_leverage) / it.left_by(mean_leverage)
    });
    let log =
        if weight > 0.0 { (total / weight).max(f64::MIN_POSITIVE).ln() } else { f64::INFINITY };
    Score { log, mean_leverage: inflation * mean_leverage, inflation, floor: f64::NEG_INFINITY }
}

impl Objective for ResidualSquares<'_> {
    fn quick(&self, width: &Width) -> Score {
        self.fitters.with(width, |fitter| score(fitter, width, &self.problem.noise))
    }

    fn exact(&self, width: &Width) -> Score {
        score(&self.fitters.whole, width, &self.problem.noise)
    }

    fn report(&self, log: f64) -> f64 {
        log.exp() * self.problem.y_unit * self.problem.y_unit
    }

    fn adjustment(&self) -> f64 {
        let Model { kernel, degree, derivative } = self.problem.model;
        kernel.rsc_adjustment(derivative, degree)
    }
}
