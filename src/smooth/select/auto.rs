//! The default selector: the bandwidth whose fit is nearest to an average of many fits.
//!
//! A criterion's minimum jumps about from sample to sample. Averaging the fits of a coarse scan,
//! at this degree and higher ones and with weights from aicc, gives a steadier and less biased
//! picture of the true curve to aim at. Small samples and slopes aim at `posterior`'s picture instead.
//! `docs/selectors.md` has the evidence.

use super::posterior;
use super::problem::{Problem, StandIns};
use crate::engine::{Extra, Fitter, Model, Width};
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::NoiseFloor;
use crate::numeric::spread_indices;
use crate::search::criterion::{Criterion, Score, Totals};
use crate::search::{Selection, Status};
use crate::smooth::curve::Curve;

/// The ratio between neighbouring bandwidths of a scan.
const STEP: f64 = 1.55;
/// A fit's weight is exp(−n × score/this). Akaike's weights have 2.
const TEMPERATURE: f64 = 2.5;
/// The global polynomial is chosen if it has this much of the other fits' total weight.
const GLOBAL_ODDS: f64 = 0.07;
/// Fits are compared at no more points than this.
const MAX_PROBES: usize = 1024;
/// For a derivative, this share of the points at each end is ignored: its noise there is huge.
const DERIVATIVE_EDGE: f64 = 0.02;
/// What each degree of freedom costs beyond aicc's 2, for the curve and for a derivative.
const CHARGES: [f64; 2] = [0.6, 2.0];
/// Where the scans start, in spans: at the fit's own degree, and at the most for a higher one.
const STARTS: [f64; 2] = [0.9, 1.3];
/// A higher degree's best bandwidth is below this many times that of the fit's own.
const HIGHER_REACH: f64 = 7.0;
/// A trial this many temperatures behind the best has a twentieth of its weight, and may end a scan.
const NEGLIGIBLE: f64 = 3.0;
/// The least that a narrower fit adds to its score, per unit of leverage: from its variance, and as
/// a share of the charge, which levels off.
const LEAST_COST: (f64, f64) = (0.6, 0.8);
/// A scan towards a known target ends when it is this many times as far off as it has been.
const ASTRAY: f64 = 2.5;
/// Its result is then tried this much wider and narrower.
const NUDGE: f64 = 1.15;
/// The bins of a summary, for each term of the polynomial, in one bandwidth. A scan can bear few.
const BINS_PER_TERM: usize = 4;

struct Trial {
    width: f64,
    criterion: f64,
    score: f64,
    /// At each probe.
    estimates: Vec<f64>,
}

impl Trial {
    fn distance(&self, target: &[f64], importance: &[f64]) -> f64 {
        let pairs = self.estimates.iter().zip(target).zip(importance);
        pairs.map(|((value, target), w)| w * (value - target).powi(2)).sum()
    }
}

struct Scanner<'a> {
    problem: &'a Problem<'a>,
    fitters: StandIns<'a>,
    criterion: Criterion,
    noise: NoiseFloor,
    /// The points where fits are compared, unless they are compared at all.
    probes: Option<Vec<f64>>,
    /// The lowest score so far, and its bandwidth.
    best: (f64, f64),
    /// How many independent rows the sample is worth to that fit.
    rows: f64,
}

/// aicc with a further charge for each degree of freedom, against the luck of a narrow bandwidth.
pub(super) fn penalised(score: Score, model: Model) -> f64 {
    // aicc's own penalty steepens with leverage, so the charge levels off.
    let log = score.log + charge(model) * score.mean_leverage / (1.0 + 3.0 * score.mean_leverage);
    if log.is_nan() { f64::INFINITY } else { log }
}

fn charge(model: Model) -> f64 {
    CHARGES[model.derivative.min(1)]
}

