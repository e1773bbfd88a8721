//! The default selector: a weighted average over a ladder of bandwidths and over the kinds of noise.
//!
//! A criterion's minimum jumps from sample to sample, and a decision about the noise jumps with one more
//! row. Averages do neither. `docs/methods/default.md` has the whole method.

use super::Problem;
use super::rungs::{Misfit, Rungs};
use crate::engine::Model;
use crate::kernel::Kernel;
use crate::noise::{Candidate, Evidence, Roughness};
use crate::numeric::cholesky::dot;
use crate::numeric::simd::{exp_each, ln_each};
use crate::search::ladder::rungs_through;
use crate::search::{Method, Selection, Status};

// `benches/tune_default.py` sets the constants up to `SLOPE_STRETCH`.

/// How far a row's own leverage replaces the mean one, so that tracing a sparse tail is no bargain.
const OWN_LEVERAGE: f64 = 0.14;
/// This share of the noise that a fit takes up is added back to its residuals.
const REFILL: f64 = 0.94;
/// On this many points, the roughness is so unsure that the residuals' own size stands in for half of it.
const FEW_POINTS: f64 = 3.9;
/// What each degree of freedom costs beyond that.
const CHARGE: f64 = 3.0;
/// This much less of it for the noise that a fit takes up because rows share it.
const SHARED_RELIEF: f64 = 1.5;
/// An error above the noise counts as if on this many more rows, so that a short, sharp peak is followed.
const FAR_OFF_ROWS: f64 = 16.0;
/// A rung's weight is e^(−its score/this). Akaike's weights have 2.
const TEMPERATURE: f64 = 1.3;
/// Widths are averaged as their bends, ln(1 + this × span/width), on which all global fits lie together.
const BEND_SCALE: f64 = 0.087;
/// Beforehand, a rung costs this times the square of the distance from the usual value of its
/// ln(df over the global fit's).
const UNUSUAL_COST: f64 = 1.8;
const USUAL_FREEDOM: f64 = 0.55;
/// What widening gains beforehand, as real tails are thin and noisy.
const WIDENING_GAIN: f64 = 1.1;
/// It gains this more, times the share of the rows' worth that uneven noise takes away.
const UNEVEN_GAIN: f64 = 67.0;
/// The average is stretched by this, as a score rises more slowly on its wide side.
const STRETCH: f64 = 0.8;
/// The same three for a derivative, which pays more for noise.
const SLOPE_CHARGE: f64 = 4.4;
const SLOPE_FREEDOM: f64 = 0.6;
const SLOPE_STRETCH: f64 = 0.64;

/// The first rung below the global fit, in spans, and the ratio between rungs.
const START: f64 = 1.024;
const STEP: f64 = 1.5625;
/// A rung with this much of the weight is too coarse a guide, and gets neighbours half-way, up to twice.
const DOMINANT: (f64, usize) = (0.6, 2);
/// The ladder ends where no narrower rung could come within this many temperatures of the best.
const NEGLIGIBLE: f64 = 6.0;
/// The relative error in the variance that a kind of shared noise implies.
const VARIANCE_ERROR: f64 = 0.1;
/// Where a curve is nearly level, its rounding error can exceed the usual by this much.
const ROUNDING_MARGIN: f64 = 1.25;

struct Rung {
    width: f64,
    /// For each candidate, at one width and then widened: the logarithm of the estimated error, with its
    /// charge. And the rows that judge the step to it, per temperature.
    errors: Vec<f64>,
    worths: Vec<f64>,
    /// The logarithm of its df.
    freedom: f64,
    plain: Misfit,
}

struct Ladder<'a> {
    evidence: &'a Evidence,
    roughness: &'a Roughness,
    fits: Rungs<'a>,
    /// How many rows with equal noise the points are worth.
    rows: f64,
    /// The width at which a fit has as many degrees of freedom as a line's at the range of x.
    span: f64,
    /// The share of the refill that comes from the roughness.
    trust: f64,
    /// What widening gains beforehand.
    gain: f64,
    charge: f64,
    usual_freedom: f64,
    /// For each candidate: the logarithm of the variance that it assumes, and of its own.
    logs: Vec<[f64; 2]>,
    /// From the global fit down.
    rungs: Vec<Rung>,
}

