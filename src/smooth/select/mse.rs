//! The mean squared error as Fan and Gijbels (1995) estimate it, from a pilot two degrees higher.

use std::cell::RefCell;

use super::rsc::ResidualSquares;
use super::search::{self, Objective, Score};
use super::{Problem, StandIns};
use crate::error::Result;
use crate::numeric::factorial;
use crate::sample::Points;
use crate::selection::{Method, Selection, Selector};
use crate::smooth::Sparse;
use crate::smooth::fitter::{Fitter, WidthList};
use crate::smooth::widen::is_isolated;
use crate::window::{Extra, Model};

pub(super) struct SquaredError<'a> {
    problem: Problem<'a>,
    fitters: StandIns<'a>,
    pilot_model: Model,
    pilot_width: f64,
    /// The pilot on the stand-in that was last used.
    pilot: RefCell<Pilot>,
}

#[derive(Default)]
struct Pilot {
    /// The address of the points that it is for.
    key: usize,
    /// At each point: the local noise variance, or NaN if there is none, and β(p+1).
    noise_and_next: Vec<[f64; 2]>,
    /// β(p+2).
    last: Vec<f64>,
}

impl<'a> SquaredError<'a> {
    pub fn new(problem: &Problem<'a>) -> Result<Self> {
        let degree = problem.model.degree;
        problem.require(degree + 3, degree + 4)?;
        let pilot_model = Model { degree: degree + 2, derivative: degree + 1, ..problem.model };
        let pilot =
            Problem { model: pilot_model, selector: &Selector::new(Method::Mse), ..*problem };
        let pilot_width = search::select(&pilot, &ResidualSquares::new(&pilot))?.bandwidth;
        let fitters = StandIns::new(problem, problem.model, Extra::Bias);
        Ok(Self { problem: *problem, fitters, pilot_model, pilot_width, pilot: RefCell::default() })
    }

    fn fit_pilot(&self, points: &Points) -> Pilot {
        let widths = WidthList::Fixed(self.pilot_width);
        let (targets, degree) = (widths.own(points), self.pilot_model.degree);
        let fitter = |derivative, extra| {
            Fitter::new(points, Model { derivative, ..self.pilot_model }, extra, Sparse::Widen)
        };
        let factorials = [degree - 1, degree].map(factorial);
        let noise_and_next = fitter(degree - 1, Extra::Noise).collect(targets, |point, local| {
            let is_usable =
                !is_isolated(targets.weights[point] * local.leverage) && local.noise >= 0.0;
            [if is_usable { local.noise } else { f64::NAN }, local.estimate / factorials[0]]
        });
        let last =
            fitter(degree, Extra::None).collect(targets, |_, local| local.estimate / factorials[1]);
        Pilot { key: std::ptr::from_ref(points).addr(), noise_and_next, last }
    }

    fn score(&self, fitter: &Fitter<'_>, width: f64) -> Score {
        let points = fitter.points();
        if self.pilot.borrow().key != std::ptr::from_ref(points).addr() {
            self.pilot.take();
            self.pilot.replace(self.fit_pilot(points));
        }
        let Pilot { noise_and_next, last, .. } = &*self.pilot.borrow();
        let [weight, bias, variance] = fitter.sum(0..points.len(), width, |point, local| {
            let (w, [noise, next]) = (points.w[point], noise_and_next[point]);
            let bias = local.bias[0] * next + local.bias[1] * last[point];
            if noise.is_finite() {
                [w, w * bias * bias, w * local.variance * noise]
            } else {
                [0.0; 3]
            }
        });
        let log = |sum: f64| {
            if weight > 0.0 { (sum / weight).max(f64::MIN_POSITIVE).ln() } else { f64::INFINITY }
        };
        Score { log: log(bias + variance), mean_leverage: f64::NAN, floor: log(variance / 2.0) }
    }
}

impl Objective for SquaredError<'_> {
    fn quick(&self, width: f64) -> Score {
        // The bias involves powers of x as high as the pilot's.
        let points = self.problem.stand_in(
            &self.fitters.summaries,
            self.pilot_model,
            width.min(self.pilot_width),
        );
        self.fitters.whole.on(points, |fitter| self.score(fitter, width))
    }

    fn exact(&self, width: f64) -> Score {
        self.score(&self.fitters.whole, width)
    }

    fn report(&self, log: f64) -> f64 {
        let Problem { points, y_unit, model, .. } = self.problem;
        let unit = y_unit / factorial(model.derivative) / points.unit.powi(model.derivative as i32);
        log.exp() * unit * unit
    }

    fn is_prediction_error(&self) -> bool {
        false
    }

    fn annotate(&self, selection: &mut Selection) {
        selection.score_x_power = -2 * self.problem.model.derivative as i32;
        selection.note("pilot_bandwidth", self.pilot_width, 1);
    }
}
