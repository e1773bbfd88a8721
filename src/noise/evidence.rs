//! Weighs each kind of noise by how well it explains the bands. Nothing is decided.
//!
//! From some band on, the curve may add to the variance. Each such cut is weighed too.

use super::bands::{self, Band};
use super::correlation::Correlation;
use super::kinds::{KINDS, Kind, Shape};
use super::model::{Dependence, NoiseModel};
use super::roughness::Roughness;
use crate::data::Points;
use crate::data::family::Family;
use crate::numeric::{mirrored_indices, percentile};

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

/// A kind whose prior costs more than this is not tried, and one with less weight than this is dropped.
const HIGHEST_COST: f64 = 25.0;
const LEAST_WEIGHT: f64 = 0.005;
/// Shared noise costs this for each flat point to a rough one. One clean step would otherwise pass for it.
const FLAT_COST: f64 = 0.25;
/// A swing that the bandwidth takes for trend may yet be noise, and an interval must allow for that. There
/// a memory may be longer by this times the root of the number of points. `benches/noise_study.py tuning` shows the coverage.
const CAUTION: f64 = 1.5;
/// A count's shared noise grows with its level and its own does not, so it looks sparse. Counts get this share of that gain.
const COUNTS_SHARE: f64 = 0.4;
/// For the usual spacing, a gap counts as at most this many times the upper quartile's.
const WIDEST_GAP: f64 = 5.0;
/// A row with less than this share of the upper quartile's weight, as on a day when a shop is closed, would
/// pass for a feature. That quartile is taken from so many rows.
const LIGHTEST: f64 = 0.1;
const PROBES: usize = 255;

/// One kind of noise, and what the data makes of it.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub weight: f64,
    /// A row's variance over the roughness.
    pub variance: f64,
    /// `None` for the noise that was given.
    kind: Option<&'static Kind>,
}

impl Candidate {
    /// The variance to judge a fit by. What alternates is mostly a short cycle, whose size the finest
    /// band understates, so it gets no less than the roughness.
    pub fn assumed(&self) -> f64 {
        let alternates = self.kind.is_some_and(|it| it.shape == Shape::Alternating);
        if alternates { self.variance.max(1.0) } else { self.variance }
    }
}

/// What rows say of their noise.
pub(crate) struct Evidence {
    /// The points with their wild rows drawn in, if they have any. The rest describes these.
    pub tamed: Option<Points>,
    pub roughness: Roughness,
    pub candidates: Vec<Candidate>,
    /// The one that stands for them all.
    pub noise: NoiseModel,
    points_per_row: f64,
}

/// The noise that intervals allow for.
pub(crate) fn identify(points: &Points, family: Family, dependence: Dependence) -> NoiseModel {
    if dependence == Dependence::Independent {
        return NoiseModel::Independent;
    }
    let longer = CAUTION * (points.len() as f64).sqrt();
    let evidence = Evidence::given(points, NoiseModel::Independent, true);
    evidence.allowing(points, family, dependence, longer).noise
}

impl Evidence {
    /// For noise that is known.
    pub fn given(points: &Points, noise: NoiseModel, may_be_wild: bool) -> Self {
        let mut roughness = Roughness::of(points);
        let tamed = may_be_wild.then(|| roughness.tamed(points)).flatten();
        if let Some(tamed) = &tamed {
            roughness = Roughness::of(tamed);
        }
        let candidates = vec![Candidate { weight: 1.0, variance: 1.0, kind: None }];
        Self { tamed, roughness, candidates, noise, points_per_row: points.len() as f64 / points.n }
    }

    /// The same points, with every kind of noise that `dependence` allows.
    pub fn weighed(self, points: &Points, family: Family, dependence: Dependence) -> Self {
        self.allowing(points, family, dependence, 0.0)
    }

    /// The same, with memories that may be `longer` by so many points.
    fn allowing(
        self,
        points: &Points,
        family: Family,
        dependence: Dependence,
        longer: f64,
    ) -> Self {
        if dependence == Dependence::Independent {
            return self;
        }
        let points = self.tamed.as_ref().unwrap_or(points);
        let is_plain = family == Family::Gaussian
            && (0..points.len()).all(|it| points.w[it] == points.count(it));
        let bands = if is_plain {
            bands::measure(points, &self.roughness)
        } else {
            let even = without_weights(points, family);
            bands::measure(&even, &Roughness::of(&even))
        };
        let flat = points.len() as f64 / self.roughness.rough_points() as f64 - 1.0;
        let sharing_cost = (dependence != Dependence::Correlated).then_some(FLAT_COST * flat);
        let candidates = weigh(&bands, (points, family), sharing_cost, longer);
        if candidates.is_empty() {
            return self;
        }
        Self { noise: typical(&candidates, points, self.roughness.mean), candidates, ..self }
    }

