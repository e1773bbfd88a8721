//! The default selector: the bandwidth whose fit is nearest to an average of many fits.
//!
//! A criterion's minimum jumps about from sample to sample. Averaging the fits of a coarse scan,
//! at this degree and higher ones and with weights from aicc, gives a steadier and less biased
//! picture of the true curve to aim at. Small samples and slopes aim at `posterior`'s picture instead.
//! `docs/selectors.md` has the evidence.

use super::posterior;
use super::problem::{Problem, StandIns};
use crate::data::Points;
use crate::engine::{Extra, Fitter, Model, Prefixes, Width};
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::NoiseFloor;
use crate::numeric::spread_indices;
use crate::search::criterion::{Criterion, Score, Totals};
use crate::search::ladder::rungs_through;
use crate::search::{Selection, Status};
use crate::smooth::curve::Curve;

/// The ratio between neighbouring bandwidths of a scan.
const STEP: f64 = 1.55;
/// A fit's weight is exp(−n × score/this). Akaike's weights have 2.
const TEMPERATURE: f64 = 2.5;
/// The global polynomial is chosen if it has this much of the other fits' total weight.
const GLOBAL_ODDS: f64 = 0.07;
/// Fits are compared at no more points than this, unless shared sums give them at all.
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
/// A scan passes over one more rung for each of these that n × (score − noise) exceeds.
const HOPELESS: [f64; 3] = [10.0, 100.0, 10_000.0];
/// That is per degree of freedom, of which a fit counts as having at least this many.
const FEWEST_DF: f64 = 4.0;
/// It then goes back for those beside any trial that is within this many temperatures of the best.
const WORTH_A_LOOK: f64 = 6.0;
/// Shared sums have too few digits for a fit that leaves less than this share of y's mean square.
const CLEAN: f64 = 1e-6;
/// A sample of at least so many points is first scanned in this many bins. The number is not whole,
/// so that no even x lies on their edges.
const COARSE: (usize, f64) = (500, 251.327);
/// That scan goes down to the first number of bins, and stands if its choice is above the second.
const COARSE_WIDTHS: [f64; 2] = [2.0, 6.0];
/// Rows must also vary within the bins by at most this many times the noise, or a slope hides there.
const COARSE_EXCESS: f64 = 1.15;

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
    points: &'a Points,
    fitters: StandIns<'a>,
    prefixes: Option<Prefixes<'a>>,
    /// The mean square of y.
    size: f64,
    criterion: Criterion,
    noise: &'a NoiseFloor,
    /// The points where fits are compared, unless they are compared at all.
    probes: Option<Vec<f64>>,
    /// The weight of each of those.
    importance: Vec<f64>,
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
    let noise = problem.noise.floor(points);
    if problem.noise.correlation().is_none() && posterior::suits(points, model.derivative) {
        let target = posterior::mean(points, model.derivative);
        if target.iter().all(|value| value.is_finite()) {
            return Scanner::new(problem, points, &noise).aim_at(&target);
        }
    }
    in_bins(problem, &noise)
        .unwrap_or_else(|| Scanner::new(problem, points, &noise).choose(problem.narrowest()).0)
}

/// The choice from a few bins, if the curve is so smooth that they hide nothing of it.
fn in_bins(problem: &Problem<'_>, noise: &NoiseFloor) -> Option<Selection> {
    let (points, (fewest, bins)) = (problem.points, COARSE);
    if points.len() < fewest || !Prefixes::serve(points, problem.model) {
        return None;
    }
    let (bin, [narrowest, least]) = (points.range() / bins, COARSE_WIDTHS);
    let binned = points.binned(bin);
    let within: f64 = (0..binned.len()).map(|point| binned.within(point)).sum();
    let expected = (points.n - binned.len() as f64) * noise.level().exp();
    // Fewer bins would not leave the scan its higher degree.
    if binned.len() < bins as usize / 4 || within > COARSE_EXCESS * expected {
        return None;
    }
    let (selection, is_settled) =
        Scanner::new(problem, &binned, noise).choose((narrowest * bin).max(problem.narrowest()));
    (is_settled && selection.bandwidth >= least * bin).then_some(selection)
}

