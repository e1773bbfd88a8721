//! How well each kind of noise explains the bands.
//!
//! From some band on, the curve may add to the variance. Each such cut is weighed too.

use super::bands::Band;
use super::kinds::Responses;
use crate::data::family::Family;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

// `benches/tune_default.py` sets the constants up to `SHORTFALL_WEIGHT`.

/// A band's count is multiplied by this, and levels off at this many, as no kind fits real noise exactly.
const EFFICIENCY: f64 = 2.9;
const MOST_COUNT: f64 = 130.0;
/// A band with the curve in it may have any variance, and pays half the logarithm of 1 + this × its count.
const FREEDOM_COST: f64 = 1.9;
/// The finest such band also pays this for each of its count, since that many bends could imitate any noise.
const BEND_COST: f64 = 0.061;
/// Features are sparse. A band with the curve in it gains this for each of its count, times the logarithm
/// of its variance over the usual one.
const SPARSE_GAIN: f64 = 0.5;
/// Half of that gain counts at this logarithm. Noise whose shared part changes in size is a little sparse too.
const SPARSE_ONSET: f64 = 0.27;
/// The curve can only add, so a band whose usual variance is below the noise's counts against it, by this weight.
const SHORTFALL_WEIGHT: f64 = 5.6;
/// A count's shared noise grows with its level and its own does not, so it looks sparse. Counts get this share of that gain.
const COUNTS_SHARE: f64 = 0.4;

/// What the likelihood needs of a band. Variances come with their logarithms.
struct Reading {
    count: f64,
    variance: [f64; 2],
    usual: [f64; 2],
    /// What it costs if the curve is in it.
    with_curve: f64,
    responses: &'static Responses,
}

impl Reading {
    /// `skew` is the finest band's variance over its usual one: noise with heavy tails is sparse too.
    fn of(
        &Band { variance, usual, count }: &Band,
        responses: &'static Responses,
        skew: f64,
        family: Family,
    ) -> Self {
        let usual = (usual * skew).min(variance);
        let count = EFFICIENCY * count / (1.0 + EFFICIENCY * count / MOST_COUNT);
        let (variance, usual) = ([variance, variance.ln()], [usual, usual.ln()]);
        let sparsity = variance[1] - usual[1];
        let share =
            if matches!(family, Family::Poisson | Family::Binomial) { COUNTS_SHARE } else { 1.0 };
        let gain = share * SPARSE_GAIN * count * sparsity * sparsity / (sparsity + SPARSE_ONSET);
        let with_curve = 0.5 * (FREEDOM_COST * count).ln_1p() - gain;
        Self { count, variance, usual, with_curve, responses }
    }
}

/// For each kind with a finite cost: its log-likelihood less that cost, and the factor on its variances.
pub(super) fn of_kinds(bands: &[Band], family: Family, costs: &[f64]) -> [Vec<f64>; 2] {
    let skew = bands.get(1).map_or(1.0, |it| (it.variance / it.usual).max(1.0));
    let read = |(index, band)| Reading::of(band, Responses::of_band(index), skew, family);
    simd::dispatch(Job { readings: &bands.iter().enumerate().map(read).collect::<Vec<_>>(), costs })
}

/// Each lane holds one kind.
struct Job<'a> {
    readings: &'a [Reading],
    costs: &'a [f64],
}

impl WithSimd for Job<'_> {
    type Output = [Vec<f64>; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Self { readings, costs }, zero) = (self, Lanes::splat(simd, 0.0));
        let (mut logs, mut scales) = (vec![f64::NEG_INFINITY; costs.len()], vec![0.0; costs.len()]);
        let (mut usual, mut cuts) =
            (vec![[zero; 2]; readings.len()], Vec::with_capacity(readings.len()));
        for first in (0..costs.len()).step_by(Lanes::<S>::COUNT) {
            let prior = Lanes::load(simd, &costs[first..]);
            if prior.less_than(zero.all(f64::INFINITY)).first_true().is_none() {
                continue;
            }
            for (usual, band) in usual.iter_mut().zip(readings) {
                let [precision, log] = band.responses.from(simd, first);
                *usual = [precision * band.usual[0], -log + band.usual[1]];
            }
            let (mut count, mut ratios, mut excess) = (0.0, zero, zero);
            let mut least = zero.all(f64::MAX);
            cuts.clear();
            for (last, band) in readings.iter().enumerate() {
                if band.count == 0.0 {
                    continue;
                }
                let [precision, log] = band.responses.from(simd, first);
                count += band.count;
                ratios += precision * (band.count * band.variance[0]);
                excess += (-log + band.variance[1]) * band.count;
                let scale = ratios * count.recip();
                let (log_scale, per_scale) = (scale.ln(), zero.all(1.0) / scale);
                let mut fixed = readings.get(last + 1).map_or(0.0, |it| BEND_COST * it.count);
                let mut cost = (log_scale * count - excess) * 0.5;
                for (band, &[ratio, log]) in readings.iter().zip(&usual).skip(last + 1) {
                    let shortfall = log - log_scale;
                    let deviance =
                        shortfall.less_than(zero).keep(ratio * per_scale - 1.0 - shortfall);
                    cost = deviance.mul_add(zero.all(SHORTFALL_WEIGHT * 0.5 * band.count), cost);
                    fixed += band.with_curve;
                }
                least = least.min(cost + fixed);
                cuts.push([cost + fixed, scale]);
            }
            let (mut total, mut scale) = (zero, zero);
            for cut in &cuts {
                let odds = (least - cut[0]).exp();
                (total, scale) = (total + odds, odds.mul_add(cut[1], scale));
            }
            let log = zero
                .less_than(total)
                .select(total.ln() - least - prior, zero.all(f64::NEG_INFINITY));
            log.store_some(&mut logs[first..]);
            (scale / total).store_some(&mut scales[first..]);
        }
        [logs, scales]
    }
}
