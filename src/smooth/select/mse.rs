//! The mean squared error as Fan and Gijbels (1995) estimate it, from a pilot two degrees higher.

use std::cell::RefCell;
use std::ops::Range;

use super::Rule;
use super::problem::{Problem, StandIns};
use super::rsc::ResidualSquares;
use super::search::{self, Objective};
use crate::data::Points;
use crate::data::summary::Summaries;
use crate::engine::{Extra, Fitter, Local, Model, Width, Widths, is_isolated};
use crate::error::Result;
use crate::numeric::{add_each, factorial};
use crate::parallel;
use crate::search::Selection;
use crate::search::criterion::Score;
use crate::search::selector::Limits;

/// The last score takes its pilot in this many parts, to save memory, but none is smaller than this.
const PARTS: usize = 8;
const SMALLEST_PART: usize = 1 << 20;

pub(super) struct SquaredError<'a> {
    problem: Problem<'a>,
    fitters: StandIns<'a>,
    pilot_model: Model,
    pilot_width: f64,
    /// The level of the summary that was last used, and the pilot on it.
    pilot: RefCell<Option<(usize, Pilot)>>,
}

struct Pilot {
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
        let pilot = Problem { model: pilot_model, rule: Rule::Mse(Limits::default()), ..*problem };
        let pilot_width = search::select(&pilot, &ResidualSquares::new(&pilot))?.bandwidth;
        let fitters = StandIns::new(problem, problem.model, Extra::Bias);
        Ok(Self { problem: *problem, fitters, pilot_model, pilot_width, pilot: RefCell::default() })
    }

    /// The fits that give the noise with β(p+1), and β(p+2).
    fn pilot_fitters<'b>(&'b self, points: &'b Points) -> [Fitter<'b>; 2] {
        let degree = self.pilot_model.degree;
        [(degree - 1, Extra::Noise), (degree, Extra::None)].map(|(derivative, extra)| {
            let model = Model { derivative, ..self.pilot_model };
            Fitter::new(points, model, extra, self.problem.workspace)
        })
    }

    fn fit_pilot(&self, [first, second]: &[Fitter<'_>; 2], range: Range<usize>) -> Pilot {
        let (points, widths) = (first.points(), Widths::Fixed(self.pilot_width));
        let targets = widths.targets(&points.x[range.clone()], &points.row_weights()[range]);
        let degree = self.pilot_model.degree;
        let factorials = [degree - 1, degree].map(factorial);
        let noise_and_next = first.collect(targets, |point, local| {
            let is_usable =
                !is_isolated(targets.weights[point] * local.leverage) && local.noise >= 0.0;
            [if is_usable { local.noise } else { f64::NAN }, local.estimate / factorials[0]]
        });
        let last = second.collect(targets, |_, local| local.estimate / factorials[1]);
        Pilot { noise_and_next, last }
    }

    /// The weight, squared bias, variance and leverage of the points that `pilot` is for.
    fn sums(&self, level: usize, width: &Width, range: Range<usize>, pilot: &Pilot) -> [f64; 4] {
        let (points, first) = (self.fitters.summaries.at(level), range.start);
        let terms = |point: usize, local: &Local| {
            let (w, [noise, next]) = (points.w[point], pilot.noise_and_next[point - first]);
            let bias = local.bias[0] * next + local.bias[1] * pilot.last[point - first];
            if noise.is_finite() {
                [w, w * bias * bias, w * local.variance * noise, w * local.leverage]
            } else {
                [0.0; 4]
            }
        };
        self.fitters.at_level(level, |fitter| fitter.sum(range, width, terms))
    }

    /// After the last score, nothing needs its pilot.
    fn score(&self, level: usize, width: &Width, is_last: bool) -> Score {
        let (points, mut held) = (self.fitters.summaries.at(level), self.pilot.borrow_mut());
        held.take_if(|last| last.0 != level);
        let [weight, bias, variance, trace] = if is_last && held.is_none() {
            let fitters = self.pilot_fitters(points);
            let part = |range: Range<usize>| {
                self.sums(level, width, range.clone(), &self.fit_pilot(&fitters, range))
            };
            let size = points.len().div_ceil(PARTS).max(SMALLEST_PART);
            parallel::ranges(points.len(), size).map(part).fold([0.0; 4], add_each)
        } else {
            let whole = || (level, self.fit_pilot(&self.pilot_fitters(points), 0..points.len()));
            self.sums(level, width, 0..points.len(), &held.get_or_insert_with(whole).1)
        };
        let (noise, derivative) = (self.problem.noise.correlation(), self.problem.model.derivative);
        let inflation = noise.map_or(1.0, |it| it.variance_inflation(trace / weight, derivative));
        let variance = inflation * variance;
        let log = |sum: f64| {
            if weight > 0.0 { (sum / weight).max(f64::MIN_POSITIVE).ln() } else { f64::INFINITY }
        };
        Score {
            log: log(bias + variance),
            mean_leverage: f64::NAN,
            inflation,
            floor: log(variance / 2.0),
        }
    }
}

impl Objective for SquaredError<'_> {
    fn quick(&self, width: &Width) -> Score {
        // The bias involves powers of x as high as the pilot's.
        let narrower = Width::Fixed(width.value(self.problem.points).min(self.pilot_width));
        self.score(
            self.problem.level(&self.fitters.summaries, self.pilot_model, &narrower),
            width,
            false,
        )
    }

    fn exact(&self, width: &Width) -> Score {
        self.score(Summaries::WHOLE, width, true)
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