pub(super) fn select(problem: &Problem<'_>) -> Selection {
    let Problem { points, model, .. } = *problem;
    let probes: Vec<usize> = spread_indices(points.len(), MAX_PROBES).collect();
    let mut scanner = Scanner {
        problem,
        fitters: StandIns::new(problem, model, Extra::None),
        criterion: Criterion::by_default(&problem.noise).1,
        noise: problem.noise.floor(points),
        probes: (probes.len() < points.len())
            .then(|| probes.iter().map(|&point| points.x[point]).collect()),
        best: (f64::INFINITY, problem.widest()),
        rows: points.n,
    };
    if problem.noise.correlation().is_none() && posterior::suits(points, model.derivative) {
        let target = posterior::mean(points, model.derivative);
        if target.iter().all(|value| value.is_finite()) {
            return scanner.aim_at(&target);
        }
    }
    let span = problem.span();
    let own =
        scanner.scan(model.degree, Some(problem.widest()), STARTS[0] * span, problem.narrowest());
    let own_best = scanner.best.1.min(span);
    let raises: &[usize] = if model.derivative == 0 { &[2] } else { &[1, 2] };
    let degrees = raises.iter().map(|raise| model.degree + raise);
    let higher: Vec<Trial> = degrees
        .filter(|&degree| degree <= MAX_DEGREE && degree + 1 < points.len())
        .flat_map(|degree| {
            scanner.scan(
                degree,
                None,
                (STARTS[1] * span).min(HIGHER_REACH * own_best),
                own_best / STEP.sqrt(),
            )
        })
        .collect();

    let weight =
        |trial: &Trial| (-scanner.rows * (trial.score - scanner.best.0) / TEMPERATURE).exp();
    let others: f64 = own[1..].iter().chain(&higher).map(weight).sum();
    let (bandwidth, status) =
        if scanner.best.0.is_infinite() || weight(&own[0]) >= GLOBAL_ODDS * others {
            (problem.widest(), Status::AtBound)
        } else {
            // A derivative at its own degree is too biased to aim at, however well the curve fits.
            let is_own_needed =
                model.derivative == 0 || higher.iter().all(|trial| trial.score.is_infinite());
            let members = || own.iter().filter(|_| is_own_needed).chain(&higher);
            let mut importance: Vec<f64> = probes.iter().map(|&point| points.w[point]).collect();
            let edge = if model.derivative == 0 {
                0
            } else {
                (DERIVATIVE_EDGE * probes.len() as f64).round() as usize
            };
            importance[..edge].fill(0.0);
            importance[probes.len() - edge..].fill(0.0);
            nearest(&own, &average(members(), scanner.rows), &importance)
        };

    scanner.selection(&own, (bandwidth, status))
}

