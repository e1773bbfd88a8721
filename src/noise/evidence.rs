//! Weighs each kind of noise by how well it explains the bands. Nothing is decided.

use super::bands::{self, Band};
use super::correlation::Correlation;
use super::kinds::{KINDS, Kind, Shape};
use super::likelihood;
use super::model::{Dependence, NoiseModel};
use super::roughness::Roughness;
use crate::data::Points;
use crate::data::family::Family;
use crate::numeric::simd::exp_each;
use crate::numeric::{mirrored_indices, percentile};

/// A kind whose prior costs more than this is not tried, and one with less weight than this is dropped.
const HIGHEST_COST: f64 = 25.0;
const LEAST_WEIGHT: f64 = 0.005;
/// Shared noise costs this for each flat point to a rough one. One clean step would otherwise pass for it.
const FLAT_COST: f64 = 0.25;
/// Few x with many rows each, as doses have, cannot tell a curve from noise that those rows share. Any sharing costs up
/// to this much more there, which fades by this many points.
const REPLICATES_COST: (f64, f64) = (20.0, 30.0);
/// A swing that the bandwidth takes for trend may yet be noise, and an interval must allow for that. There
/// a memory may be longer by this times the root of the number of points. `benches/noise_study.py tuning` shows the coverage.
const CAUTION: f64 = 1.5;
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
            drop(roughness);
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
            && (self.roughness.is_even
                || (0..points.len()).all(|it| points.w[it] == points.count(it)));
        let bands = if is_plain {
            bands::measure(points, &self.roughness)
        } else {
            let even = without_weights(points, family);
            bands::measure(&even, &Roughness::of(&even))
        };
        let flat = points.len() as f64 / self.roughness.rough_points() as f64 - 1.0;
        let sharing_cost = (dependence != Dependence::Correlated).then_some(FLAT_COST * flat);
        let unevenness = if self.roughness.is_even { 0.0 } else { bands::unevenness(points) };
        let candidates = weigh(&bands, (points, family), unevenness, sharing_cost, longer);
        if candidates.is_empty() {
            return self;
        }
        Self { noise: typical(&candidates, points, &self.roughness), candidates, ..self }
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

/// Without a cost for sharing, the noise must be shared.
fn weigh(
    bands: &[Band],
    (points, family): (&Points, Family),
    unevenness: f64,
    sharing_cost: Option<f64>,
    longer: f64,
) -> Vec<Candidate> {
    let is_possible = |kind: &Kind| match kind.shape {
        Shape::Independent => sharing_cost.is_some(),
        Shape::Ties => bands[0].count > 0.0 && (bands.len() > 1 || sharing_cost.is_none()),
        _ => bands.len() > 1,
    };
    let longest = Kind::longest(points.len()) + longer;
    let tried = &KINDS[..KINDS.partition_point(|it| (it.length / longest).powi(2) < HIGHEST_COST)];
    let few = (1.0 - points.len() as f64 / REPLICATES_COST.1).max(0.0);
    let replicates = REPLICATES_COST.0 * few * (1.0 - points.len() as f64 / points.n);
    let cost = |kind: &Kind| {
        let sharing = sharing_cost.filter(|_| kind.length > 0.0).unwrap_or(0.0);
        let is_doubted = sharing_cost.is_some() && kind.shape != Shape::Independent;
        let cost = kind.prior_cost(longest.recip(), unevenness)
            + sharing
            + replicates * f64::from(is_doubted);
        if is_possible(kind) && cost < HIGHEST_COST { cost } else { f64::INFINITY }
    };
    let [mut weights, scales] =
        likelihood::of_kinds(bands, family, &tried.iter().map(cost).collect::<Vec<_>>());
    let best = weights.iter().copied().fold(f64::MIN, f64::max);
    weights.iter_mut().for_each(|it| *it -= best);
    exp_each(&mut weights);
    // Taking the least weight from all lets a kind leave without a jump.
    let least = LEAST_WEIGHT * weights.iter().sum::<f64>();
    let candidate = |index: usize| {
        let kind = &tried[index];
        let share = row_share(kind, points.len() as f64 / points.n);
        let variance = if kind.shape == Shape::Independent { 1.0 } else { scales[index] * share };
        Candidate { weight: weights[index] - least, variance, kind: Some(kind) }
    };
    let mut candidates: Vec<_> =
        (0..tried.len()).filter(|&it| weights[it] > least).map(candidate).collect();
    let total: f64 = candidates.iter().map(|it| it.weight).sum();
    candidates.iter_mut().for_each(|it| it.weight /= total);
    candidates
}

/// Shared noise if that has half of the weight: of the heaviest shape, with the mean length of that shape's.
fn typical(candidates: &[Candidate], points: &Points, roughness: &Roughness) -> NoiseModel {
    let points_per_row = points.len() as f64 / points.n;
    let mut kinds: Vec<_> = candidates.iter().filter_map(|it| Some((it, it.kind?))).collect();
    kinds.retain(|it| it.1.shape != Shape::Independent);
    let mut shapes: Vec<((Shape, f64), f64)> = Vec::new();
    for &(candidate, &Kind { shape, own, .. }) in &kinds {
        match shapes.iter_mut().find(|it| it.0 == (shape, own)) {
            Some(known) => known.1 += candidate.weight,
            None => shapes.push(((shape, own), candidate.weight)),
        }
    }
    let heaviest = shapes.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let is_shared = shapes.iter().map(|it| it.1).sum::<f64>() >= 0.5;
    let Some(&((shape, own), total)) = heaviest.filter(|_| is_shared) else {
        return NoiseModel::Independent;
    };
    kinds.retain(|it| it.1.shape == shape && it.1.own == own);
    let mean = |value: fn(&Candidate, &Kind) -> f64| {
        (kinds.iter().map(|it| value(it.0, it.1).ln() * it.0.weight).sum::<f64>() / total).exp()
    };
    // The mean step in x, apart from outages.
    let length = if roughness.is_even {
        points.range()
    } else {
        let widest = WIDEST_GAP * points.spacing(1, 0.75);
        points.x.windows(2).map(|x| (x[1] - x[0]).min(widest)).sum()
    };
    NoiseModel::Correlated(Correlation {
        memory: shape.memory(mean(|_, kind| kind.length)),
        shared: 1.0 - own,
        spacing: length / (points.len() - 1) as f64,
        rows_per_point: points_per_row.recip(),
        variance: roughness.mean * mean(|it, _| it.variance),
    })
}