    /// For each candidate: how many rows tell as much as one independent row, to a fit with this tr H/n.
    pub fn inflations(&self, mean_leverage: f64) -> impl Iterator<Item = f64> {
        let place = Kind::place(mean_leverage / self.points_per_row);
        self.candidates.iter().map(move |it| match it.kind {
            Some(kind) => kind.spectrum(place) / row_share(kind, self.points_per_row),
            None => self.noise.inflation(mean_leverage),
        })
    }
}

/// The rows on a scale where a family's peaks are no noisier than the rest. Weights that are not quite
/// precisions would pass for correlation, and the bands need none.
fn without_weights(points: &Points, family: Family) -> Points {
    let (x, weights) = (points.sorted_x(), points.each_row_weight());
    let mut probes: Vec<f64> = mirrored_indices(x.len(), PROBES).map(|row| weights[row]).collect();
    let least = LIGHTEST * percentile(&mut probes, 0.75);
    let rows = (0..x.len()).filter(|&row| weights[row] >= least);
    let (x, y) = rows.map(|row| (x[row], family.stabilised(points.row(row).0))).unzip();
    Points::new(x, y, None)
}

/// A row's variance over a point's.
fn row_share(kind: &Kind, points_per_row: f64) -> f64 {
    kind.own + (1.0 - kind.own) * points_per_row
}

/// What the likelihood needs of a band. Variances come with their logarithms.
struct Reading {
    count: f64,
    variance: [f64; 2],
    usual: [f64; 2],
    /// What it costs if the curve is in it.
    with_curve: f64,
}

impl Reading {
    /// `skew` is the finest band's variance over its usual one: noise with heavy tails is sparse too.
    fn of(&Band { variance, usual, count }: &Band, skew: f64, family: Family) -> Self {
        let usual = (usual * skew).min(variance);
        let count = EFFICIENCY * count / (1.0 + EFFICIENCY * count / MOST_COUNT);
        let (variance, usual) = ([variance, variance.ln()], [usual, usual.ln()]);
        let sparsity = variance[1] - usual[1];
        let share =
            if matches!(family, Family::Poisson | Family::Binomial) { COUNTS_SHARE } else { 1.0 };
        let gain = share * SPARSE_GAIN * count * sparsity * sparsity / (sparsity + SPARSE_ONSET);
        let with_curve = 0.5 * (FREEDOM_COST * count).ln_1p() - gain;
        Self { count, variance, usual, with_curve }
    }
}

/// Without a cost for sharing, the noise must be shared.
fn weigh(
    bands: &[Band],
    (points, family): (&Points, Family),
    sharing_cost: Option<f64>,
    longer: f64,
) -> Vec<Candidate> {
    let skew = bands.get(1).map_or(1.0, |it| (it.variance / it.usual).max(1.0));
    let readings: Vec<Reading> = bands.iter().map(|it| Reading::of(it, skew, family)).collect();
    let unevenness = bands::unevenness(points);
    let is_possible = |kind: &&Kind| match kind.shape {
        Shape::Independent => sharing_cost.is_some(),
        Shape::Ties => readings[0].count > 0.0 && (readings.len() > 1 || sharing_cost.is_none()),
        _ => readings.len() > 1,
    };
    let tried = KINDS.iter().filter(is_possible).map(|kind| {
        let sharing = sharing_cost.filter(|_| kind.length > 0.0).unwrap_or(0.0);
        (kind, kind.prior_cost(points.len(), unevenness, longer) + sharing)
    });
    let candidate = |(kind, prior): (&'static Kind, f64)| {
        let (log, scale) = likelihood(&readings, kind.bands());
        let share = row_share(kind, points.len() as f64 / points.n);
        let variance = if kind.shape == Shape::Independent { 1.0 } else { scale * share };
        Candidate { weight: log - prior, variance, kind: Some(kind) }
    };
    let mut candidates: Vec<_> = tried.filter(|it| it.1 < HIGHEST_COST).map(candidate).collect();
    let best = candidates.iter().map(|it| it.weight).fold(f64::NEG_INFINITY, f64::max);
    candidates.iter_mut().for_each(|it| it.weight = (it.weight - best).exp());
    // Taking the least weight from all lets a kind leave without a jump.
    let least = LEAST_WEIGHT * candidates.iter().map(|it| it.weight).sum::<f64>();
    candidates.retain_mut(|it| {
        it.weight -= least;
        it.weight > 0.0
    });
    let total: f64 = candidates.iter().map(|it| it.weight).sum();
    candidates.iter_mut().for_each(|it| it.weight /= total);
    candidates
}

