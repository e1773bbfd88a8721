//! Decides from the data, without any bandwidth, whether and how rows share their noise.

use std::borrow::Cow;
use std::ops::Range;

use super::cells::{Cell, chord};
use super::correlation::Correlation;
use super::evidence::{self, Gains};
use super::memory::Memory;
use super::model::{Dependence, NoiseModel};
use super::scales::{BANDS, Bands, Block, Level, MOST_BLOCKS, Scales};
use super::spectrum::{Explanation, Measured, Spectrum};
use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::numeric::{median, spread_indices};

/// Fewer points have no second level to compare with the first.
const FEWEST_POINTS: usize = 16;
/// Fewer rows beyond the first at each x say too little of what they share.
const FEWEST_TIES: f64 = 8.0;
/// Tied rows are taken to differ by at least this share of the finest level's variance.
const CLOSEST_TIES: f64 = 1e-3;
/// A roughness below this is rounding error, as the points' y are at most 1.
const ROUNDING: f64 = 1e-28;
/// If cubics mostly leave less than this share of the roughness, that is the curve's and not noise.
const CLEAN: f64 = 0.005;
/// A level of fewer blocks cannot show shared noise, nor which of its blocks are unusual.
const FEWEST_BLOCKS: f64 = 3.5;
/// A block with this many times its level's median variance holds a feature of the curve.
const UNUSUAL: f64 = 4.5;
/// What a step in the variance must gain in −2 log L, for a model to be fitted at all.
const WORTH_A_FIT: f64 = 6.0;
/// What that model must then gain over independent noise; and if it alternates, which is rare.
const LEAST_GAINS: [f64; 2] = [6.0, 14.0];
/// The share of that gain which must remain when the curve may have a regular ripple.
const KEPT_FROM_RIPPLE: f64 = 0.2;
/// If most points stray from their neighbours this many times as much as their own rows suggest, those
/// rows are a cluster, as cars of one model are. With more, the curve itself is that rough.
const CLUSTERED: Range<f64> = 2.2..15.0;
/// More points than this can be judged by the usual evidence.
const MOST_CLUSTERS: usize = 100;
/// Correlation that changes a mean's variance by a smaller factor does not matter.
const MATERIAL: f64 = 1.2;
/// Medians and likelihoods that need no more precision use this many points.
const PROBES: usize = 1024;
/// For the usual spacing, a gap counts as at most this many times the upper quartile's.
const WIDEST_GAP: f64 = 5.0;

pub(crate) fn identify(points: &Points, family: Family, dependence: Dependence) -> NoiseModel {
    let found = match dependence {
        Dependence::Independent => None,
        _ if points.len() < FEWEST_POINTS => repeats(points),
        _ => fit_stabilised(points, family, dependence == Dependence::Correlated)
            .or_else(|| repeats(points)),
    };
    found.map_or(NoiseModel::Independent, NoiseModel::Correlated)
}

/// Fits on the scale where the family's noise is the same at any mean, or its peaks would look like
/// features of the curve.
fn fit_stabilised(points: &Points, family: Family, is_forced: bool) -> Option<Correlation> {
    if family.fitting() == Fitting::LeastSquares {
        return fit(&trusted(points), is_forced);
    }
    let stable = points.with_responses(points.responses().map(|y| family.stabilised(y)).collect());
    let found = fit(&trusted(&stable), is_forced)?;
    let roughness = |points: &Points| Cell::of(points, 0..points.len()).roughness;
    Some(Correlation { variance: found.variance * roughness(points) / roughness(&stable), ..found })
}

/// Rows that are mere copies of each other, as after a careless join.
fn repeats(points: &Points) -> Option<Correlation> {
    let (within, rows_per_point) =
        (&points.pooled.as_ref()?.within, points.n / points.len() as f64);
    let are_many = rows_per_point >= MATERIAL && points.n - points.len() as f64 >= FEWEST_TIES;
    (are_many && within.iter().all(|&it| it == 0.0)).then(|| Correlation {
        memory: Memory::NONE,
        shared: 1.0 - CLOSEST_TIES,
        spacing: spacing(points),
        rows_per_point,
        variance: 0.0,
    })
}

/// The points, without their weights if those do not describe the noise, as a survey's do not.
fn trusted(points: &Points) -> Cow<'_, Points> {
    let probes = || spread_indices(points.len(), PROBES);
    if probes().all(|point| points.w[point] == points.count(point)) {
        return Cow::Borrowed(points);
    }
    let cost = |weight: &dyn Fn(usize) -> f64| {
        let (mut ratios, mut logs, mut count) = (0.0, 0.0, 0.0);
        for (square, variance) in probes().map(|at| chord(points, at, points.unit.recip(), weight))
        {
            if square > 0.0 && variance > 0.0 {
                let ratio = square / variance;
                (ratios, logs, count) = (ratios + ratio, logs + ratio.ln(), count + 1.0);
            }
        }
        f64::ln(ratios / count) - logs / count
    };
    if cost(&|point| points.count(point)) < cost(&|point| points.w[point]) {
        return Cow::Owned(Points::new(points.row_positions(), points.responses().collect(), None));
    }
    Cow::Borrowed(points)
}