/// `roughness` is that of the problem's points.
pub(super) fn select(asked: &Problem<'_>, evidence: &Evidence, roughness: &Roughness) -> Selection {
    // Kernels differ so little that one serves for all.
    let Model { kernel, degree, derivative } = asked.model;
    let problem = Problem { model: Model { degree, ..Model::LINE }, method: Method::Cv, ..*asked };
    let (points, peak) = (problem.points, |degree| Kernel::Epanechnikov.equivalent(0, degree).peak);
    let (charge, usual_freedom, stretch) = if derivative == 0 {
        (CHARGE, USUAL_FREEDOM, STRETCH)
    } else {
        (SLOPE_CHARGE, SLOPE_FREEDOM, SLOPE_STRETCH)
    };
    let (span, fits) = (points.range() * peak(degree) / peak(1), Rungs::new(&problem, roughness));
    let rows = fits.worth();
    let mut ladder = Ladder {
        evidence,
        roughness,
        rows,
        gain: WIDENING_GAIN + UNEVEN_GAIN * (1.0 - rows / points.n),
        fits,
        span,
        trust: points.len() as f64 / (points.len() as f64 + FEW_POINTS),
        charge,
        usual_freedom,
        logs: evidence.candidates.iter().map(|it| [it.assumed().ln(), it.variance.ln()]).collect(),
        rungs: Vec::new(),
    };

    ladder.descend(problem.widest(), problem.narrowest());
    let weights = ladder.refined_weights();
    let each = weights.iter().zip(&ladder.rungs);
    let mean: f64 =
        each.map(|(weights, rung)| (weights[0] + weights[1]) * bends(span, rung.width)).sum();
    let width = stretch * width_with(span, mean);
    let widened: f64 = weights.iter().map(|it| it[1]).sum();

    let ratio = kernel.against_epanechnikov_at(degree);
    let status = if width < span * START * STEP { Status::Ok } else { Status::AtBound };
    let mut selection = problem.selection(ratio * width, status);
    selection.widening = Some(widened * ladder.fits.fewest_rows(width) / points.n);
    let unit = roughness.mean * problem.y_unit * problem.y_unit;
    selection.curve =
        ladder.rungs.iter().rev().map(|it| (ratio * it.width, it.plain.left_out * unit)).collect();
    selection
}

/// The scale on which widths are averaged.
pub(super) fn bends(span: f64, width: f64) -> f64 {
    (BEND_SCALE * span / width).ln_1p()
}

pub(super) fn width_with(span: f64, bends: f64) -> f64 {
    BEND_SCALE * span / bends.exp_m1()
}

