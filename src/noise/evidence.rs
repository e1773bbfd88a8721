//! Checks that what looks like shared noise is not steps, peaks or a chirp.
//!
//! Noise is correlated everywhere, while such features leave quiet stretches between them.

use super::memory::Memory;
use super::response;
use super::scales::{BANDS, Bands, Level};
use super::spectrum::Explanation;
use crate::data::Points;
use crate::numeric::{add_each, median, spread_indices};

/// The shares of a level's blocks that may hold a feature.
const FEATURE_SHARES: [f64; 5] = [0.03, 0.15, 0.35, 0.6, 0.9];
/// A block with a feature has a variance anywhere in a range of e to this power.
const FEATURE_RANGE: f64 = 7.0;
/// How much less likely such a block is to be quieter than the noise.
const QUIET_FEATURE: f64 = 0.02;
/// The noise's variance over the fitted one, which features inflate.
const SCALES: [f64; 9] = [0.2, 0.35, 0.5, 0.62, 0.73, 0.85, 1.0, 1.15, 1.35];
/// The degrees of freedom of a block's own variance, which is not quite that of its stretch.
const FREEDOM: i32 = 60;
/// Local slopes and sizes come from runs of this many points, and from no more runs than this.
const RUN: usize = 32;
const MOST_RUNS: usize = 256;
/// Differences count as no larger than this many times their median size.
const CLIP: f64 = 2.5;
/// Of clipped differences of independent noise: the correlation, and √n times its sampling error.
const WHITE_AGREEMENT: (f64, f64) = (-0.48, 0.7);
/// A gain counts by the logarithm of 1 plus its size over this.
const GAIN_SCALE: f64 = 5.0;
/// Beyond this many points the gains are from samples of them, and stop growing.
const MOST_POINTS: usize = 20_000;
const SHORT: usize = 400;

/// Gains in −2 log L over independent noise.
pub(super) struct Gains {
    /// Of any change in the variance from scale to scale, whatever its cause.
    pub any: f64,
    /// Of shared noise, when the curve is smooth.
    pub smooth: f64,
    /// Of shared noise, when the curve may have features.
    pub vote: f64,
}

/// Whether the noise is shared. The numbers minimise the error of wrong decisions on simulated
/// series, where a false alarm counts threefold. `docs/noise.md` has their kinds.
///
/// `evenness` is the finest level's median variance over its mean roughness: near 0.8 for normal noise.
pub(super) fn is_convincing(points: &Points, memory: Memory, gains: &Gains, evenness: f64) -> bool {
    let [any, smooth, vote] = [gains.any, gains.smooth, gains.vote]
        .map(|it| (it.abs() / GAIN_SCALE).ln_1p().copysign(it));
    let size = (points.len().min(MOST_POINTS) as f64).ln();
    // Noise that rings may well be a fast wave of the curve.
    let ringing = f64::from(memory.rings());
    let margin = 2.2 * vote + smooth + 0.56 * size - 1.28 * any - 0.5 * ringing - 6.0;
    // In a short series, features can lie too close together for the vote to see past them.
    if points.len() < SHORT && margin < 2.0 && (evenness < 0.55 || spikiness(points) > 1.6) {
        return false;
    }
    // A short series gains less, and a skewed one loses the vote. Their differences must agree too.
    let is_likely = vote > 1.05 && smooth > (0.39 * any).max(2.1 * ringing);
    let explains_most = gains.smooth > (0.6 * gains.any).max(40.0);
    margin > 0.0 || (is_likely || explains_most) && agreement(points) > 5.4
}

/// −2 log L of independent noise less that of `fitted`, when any block may hold a feature instead.
pub(super) fn vote(levels: &[Level], ties: (f64, f64), fitted: &Explanation) -> f64 {
    let white = [fitted.levels[0].iter().sum::<f64>() / BANDS as f64; BANDS];
    let steps = response::of_noise(Memory { decay: 1e-4, turn: 0.0 }, levels.len().min(4));
    let likelihood = |own: f64, expected: &dyn Fn(usize) -> Bands| {
        let among_ties = |scale: f64| -0.5 * ties.1 * ((scale * own).ln() + ties.0 / (scale * own));
        let mut totals = SCALES.map(among_ties);
        for (index, level) in levels.iter().enumerate() {
            let found = with_features(level, expected(index), steps[index.min(steps.len() - 1)]);
            totals = add_each(totals, found);
        }
        totals.into_iter().fold(f64::NEG_INFINITY, f64::max)
    };
    2.0 * (likelihood(fitted.own, &|level| fitted.levels[level]) - likelihood(white[0], &|_| white))
}