impl<'a> Scanner<'a> {
    /// `points` are the problem's, or stand in for them.
    fn new(problem: &'a Problem<'a>, points: &'a Points, noise: &'a NoiseFloor) -> Self {
        let prefixes = Prefixes::serve(points, problem.model).then(|| Prefixes::new(points));
        let probes = || spread_indices(points.len(), MAX_PROBES);
        let is_probed = prefixes.is_none() && points.len() > MAX_PROBES;
        let pick = |column: &[f64]| probes().map(|point| column[point]).collect();
        let y = points.y.iter().step_by(points.len().div_ceil(MAX_PROBES));
        Self {
            problem,
            points,
            fitters: StandIns::new(&Problem { points, ..*problem }, problem.model, Extra::None),
            prefixes,
            size: y.clone().map(|y| y * y).sum::<f64>() / y.len() as f64,
            criterion: Criterion::by_default(&problem.noise).1,
            noise,
            probes: is_probed.then(|| pick(&points.x)),
            importance: if is_probed { pick(&points.w) } else { points.w.clone() },
            best: (f64::INFINITY, problem.widest()),
            rows: points.n,
        }
    }

    /// The selection, and whether nothing below `narrowest` could have changed it.
    fn choose(mut self, narrowest: f64) -> (Selection, bool) {
        let (problem, model, span) = (self.problem, self.problem.model, self.problem.span());
        let (mut own, is_settled) =
            self.scan(model.degree, Some(problem.widest()), STARTS[0] * span, narrowest);
        let own_best = self.best.1.min(span);
        let raises: &[usize] = if model.derivative == 0 { &[2] } else { &[1, 2] };
        let degrees = raises.iter().map(|raise| model.degree + raise);
        let start = (STARTS[1] * span).min(HIGHER_REACH * own_best);
        let higher: Vec<Trial> = degrees
            .filter(|&degree| degree <= MAX_DEGREE && degree + 1 < problem.points.len())
            .flat_map(|degree| self.scan(degree, None, start, own_best / STEP.sqrt()).0)
            .collect();

        let weight = |trial: &Trial| (-self.lag(trial.score)).exp();
        let others: f64 = own[1..].iter().chain(&higher).map(weight).sum();
        if self.best.0.is_infinite() || weight(&own[0]) >= GLOBAL_ODDS * others {
            return (self.selection(&own, (problem.widest(), Status::AtBound)), is_settled);
        }
        // A derivative at its own degree is too biased to aim at, however well the curve fits.
        let is_own_needed =
            model.derivative == 0 || higher.iter().all(|trial| trial.score.is_infinite());
        let members = own.iter().filter(|_| is_own_needed).chain(&higher);
        if model.derivative > 0 {
            let len = self.importance.len();
            let edge = (DERIVATIVE_EDGE * len as f64).round() as usize;
            self.importance[..edge].fill(0.0);
            self.importance[len - edge..].fill(0.0);
        }
        let target = average(members, self.rows);
        // The nearest fit can score badly, so the scan may have passed over its neighbours.
        let mut distances: Vec<f64> =
            own.iter().map(|it| it.distance(&target, &self.importance)).collect();
        while let Some((place, width)) = gap_beside(&own, least_of(&distances)) {
            self.fitters.switch(model, self.is_small());
            own.insert(place, self.trial(model, width).0);
            distances.insert(place, own[place].distance(&target, &self.importance));
        }
        (self.selection(&own, nearest(&own, &distances)), is_settled)
    }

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
        let ladder = rungs_through(STARTS[0] * problem.span(), STEP, problem.narrowest());
        self.fitters.switch(problem.model, true);
        let mut trial = |width: f64| {
            let (score, estimates) = self.fit(width, false);
            Trial { width, criterion: score.log, score: score.log, estimates }
        };
        let (mut trials, mut distances, mut least) = (Vec::new(), Vec::new(), f64::INFINITY);
        for width in std::iter::once(problem.widest()).chain(ladder) {
            let trial = trial(width);
            let distance = trial.distance(target, importance);
            trials.push(trial);
            distances.push(distance);
            least = least.min(distance);
            if distance > ASTRAY * least && trials.len() > 2 {
                break;
            }
        }
        let (mut width, status) = nearest(&trials, &distances);
        if status == Status::Ok {
            // Single rows entering the windows at the ends make the distance too jagged for a parabola.
            let steps = problem.model.derivative as i32 + 1;
            let around: Vec<f64> =
                (-steps..=steps).rev().map(|step| width * NUDGE.powi(step)).collect();
            let distances: Vec<f64> =
                around.iter().map(|&it| trial(it).distance(target, importance)).collect();
            width = around[least_of(&distances)];
        }
        self.selection(&trials, (width, status))
    }

    /// Fits at `global`, and then from `start` down until narrower fits can carry no weight. Also
    /// says whether that happened above `narrowest`.
    fn scan(
        &mut self,
        degree: usize,
        global: Option<f64>,
        start: f64,
        narrowest: f64,
    ) -> (Vec<Trial>, bool) {
        let model = Model { degree, ..self.problem.model };
        self.fitters.switch(model, self.is_small());
        let widths: Vec<f64> =
            global.into_iter().chain(rungs_through(start, STEP, narrowest)).collect();
        let mut trials: Vec<Option<Trial>> = widths.iter().map(|_| None).collect();
        let (mut rung, mut last) = (0, f64::INFINITY);
        let is_spent = loop {
            let (trial, leverage) = self.trial(model, widths[rung]);
            let cost = (LEAST_COST.0 + LEAST_COST.1 * charge(model)) * leverage;
            let score = trials[rung].insert(trial).score;
            let is_spent = score > last
                && self.lag(score) > NEGLIGIBLE
                && (global.is_none() || self.noise.rules_out(self.best.0, cost, -1.0));
            if is_spent || rung + 1 == widths.len() {
                break is_spent;
            }
            // A derivative's bandwidth is wider than the one that scores best.
            let may_skip =
                model.derivative == 0 && Some(widths[rung]) != global && score < f64::INFINITY;
            let excess = (score - self.noise.level()) / leverage.max(FEWEST_DF / self.rows);
            let skipped = HOPELESS.iter().filter(|&&it| may_skip && excess > it).count();
            (rung, last) = ((rung + 1 + skipped).min(widths.len() - 1), score);
        };
        while let Some(gap) = (1..rung).find(|&gap| {
            let mut beside = trials[gap - 1..=gap + 1].iter().flatten();
            trials[gap].is_none() && beside.any(|it| self.lag(it.score) <= WORTH_A_LOOK)
        }) {
            trials[gap] = Some(self.trial(model, widths[gap]).0);
        }
        (trials.into_iter().flatten().collect(), is_spent)
    }

    /// Whether a few sparse windows would take most of a fit's time.
    fn is_small(&self) -> bool {
        self.points.len() < COARSE.0
    }

    /// How many temperatures a score is behind the best.
    fn lag(&self, score: f64) -> f64 {
        self.rows * (score - self.best.0) / TEMPERATURE
    }

    /// A rung, and its tr H/n.
    fn trial(&mut self, model: Model, width: f64) -> (Trial, f64) {
        let (score, estimates) = self.fit(width, self.is_small());
        let trial =
            Trial { width, criterion: score.log, score: penalised(score, model), estimates };
        if trial.score < self.best.0 {
            (self.best, self.rows) =
                ((trial.score, width), self.problem.points.n / score.inflation);
        }
        (trial, score.mean_leverage)
    }

    fn fit(&mut self, width: f64, may_cap: bool) -> (Score, Vec<f64>) {
        if let Some(prefixes) = &mut self.prefixes {
            let levels = prefixes.fit(&self.fitters.whole, width, may_cap);
            let totals = Totals::of_levels(self.points, &levels);
            if totals.mean_square() > CLEAN * self.size {
                return (self.criterion.score(totals, &self.problem.noise), levels.values);
            }
        }
        let bins = BINS_PER_TERM * (self.fitters.whole.engine.model.degree + 1).max(2);
        let level = self.fitters.summaries.level(width / bins as f64);
        self.fitters.at_level(level, |fitter| self.fit_with(fitter, &Width::Fixed(width)))
    }

    fn fit_with(&self, fitter: &Fitter<'_>, width: &Width) -> (Score, Vec<f64>) {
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
            None => parts.into_iter().map(|part| part.1).collect::<Vec<_>>().concat(),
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

/// Of distances that differ by rounding alone, the first, which is the widest fit's.
fn least_of(distances: &[f64]) -> usize {
    let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
    distances.iter().position(|&distance| distance <= least * (1.0 + 1e-9)).unwrap_or(0)
}

/// The place and width of a missing rung next to a trial.
fn gap_beside(trials: &[Trial], index: usize) -> Option<(usize, f64)> {
    // The first trial is the global fit, which is no rung.
    let follows_gap = |&&(place, _): &&(usize, f64)| {
        (2..trials.len()).contains(&place)
            && trials[place - 1].width > STEP.powf(1.5) * trials[place].width
    };
    let width = trials[index].width;
    [(index, width * STEP), (index + 1, width / STEP)].iter().find(follows_gap).copied()
}

/// The bandwidth whose fit is nearest, by a parabola through the trials' distances.
fn nearest(trials: &[Trial], distances: &[f64]) -> (f64, Status) {
    let index = least_of(distances);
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