/// The log-likelihood of noise with these variances times a scale, summed over the cuts, and that scale.
fn likelihood(readings: &[Reading], expected: &[[f64; 2]]) -> (f64, f64) {
    let (mut count, mut ratios, mut logs) = (0.0, 0.0, 0.0);
    let (mut least, mut total, mut scales) = (f64::MAX, 0.0, 0.0);
    for (last, (band, [variance, log])) in readings.iter().zip(expected).enumerate() {
        if band.count == 0.0 {
            continue;
        }
        count += band.count;
        ratios += band.count * band.variance[0] / variance;
        logs += band.count * (band.variance[1] - log);
        let (scale, log_scale, coarser) =
            (ratios / count, f64::ln(ratios / count), &readings[last + 1..]);
        let mut cost = 0.5 * (count * log_scale - logs)
            + coarser.first().map_or(0.0, |it| BEND_COST * it.count);
        for (band, [variance, log]) in coarser.iter().zip(&expected[last + 1..]) {
            let shortfall = band.usual[1] - log - log_scale;
            cost += band.with_curve;
            if shortfall < 0.0 {
                cost += SHORTFALL_WEIGHT
                    * 0.5
                    * band.count
                    * (band.usual[0] / (variance * scale) - 1.0 - shortfall);
            }
        }
        let odds = (-(cost - least).abs()).exp();
        let (kept, own) = if cost < least { (odds, 1.0) } else { (1.0, odds) };
        (least, total, scales) = (least.min(cost), total * kept + own, scales * kept + own * scale);
    }
    (total.ln() - least, scales / total)
}

/// Shared noise if that has half of the weight: of the heaviest shape, with the mean length of that shape's.
fn typical(candidates: &[Candidate], points: &Points, roughness: f64) -> NoiseModel {
    let points_per_row = points.len() as f64 / points.n;
    let mut kinds: Vec<_> = candidates.iter().filter_map(|it| Some((it, it.kind?))).collect();
    kinds.retain(|it| it.1.shape != Shape::Independent);
    let weight_like = |kind: &Kind| -> f64 {
        let like = kinds.iter().filter(|it| it.1.shape == kind.shape && it.1.own == kind.own);
        like.map(|it| it.0.weight).sum()
    };
    let heaviest = kinds.iter().max_by(|a, b| weight_like(a.1).total_cmp(&weight_like(b.1)));
    let is_shared = kinds.iter().map(|it| it.0.weight).sum::<f64>() >= 0.5;
    let Some(&(_, &Kind { shape, own, .. })) = heaviest.filter(|_| is_shared) else {
        return NoiseModel::Independent;
    };
    kinds.retain(|it| it.1.shape == shape && it.1.own == own);
    let mean = |value: fn(&Candidate, &Kind) -> f64| {
        let total: f64 = kinds.iter().map(|it| it.0.weight).sum();
        kinds.iter().map(|it| value(it.0, it.1).powf(it.0.weight / total)).product::<f64>()
    };
    // The mean step in x, apart from outages.
    let widest = WIDEST_GAP * points.spacing(1, 0.75);
    let steps = points.x.windows(2).map(|x| (x[1] - x[0]).min(widest));
    NoiseModel::Correlated(Correlation {
        memory: shape.memory(mean(|_, kind| kind.length)),
        shared: 1.0 - own,
        spacing: steps.sum::<f64>() / (points.len() - 1) as f64,
        rows_per_point: points_per_row.recip(),
        variance: roughness * mean(|it, _| it.variance),
    })
}