/// A level's log L at each of `SCALES`. A feature spreads over the bands much as a step does.
fn with_features(level: &Level, noise: Bands, step: Bands) -> [f64; SCALES.len()] {
    let feature = step.map(|band| 0.8 * band + 0.2 * step.iter().sum::<f64>() / BANDS as f64);
    let [per_noise, per_feature] =
        [noise, feature].map(|it| it.iter().product::<f64>().sqrt().recip());
    let sizes = |squares: &Bands| {
        [noise, feature].map(|it| (0..BANDS).map(|at| squares[at] / it[at]).sum::<f64>())
    };
    // A block without any noise says nothing of its kind.
    let blocks: Vec<[f64; 2]> =
        level.blocks.iter().map(|block| sizes(&block.squares)).filter(|it| it[0] > 1e-9).collect();
    SCALES.map(|scale| {
        let (mut logs, freedom) = ([0.0; FEATURE_SHARES.len()], f64::from(FREEDOM));
        // One logarithm serves a few blocks, whose product cannot underflow.
        for few in blocks.chunks(4) {
            let mut products = [1.0; FEATURE_SHARES.len()];
            for &[size, as_feature] in few {
                let tail = (1.0 + size / scale / freedom).powi(-(FREEDOM + BANDS as i32) / 2);
                let plain = (1.0 + 2.0 / freedom) * tail * per_noise / (scale * scale);
                let odds = if size > BANDS as f64 * scale { 1.0 } else { QUIET_FEATURE };
                let featured = odds * 4.0 * per_feature / (FEATURE_RANGE * as_feature * as_feature);
                for (product, share) in products.iter_mut().zip(FEATURE_SHARES) {
                    *product *= (1.0 - share) * plain + share * featured;
                }
            }
            logs = add_each(logs, products.map(|it| it.max(f64::MIN_POSITIVE).ln()));
        }
        logs.into_iter().fold(f64::NEG_INFINITY, f64::max) * level.count
            / level.blocks.len().max(1) as f64
    })
}

/// The steps from point to point in some runs, less each run's median slope.
fn differences(points: &Points) -> Vec<Vec<f64>> {
    let (steps, runs) = (points.len() - 1, ((points.len() - 1) / RUN).max(1));
    let run = |run: usize| {
        let inside = run * steps / runs..(run + 1) * steps / runs;
        let step = |at: usize| {
            (points.y[at + 1] - points.y[at], (points.x[at + 1] - points.x[at]) / points.unit)
        };
        let slope =
            median(&mut inside.clone().map(step).map(|(rise, run)| rise / run).collect::<Vec<_>>());
        inside.map(step).map(|(rise, run)| rise - slope * run).collect()
    };
    spread_indices(runs, MOST_RUNS).map(run).collect()
}

fn median_size<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    median(&mut values.into_iter().map(|value| value.abs()).collect::<Vec<_>>())
}

/// By how many sampling errors successive differences agree more than independent noise's do.
/// A few jumps cannot move it.
fn agreement(points: &Points) -> f64 {
    let (mut products, mut squares, mut count) = (0.0, 0.0, 0.0);
    for run in differences(points) {
        let size = median_size(&run);
        if size > 0.0 {
            let clipped = |step: f64| (step / size).clamp(-CLIP, CLIP);
            for pair in run.windows(2) {
                let (first, second) = (clipped(pair[0]), clipped(pair[1]));
                products += first * second;
                squares += (first * first + second * second) / 2.0;
                count += 1.0;
            }
        }
    }
    if count == 0.0 {
        return 0.0;
    }
    (products / squares - WHITE_AGREEMENT.0) * f64::sqrt(count) / WHITE_AGREEMENT.1
}

/// The mean size of the differences over their median size: 1.18 for normal noise.
fn spikiness(points: &Points) -> f64 {
    let steps = differences(points).concat();
    steps.iter().map(|step| step.abs()).sum::<f64>() / steps.len() as f64 / median_size(&steps)
}