impl Scanner<'_> {
    fn selection(&self, trials: &[Trial], (bandwidth, status): (f64, Status)) -> Selection {
        let mut selection = self.problem.by_default_criterion().selection(bandwidth, status);
        let report = |log| self.criterion.report(log, self.problem.y_unit);
        selection.curve = trials.iter().rev().map(|it| (it.width, report(it.criterion))).collect();
        selection
    }

    /// The bandwidth whose fit is nearest to these values at the points.
    fn aim_at(mut self, target: &[f64]) -> Selection {
        let (problem, importance) = (self.problem, &self.problem.points.w);
        self.probes = None;
        let narrower = |&width: &f64| (width > problem.narrowest()).then_some(width / STEP);
        let ladder = std::iter::successors(Some(STARTS[0] * problem.span()), narrower);
        let trial = |width: f64| {
            let (score, estimates) = self.fit(&self.fitters.whole, &Width::Fixed(width));
            Trial { width, criterion: score.log, score: score.log, estimates }
        };
        let (mut trials, mut least) = (Vec::new(), f64::INFINITY);
        for width in std::iter::once(problem.widest()).chain(ladder) {
            let trial = trial(width);
            let distance = trial.distance(target, importance);
            trials.push(trial);
            least = least.min(distance);
            if distance > ASTRAY * least && trials.len() > 2 {
                break;
            }
        }
        let (mut width, status) = nearest(&trials, target, importance);
        if status == Status::Ok {
            // Single rows entering the windows at the ends make the distance too jagged for a parabola.
            let steps = problem.model.derivative as i32 + 1;
            let around = (-steps..=steps).rev().map(|step| trial(width * NUDGE.powi(step)));
            let around: Vec<Trial> = around.collect();
            width = around[nearest_index(&around, target, importance).0].width;
        }
        self.selection(&trials, (width, status))
    }

    /// Fits at `global`, and then from `start` down until narrower fits can carry no weight.
    fn scan(
        &mut self,
        degree: usize,
        global: Option<f64>,
        start: f64,
        narrowest: f64,
    ) -> Vec<Trial> {
        let (points, model) = (self.problem.points, Model { degree, ..self.problem.model });
        self.fitters.switch(model);
        let narrower = |&width: &f64| (width > narrowest).then_some(width / STEP);
        let mut trials: Vec<Trial> = Vec::new();
        for width in global.into_iter().chain(std::iter::successors(Some(start), narrower)) {
            let level =
                self.fitters.summaries.level(width / (BINS_PER_TERM * (degree + 1).max(2)) as f64);
            let (score, estimates) =
                self.fitters.at_level(level, |fitter| self.fit(fitter, &Width::Fixed(width)));
            let trial =
                Trial { width, criterion: score.log, score: penalised(score, model), estimates };
            let is_worsening = trials.last().is_some_and(|last| trial.score > last.score);
            let is_negligible = self.rows * (trial.score - self.best.0) > NEGLIGIBLE * TEMPERATURE;
            if trial.score < self.best.0 {
                (self.best, self.rows) = ((trial.score, width), points.n / score.inflation);
            }
            trials.push(trial);
            let cost = (LEAST_COST.0 + LEAST_COST.1 * charge(model)) * score.mean_leverage;
            if is_worsening
                && is_negligible
                && (global.is_none() || self.noise.rules_out(self.best.0, cost, -1.0))
            {
                break;
            }
        }
        trials
    }

    fn fit(&self, fitter: &Fitter<'_>, width: &Width) -> (Score, Vec<f64>) {
        let (points, is_probed) = (fitter.points(), self.probes.is_some());
        let parts = fitter.fold(
            0..points.len(),
            width,
            |(totals, estimates): &mut (Totals, Vec<f64>), first, block| {
                totals.add_block(points, first, block, None);
                if !is_probed {
                    estimates.extend(block.iter().map(|local| local.estimate));
                }
            },
        );
        let totals = parts.iter().fold(Totals::default(), |sum, part| sum.plus(part.0));
        let estimates = match &self.probes {
            Some(at) => Curve::least_squares(fitter, width)
                .predict(at)
                .iter()
                .map(|prediction| prediction.value)
                .collect(),
            None => parts.into_iter().flat_map(|part| part.1).collect(),
        };
        (self.criterion.score(totals, &self.problem.noise), estimates)
    }
}

fn average<'a>(trials: impl Iterator<Item = &'a Trial> + Clone, n: f64) -> Vec<f64> {
    let best = trials.clone().map(|trial| trial.score).fold(f64::INFINITY, f64::min);
    let weight = |trial: &Trial| (-n * (trial.score - best) / TEMPERATURE).exp();
    let total: f64 = trials.clone().map(weight).sum();
    let mut average = Vec::new();
    for trial in trials {
        average.resize(trial.estimates.len(), 0.0);
        let share = weight(trial) / total;
        if share > 1e-12 {
            average.iter_mut().zip(&trial.estimates).for_each(|(sum, value)| *sum += share * value);
        }
    }
    average
}

/// Which fit is nearest to `target`, and each one's distance.
fn nearest_index(trials: &[Trial], target: &[f64], importance: &[f64]) -> (usize, Vec<f64>) {
    let distances: Vec<f64> = trials.iter().map(|it| it.distance(target, importance)).collect();
    let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
    // Of fits that differ by rounding alone, the widest.
    let index = distances.iter().position(|&distance| distance <= least * (1.0 + 1e-9));
    (index.unwrap_or(0), distances)
}

/// The bandwidth whose fit is nearest to `target`, by a parabola through the nearest trials.
fn nearest(trials: &[Trial], target: &[f64], importance: &[f64]) -> (f64, Status) {
    let (index, distances) = nearest_index(trials, target, importance);
    let width = trials[index].width;
    match distances.get(index.wrapping_sub(1)..index + 2) {
        Some(&[wider, here, narrower]) if index > 1 => {
            let steps = (narrower - wider) / (2.0 * (narrower + wider - 2.0 * here));
            (
                width * STEP.powf(if steps.is_finite() { steps.clamp(-0.5, 0.5) } else { 0.0 }),
                Status::Ok,
            )
        }
        Some(_) => (width, Status::Ok),
        None => (width, Status::AtBound),
    }
}