impl Ladder<'_> {
    /// For each candidate: the logarithm of the error without its charge, and how many times the fit takes up
    /// its noise.
    fn errors(&self, fit: Misfit) -> [Vec<f64>; 2] {
        let residuals =
            fit.squares + OWN_LEVERAGE * (fit.left_out * (1.0 - fit.taken).powi(2) - fit.squares);
        // A fit that misses by less than the rounding does only follows its steps.
        let floor = ROUNDING_MARGIN * self.roughness.rounding.variance / self.roughness.mean;
        let (refill, growth) =
            (self.trust * REFILL * fit.taken, (1.0 - fit.taken).powf(self.trust - 1.0));
        // Rows that are all isolated give NaN, and count as far off.
        let error = |(candidate, inflation): (&Candidate, &f64)| {
            ((residuals + refill * candidate.assumed() * inflation) * growth)
                .min(1e100)
                .max(floor.max(1e-30))
        };
        let inflations: Vec<f64> = self.evidence.inflations(fit.mean_leverage).collect();
        let mut logs: Vec<f64> =
            self.evidence.candidates.iter().zip(&inflations).map(error).collect();
        ln_each(&mut logs);
        [logs, inflations]
    }

    /// A rung, and for each candidate the most that any narrower one could gain on it.
    fn rung(&mut self, width: f64) -> (Rung, Vec<f64>) {
        let (fits, far_rows) = (self.fits.fit(width), FAR_OFF_ROWS / self.rows);
        let [mut errors, mut worths, mut gains] =
            [2, 2, 1].map(|it| Vec::with_capacity(it * self.logs.len()));
        let is_same = fits[0].mean_leverage == fits[1].mean_leverage;
        for &fit in &fits[..2 - usize::from(is_same)] {
            let [logs, inflations] = self.errors(fit);
            for ((log, inflation), [assumed, own]) in
                logs.into_iter().zip(inflations).zip(&self.logs)
            {
                let taken = (inflation * fit.taken).min(1.0);
                let charge = self.charge * taken - SHARED_RELIEF * (taken - fit.taken).max(0.0);
                errors.push(log + far_rows * (log - assumed).max(0.0) + charge);
                // Noise that cancels does not count as more rows, or a short cycle, which looks like it, would be traced.
                let worth = self.rows / (inflation.max(1.0) * TEMPERATURE);
                worths.push(worth);
                if gains.len() < self.logs.len() {
                    let doubt = if (inflation - 1.0).abs() < 1e-6 { 0.0 } else { VARIANCE_ERROR };
                    gains.push((1.0 + far_rows) * worth * (log - own - doubt).max(0.0));
                }
            }
        }
        if is_same {
            errors.extend_from_within(..);
            worths.extend_from_within(..);
        }
        (Rung { width, errors, worths, freedom: fits[0].mean_leverage.ln(), plain: fits[0] }, gains)
    }

    /// Takes the scores, in temperatures, down to a rung. Each step is judged against the noise at its own scale.
    fn step(&self, scores: &mut [f64], index: usize) {
        let (rung, above) = (&self.rungs[index], &self.rungs[index.saturating_sub(1)].errors);
        let first = (index == 0).then(|| above[..self.logs.len()].repeat(2));
        let changes =
            rung.errors.iter().zip(first.as_ref().unwrap_or(above)).map(|(own, above)| own - above);
        scores
            .iter_mut()
            .zip(&rung.worths)
            .zip(changes)
            .for_each(|((it, worth), change)| *it += worth * change);
    }

    fn descend(&mut self, widest: f64, narrowest: f64) {
        let count = self.logs.len();
        let (mut scores, mut best) = (vec![0.0; 2 * count], vec![f64::MAX; count]);
        for width in
            std::iter::once(widest).chain(rungs_through(START * self.span, STEP, narrowest))
        {
            let (rung, gains) = self.rung(width);
            self.rungs.push(rung);
            self.step(&mut scores, self.rungs.len() - 1);
            let mut is_spent = true;
            for (candidate, (best, gain)) in best.iter_mut().zip(gains).enumerate() {
                let last = scores[candidate].min(scores[count + candidate]);
                *best = best.min(last);
                is_spent &= last - gain > *best + NEGLIGIBLE;
            }
            if is_spent {
                return;
            }
        }
    }

    /// The weights, once the rungs are close enough together for their average to be smooth.
    fn refined_weights(&mut self) -> Vec<[f64; 2]> {
        for _ in 0..DOMINANT.1 {
            let weights = self.weights();
            let heaviest = weights.iter().position(|it| it[0] + it[1] > DOMINANT.0);
            let Some(heaviest) = heaviest.filter(|&it| it > 0) else { return weights };
            for below in [heaviest + 1, heaviest] {
                if (2..self.rungs.len()).contains(&below) {
                    let between = self.rungs[below].width
                        * (self.rungs[below - 1].width / self.rungs[below].width).sqrt();
                    let rung = self.rung(between).0;
                    self.rungs.insert(below, rung);
                }
            }
        }
        self.weights()
    }

    /// Each rung's weight, at one width and widened. They add up to 1.
    fn weights(&self) -> Vec<[f64; 2]> {
        let prior_cost = |index: usize| {
            let Some(above) = index.checked_sub(1) else { return 0.0 };
            // A rung stands for the widths that are nearest to it.
            let step = |upper: usize| match self.rungs.get(upper..upper + 2) {
                Some([wider, narrower]) if upper > 0 => {
                    (wider.width / narrower.width).ln() / STEP.ln()
                }
                _ => 1.0,
            };
            let freedom = self.rungs[index].freedom - self.rungs[0].freedom;
            let unusual = UNUSUAL_COST * (freedom - self.usual_freedom).powi(2);
            unusual - step(above).midpoint(step(index)).ln()
        };
        let count = self.logs.len();
        // A row for each rung at one width, and one for it widened, with a value for each candidate.
        let (mut scores, mut table) =
            (vec![0.0; 2 * count], Vec::with_capacity(2 * count * self.rungs.len()));
        for index in 0..self.rungs.len() {
            self.step(&mut scores, index);
            let prior = prior_cost(index);
            table.extend(scores[..count].iter().map(|it| it + prior));
            table.extend(scores[count..].iter().map(|it| it + prior - self.gain));
        }
        let down_columns = |table: &[f64], start: f64, join: fn(f64, f64) -> f64| {
            let mut joined = vec![start; count];
            for row in table.chunks_exact(count) {
                joined.iter_mut().zip(row).for_each(|(all, &it)| *all = join(*all, it));
            }
            joined
        };
        let least = down_columns(&table, f64::MAX, |a, b| if b < a { b } else { a });
        for row in table.chunks_exact_mut(count) {
            row.iter_mut().zip(&least).for_each(|(it, least)| *it = least - *it);
        }
        exp_each(&mut table);
        let mut shares = down_columns(&table, 0.0, |a, b| a + b);
        shares
            .iter_mut()
            .zip(&self.evidence.candidates)
            .for_each(|(it, own)| *it = own.weight / *it);
        table
            .chunks_exact(2 * count)
            .map(|it| [dot(&it[..count], &shares), dot(&it[count..], &shares)])
            .collect()
    }
}

/// The same average for a search of errors on so many held-out rows, which need no charge.
pub(super) fn averaged(searched: Selection, problem: &Problem<'_>, rows: f64) -> Selection {
    let (curve, Some(least)) = (&searched.curve, searched.score) else { return searched };
    let (mut sum, mut total) = (0.0, 0.0);
    for (index, &(width, error)) in curve.iter().enumerate() {
        let stands_for =
            (curve[(index + 1).min(curve.len() - 1)].0 / curve[index.saturating_sub(1)].0).ln();
        let weight = stands_for * (least / error).powf(rows / TEMPERATURE);
        (sum, total) = (sum + weight * (width / searched.bandwidth).ln(), total + weight);
    }
    let width = searched.bandwidth * if total > 0.0 { (sum / total).exp() } else { 1.0 };
    searched.with_width(&problem.ruler.width(width), problem.points)
}
