//! A lazy tree in which a few weighted Chebyshev nodes stand in for many points.
//!
//! The nodes of a branch integrate every polynomial of lower degree than their number exactly as
//! the branch's points do, so any window is O(log n) nodes.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use super::source::{Nodes, Source};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel::Memo;

/// This share of a branch without any points lies between two clusters.
const GAP: f64 = 1.0 / 32.0;

/// A request for nodes that stand in for the points in `range`, with offsets from `origin`.
pub(super) struct Cover<'a> {
    pub range: Range<usize>,
    pub origin: f64,
    /// The bandwidth of a Gaussian at `origin`. Only branches on which that is nearly a polynomial
    /// are then used, and they may overhang the range.
    pub gaussian: Option<f64>,
    /// A further test of a branch's first and last offsets.
    pub acceptable: &'a dyn Fn(f64, f64) -> bool,
}

impl Cover<'_> {
    pub fn new(range: Range<usize>, origin: f64, gaussian: Option<f64>) -> Self {
        Self { range, origin, gaussian, acceptable: &|_, _| true }
    }
}

pub(super) struct ProxyTree {
    /// Nodes for each branch.
    order: usize,
    /// The degree of the fits that the nodes must support.
    degree: usize,
    root: Branch,
}

struct Branch {
    range: Range<usize>,
    /// Relative to the branch's first point. `None` if the points are too unevenly spread.
    nodes: OnceLock<Option<Box<Nodes>>>,
    halves: OnceLock<Box<[Branch; 2]>>,
}

impl Branch {
    fn new(range: Range<usize>) -> Self {
        Self { range, nodes: OnceLock::new(), halves: OnceLock::new() }
    }

    /// Splits about mid-way in x, at a gap if there is one, which keeps clusters whole. But it never
    /// splits so unevenly that depth suffers.
    fn halves(&self, x: &[f64]) -> &[Self; 2] {
        self.halves.get_or_init(|| {
            let x = &x[self.range.clone()];
            let (span, fewest) = (x[x.len() - 1] - x[0], x.len().div_ceil(8));
            let cuts = [0.5, 0.5 - GAP, 0.5 + GAP].map(|share| {
                x.partition_point(|&it| it < x[0] + share * span).clamp(fewest, x.len() - fewest)
            });
            let at_gap = cuts.into_iter().find(|&cut| x[cut] - x[cut - 1] > GAP * span);
            let split = self.range.start + at_gap.unwrap_or(cuts[0]);
            Box::new([Self::new(self.range.start..split), Self::new(split..self.range.end)])
        })
    }
}

impl ProxyTree {
    pub fn new(len: usize, order: usize, degree: usize) -> Self {
        Self { order, degree, root: Branch::new(0..len) }
    }

    /// A tree like this one, for some of the points.
    pub fn rooted_at(&self, range: Range<usize>) -> Self {
        Self { order: self.order, degree: self.degree, root: Branch::new(range) }
    }

    /// Appends nodes to `out`.
    pub fn cover(&self, source: &Source<'_>, cover: &Cover<'_>, out: &mut Nodes) {
        self.visit(&self.root, source, cover, out);
    }

    fn visit(&self, branch: &Branch, source: &Source<'_>, cover: &Cover<'_>, out: &mut Nodes) {
        let Cover { ref range, origin, gaussian, acceptable } = *cover;
        let shared = branch.range.start.max(range.start)..branch.range.end.min(range.end);
        if shared.is_empty() {
            return;
        }
        if shared.len() <= 2 * self.order + 24 {
            return out.push_points(source, shared, origin);
        }
        let x = source.x;
        let (first, last) = (x[branch.range.start], x[branch.range.end - 1]);
        let usable = match gaussian {
            Some(width) => {
                (last - first) * ((first - origin).abs() / (12.0 * width)).max(1.0) <= 0.5 * width
            }
            None => shared == branch.range,
        };
        if usable
            && acceptable(first - origin, last - origin)
            && let Some(nodes) = branch.nodes.get_or_init(|| self.condense(source, &branch.range))
        {
            out.first_point.get_or_insert(branch.range.start);
            return out.push_nodes(nodes, first - origin);
        }
        for half in branch.halves(x) {
            self.visit(half, source, cover, out);
        }
    }