fn fit(points: &Points, is_forced: bool) -> Option<Correlation> {
    let Scales { levels, roughness } = Scales::of(points);
    let finest = levels[0].mean(|_| true).0.iter().sum::<f64>() / BANDS as f64;
    let sizes = levels[0].blocks.iter().map(|block| block.squares.iter().sum::<f64>());
    let usual = median(&mut sizes.collect::<Vec<_>>()) / BANDS as f64;
    if !(roughness > ROUNDING && usual > CLEAN) {
        return None;
    }
    let ties = ties(points, roughness, finest);
    let step = largest_step(&levels, ties);
    if !is_forced && step < WORTH_A_FIT {
        return None;
    }
    let measured = Measured {
        levels: levels.iter().map(without_features).collect(),
        ties,
        points: points.len(),
    };
    let spectrum = Spectrum::new(&measured);
    let fitted @ Explanation { memory, own, shared, .. } = &spectrum.correlated()?;
    let mut correlation = Correlation {
        memory: *memory,
        shared: shared / (own + shared),
        spacing: spacing(points),
        rows_per_point: points.n / points.len() as f64,
        variance: roughness * (own + shared),
    };
    correlation.variance *= correlation.row_share();
    let is_convincing = || {
        let (long_run, gain) = (correlation.inflation(0.0), spectrum.independent() - fitted.cost);
        let has_few_clusters = points.len() <= MOST_CLUSTERS && ties.1 >= points.len() as f64;
        if has_few_clusters && long_run >= MATERIAL && CLUSTERED.contains(&(usual / ties.0)) {
            return true;
        }
        let least_gain = LEAST_GAINS[usize::from(long_run < 1.0)];
        if long_run.max(long_run.recip()) < MATERIAL || gain < least_gain {
            return false;
        }
        let gains = Gains { any: step, smooth: gain, vote: evidence::vote(&levels, ties, fitted) };
        evidence::is_convincing(points, *memory, &gains, usual)
            && spectrum.rippled() - fitted.cost > KEPT_FROM_RIPPLE * gain
    };
    (correlation.variance.is_finite() && (is_forced || is_convincing())).then_some(correlation)
}

/// The variance among tied rows over the roughness, and how many values it is worth.
fn ties(points: &Points, roughness: f64, finest: f64) -> (f64, f64) {
    let freedom = points.n - points.len() as f64;
    match &points.pooled {
        Some(pooled) if freedom >= FEWEST_TIES => {
            let variance = pooled.within.iter().sum::<f64>() / freedom / roughness;
            (variance.max(CLOSEST_TIES * finest), freedom.min((BANDS * MOST_BLOCKS) as f64))
        }
        _ => (0.0, 0.0),
    }
}

/// The most that −2 log L gains if the bands above some scale have a variance of their own. It
/// lets most independent noise leave at once.
fn largest_step(levels: &[Level], ties: (f64, f64)) -> f64 {
    let mut bands = vec![ties];
    for level in levels.iter().take_while(|level| level.count >= FEWEST_BLOCKS) {
        let (squares, count) = level.mean(|_| true);
        bands.extend(squares.iter().rev().map(|&square| (square, count)));
    }
    let cost = |bands: &[(f64, f64)]| {
        let (sum, count) =
            bands.iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.0 * it.1, sum.1 + it.1));
        if count > 0.0 { count * f64::ln(sum / count) } else { 0.0 }
    };
    let split = (1..bands.len()).map(|at| cost(&bands[..at]) + cost(&bands[at..]));
    cost(&bands) - split.fold(f64::INFINITY, f64::min)
}

/// A level's mean squares without the blocks that stand out. An outlier is noise, and stays: it
/// makes its block as much rougher as it makes it larger.
fn without_features(level: &Level) -> (Bands, f64) {
    let usual = |value: &dyn Fn(&Block) -> f64| {
        median(&mut level.blocks.iter().map(value).collect::<Vec<_>>()).max(ROUNDING)
    };
    let (squares, count) = if level.count < FEWEST_BLOCKS {
        level.mean(|_| true)
    } else {
        let bands: Bands = std::array::from_fn(|at| usual(&|block| block.squares[at]));
        let size = |block: &Block| (0..BANDS).map(|at| block.squares[at] / bands[at]).sum::<f64>();
        let (limit, roughness) = (UNUSUAL * usual(&size), usual(&|block| block.roughness));
        level.mean(|block| size(block) < limit * (block.roughness / roughness).max(1.0))
    };
    (squares.map(|square| square.max(ROUNDING)), count)
}

/// The mean step in x, apart from outages.
fn spacing(points: &Points) -> f64 {
    let widest = WIDEST_GAP * points.spacing(1, 0.75);
    points.x.windows(2).map(|x| (x[1] - x[0]).min(widest)).sum::<f64>() / (points.len() - 1) as f64
}
