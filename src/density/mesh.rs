//! A sample gathered onto some hundreds of nodes, which are close where its values are.

use crate::data::Points;
use crate::data::domain::Domain;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::numeric::{cumulative, index_at_share};

/// The sample is cut into 1.2 √n equal shares, within these limits, and each into this many steps.
const SHARES: [f64; 2] = [8.0, 160.0];
const STEPS_PER_SHARE: f64 = 6.0;
/// No step is less than the sample's one bandwidth over this.
const FINEST: f64 = 16.0;
/// Away from the values a step grows by this share of the distance, or by enough to cross the range
/// in this many steps.
const GROWTH: (f64, f64) = (0.1, 100.0);
/// So many rows at an end, but at most this share, are its tail. The nodes go on for twice its length,
/// or six bandwidths.
const TAIL: (f64, f64) = (8.0, 0.04);
/// A window reaches this many bandwidths.
const REACH: f64 = 6.5;
/// A window's values are taken to spread over at least this share of its bandwidth, or its parabola
/// would make a spike of a single one.
const LEAST_SPREAD: f64 = 0.45;

pub(super) struct Mesh {
    pub x: Vec<f64>,
    /// In rows.
    pub weights: Vec<f64>,
    /// The length that each node stands for.
    pub lengths: Vec<f64>,
    /// Where the lower tail ends and the upper starts.
    pub bulk: [f64; 2],
    pub domain: Domain,
}

/// What a Gaussian window gives at a node. Densities are in rows per unit of x.
#[derive(Clone, Copy)]
pub(super) struct Local {
    /// The rows in the window.
    pub rows: f64,
    /// The plain kernel estimate.
    pub plain: f64,
    /// The logarithm of the density whose own logarithm is a parabola there (Loader, 1996).
    pub log: f64,
    /// What one row at the node adds to that.
    pub influence: f64,
}

/// The values at these shares of the weight.
fn quantiles(points: &Points, shares: impl Iterator<Item = f64>) -> Vec<f64> {
    let cumulative = cumulative(&points.w);
    shares.map(|share| points.x[index_at_share(&cumulative, share).min(points.len() - 1)]).collect()
}

fn bulk(points: &Points, size: f64) -> [f64; 2] {
    let tail = (TAIL.0 / size).min(TAIL.1);
    let ends = quantiles(points, [tail, 1.0 - tail].into_iter());
    [ends[0], ends[1]]
}

impl Mesh {
    /// `size` is the effective number of rows, and `single` a bandwidth that suits them as a whole.
    pub fn around(points: &Points, size: f64, domain: Domain, single: f64) -> Self {
        let shares = (1.2 * size.sqrt()).clamp(SHARES[0], SHARES[1]).round();
        let (first, last) = (points.x[0], points.x[points.len() - 1]);
        let mut cuts = quantiles(points, (1..shares as u32).map(|share| f64::from(share) / shares));
        cuts.insert(0, first);
        cuts.push(last);
        let ([lower, upper], [low, high]) = (domain.ends(), bulk(points, size));
        let beyond = |tail: f64| 2.0 * tail.max(3.0 * single);
        let (start, end) = match domain {
            Domain::Circle(..) => (lower, upper),
            _ => {
                ((first - beyond(low - first)).max(lower), (last + beyond(last - high)).min(upper))
            }
        };
        let growth = GROWTH.0.max(((end - start) / single).ln() / GROWTH.1).min(0.9);
        let step = |at: f64| {
            let allowed = |cut: &[f64]| {
                let own = ((cut[1] - cut[0]) / STEPS_PER_SHARE).max(single / FINEST);
                own + growth * (cut[0] - at).max(at - cut[1]).max(0.0)
            };
            cuts.windows(2)
                .map(allowed)
                .fold(f64::INFINITY, f64::min)
                .max(4.0 * f64::EPSILON * at.abs())
        };
        let next = |&at: &f64| Some(at + step(at)).filter(|&next| next + step(at) / 2.0 < end);
        let x = std::iter::successors(Some(start), next).chain([end]).collect();
        Self::on(x, points, size, domain)
    }

    /// Shares each point between the two nodes around it. The nodes ascend, and span the points.
    pub fn on(x: Vec<f64>, points: &Points, size: f64, domain: Domain) -> Self {
        let (mut weights, mut left, last) = (vec![0.0; x.len()], 0, x.len() - 1);
        for (&at, &weight) in points.x.iter().zip(&points.w) {
            while left + 1 < last && x[left + 1] <= at {
                left += 1;
            }
            let right = weight * (at - x[left]) / (x[left + 1] - x[left]);
            weights[left] += weight - right;
            weights[left + 1] += right;
        }
        weights.iter_mut().for_each(|weight| *weight *= size / points.n);
        let length = |node: usize| (x[last.min(node + 1)] - x[node.saturating_sub(1)]) / 2.0;
        let lengths = (0..=last).map(length).collect();
        Self { x, weights, lengths, bulk: bulk(points, size), domain }
    }

    /// The window of each node, at the bandwidth that `width` gives for it.
    pub fn locals(&self, width: impl Fn(usize) -> f64) -> Vec<Local> {
        let widths: Vec<f64> = (0..self.x.len()).map(width).collect();
        let moments = simd::dispatch(Moments { mesh: self, widths: &widths });
        let local = |([rows, first, second], width): ([f64; 3], f64)| {
            let rows = rows.max(f64::MIN_POSITIVE);
            let (mean, root) = (first / rows, std::f64::consts::TAU.sqrt());
            let variance = (second / rows - mean * mean).max(LEAST_SPREAD * LEAST_SPREAD);
            let offset = mean * mean / variance;
            Local {
                rows,
                plain: rows / (root * width),
                log: rows.ln() - (root * width * variance.sqrt()).ln() - offset / 2.0,
                influence: ((1.0 + offset + (offset - 1.0).powi(2) / 2.0) / rows).min(1.0),
            }
        };
        moments.into_iter().zip(widths).map(local).collect()
    }
}

/// Σ w e^(−u²/2) × (1, u, u²) at each node, over the nodes and their images.
struct Moments<'a> {
    mesh: &'a Mesh,
    widths: &'a [f64],
}

impl WithSimd for Moments<'_> {
    type Output = Vec<[f64; 3]>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<[f64; 3]> {
        let Mesh { x, weights, domain, .. } = self.mesh;
        let mut moments = Vec::with_capacity(x.len());
        for (&node, &width) in x.iter().zip(self.widths) {
            let (mut sums, reach) = ([Lanes::splat(simd, 0.0); 3], REACH * width);
            let images = domain.images(reach).into_iter().map(|image| (image.of(node), image.sign));
            for (centre, sign) in images.chain([(node, 1.0)]) {
                let start = x.partition_point(|&x| x < centre - reach);
                let end = x.partition_point(|&x| x <= centre + reach);
                for at in (start..end).step_by(Lanes::<S>::COUNT) {
                    let inside = Lanes::first(simd, end - at);
                    let u = inside.keep((Lanes::load(simd, &x[at..]) - centre) * (sign / width));
                    let term =
                        inside.keep(Lanes::load(simd, &weights[at..])) * (u * u * -0.5).exp();
                    sums[0] += term;
                    sums[1] += term * u;
                    sums[2] += term * u * u;
                }
            }
            moments.push([sums[0].sum(), sums[1].sum(), sums[2].sum()]);
        }
        moments
    }
}