    fn condense(&self, source: &Source<'_>, range: &Range<usize>) -> Option<Box<Nodes>> {
        let order = self.order;
        let radius = (source.x[range.end - 1] - source.x[range.start]) / 2.0;
        let moments =
            simd::dispatch(ChebyshevMoments { source, range: range.clone(), order, radius });
        // Rounding in the nodes' weights is harmless only if no polynomial of the fit's degree
        // is small at all the points and large between them.
        let mut gram = Cholesky::default();
        gram.factor(self.degree + 1, |i, j| {
            let margin = if i == j { 1e-3 * moments[0] } else { 0.0 };
            (moments[i + j] + moments[i.abs_diff(j)]) / 2.0 - margin
        });
        if !gram.is_regular() {
            return None;
        }

        let cosines = cosines(order);
        let mut nodes = Box::<Nodes>::default();
        nodes.reserve(order, source.in_use);
        for node in 0..order {
            let step = 2 * node + 1;
            nodes.offsets.push(radius * (1.0 + cosines[step]));
            for (weights, moments) in nodes.channels.iter_mut().zip(moments.chunks(order)) {
                let (mut phase, mut sum) = (0, moments[0] / 2.0);
                for moment in &moments[1..] {
                    phase += step;
                    phase -= if phase >= cosines.len() { cosines.len() } else { 0 };
                    sum += moment * cosines[phase];
                }
                weights.push(2.0 * sum / order as f64);
            }
        }
        Some(nodes)
    }
}

/// cos(πk/2·order) over a whole period.
fn cosines(order: usize) -> &'static [f64] {
    /// Above the nodes that any model needs.
    const ORDERS: usize = 80;
    static TABLES: [OnceLock<Vec<f64>>; ORDERS] = [const { OnceLock::new() }; ORDERS];
    TABLES[order].get_or_find(|| {
        (0..4 * order).map(|k| (PI * k as f64 / (2 * order) as f64).cos()).collect()
    })
}

/// Σ channel × Tₖ(z) for k below `order`, channel after channel, where z spans [−1, 1].
struct ChebyshevMoments<'a> {
    source: &'a Source<'a>,
    range: Range<usize>,
    order: usize,
    radius: f64,
}

impl WithSimd for ChebyshevMoments<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        /// Independent recurrences, to hide each one's latency.
        const VECTORS: usize = 4;
        let Self { source, range, order, radius } = self;
        let zero = Lanes::splat(simd, 0.0);
        let (first, per_radius) = (source.x[range.start], radius.recip());
        let mut sums = vec![zero; order * source.in_use];
        for start in range.clone().step_by(VECTORS * Lanes::<S>::COUNT) {
            let z = source.positions::<S, VECTORS>(simd, start..range.end, first, per_radius);
            for (index, sums) in sums.chunks_exact_mut(order).enumerate() {
                let mut current = source.values::<S, VECTORS>(simd, start..range.end, index);
                let (mut previous, mut twice_z) = (current, z);
                for i in 0..VECTORS {
                    previous[i] *= z[i] - 1.0;
                    twice_z[i] = z[i] * 2.0 - 2.0;
                }
                for sum in sums {
                    *sum += (current[0] + current[1]) + (current[2] + current[3]);
                    for i in 0..VECTORS {
                        (previous[i], current[i]) =
                            (current[i], twice_z[i].mul_add(current[i], -previous[i]));
                    }
                }
            }
        }
        let mut moments = Vec::with_capacity(sums.len());
        for sum in sums {
            moments.push(sum.sum());
        }
        moments
    }
}
