//! A box's Chebyshev nodes, and sums that pass to and from them one axis at a time.
//!
//! A tensor holds, channel after channel, a value for each node. Its last axis is padded to whole vectors.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::multiply::{Strided, add_product};
use super::tree::{Layout, Leaf};
use super::{AXES, BLOCK, Point, Row};
use crate::numeric::simd::{Lanes, MAX_LANES, Simd};
use crate::parallel::Memo;

/// More than the widest box needs at any tolerance in use.
const MOST_NODES: usize = 40;
/// The interpolation's bound is for the worst place in a box, so it may be this much above the tolerance.
const SLACK: f64 = 4.0;
/// Sums that are in doubt are taken again at this share of the tolerance.
const FINER: f64 = 1e-7;
const LAST: usize = AXES - 1;

fn padded(count: usize) -> usize {
    count.next_multiple_of(MAX_LANES)
}

/// The nodes on [−1, 1], and the matrix from values there to Chebyshev coefficients, and its transpose.
struct Rule {
    nodes: Vec<f64>,
    to_coefficients: Vec<f64>,
    transposed: Vec<f64>,
}

fn rule(count: usize) -> &'static Rule {
    static RULES: [OnceLock<Rule>; MOST_NODES + 1] = [const { OnceLock::new() }; MOST_NODES + 1];
    RULES[count].get_or_find(|| {
        let angle = |node: usize| PI * (node as f64 + 0.5) / count as f64;
        let entry = |order: usize, node: usize| {
            (order as f64 * angle(node)).cos() * if order == 0 { 1.0 } else { 2.0 } / count as f64
        };
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
            let own = |at: usize| {
                (at % padded(count) < count).then(|| entry(at / padded(count), at % padded(count)))
            };
            (0..count * padded(count)).map(|at| own(at).unwrap_or(0.0)).collect()
        };
        Rule {
            nodes: (0..count).map(|node| angle(node).cos()).collect(),
            to_coefficients: matrix(&entry),
            transposed: matrix(&|node, order| entry(order, node)),
        }
    })
}

/// A box's nodes, placed from its origin.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub counts: [usize; AXES],
    centre: Point,
    pub radius: Point,
    /// How far the kernel may be off when it is interpolated from them.
    error: f64,
}

/// For each axis, a row of values at a block of points for each node or polynomial.
pub(super) type Factors = [Vec<Row>; AXES];

/// Buffers that are reused from call to call.
#[derive(Default)]
pub(super) struct Scratch {
    matrices: [Vec<f64>; AXES],
    stages: [Vec<f64>; 2],
}

fn cleared(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.clear();
    buffer.resize(len, 0.0);
    buffer
}

impl Grid {
    pub fn new(Leaf { bounds, origin, .. }: &Leaf, layout: Layout, is_fine: bool) -> Self {
        let tolerance = if is_fine { layout.tolerance * FINER } else { layout.tolerance };
        let radius: Point =
            std::array::from_fn(|axis| (bounds.high[axis] - bounds.low[axis]) / 2.0);
        let centre = std::array::from_fn(|axis| bounds.low[axis] - origin[axis] + radius[axis]);
        let mut error = 0.0;
        let counts = std::array::from_fn(|axis| {
            // The first term left out is about 2 (a/2)ᵖ/√p! for a half-width of a.
            let (half, mut count) = (radius[axis] * layout.per_widths[axis] / 2.0, 1);
            let mut term = half;
            while term > SLACK * tolerance && count < MOST_NODES {
                count += 1;
                term *= half / (count as f64).sqrt();
            }
            error += term;
            count
        });
        Self { counts, centre, radius, error }
    }

    /// A bound on the error in the kernel, where it is at most e^(−`gap`).
    pub fn error_at(&self, gap: f64) -> f64 {
        // The error is a Hermite function. Cramér's bound holds for any, and a low order's own is better.
        let order = self.counts.into_iter().max().unwrap_or(1) as f64;
        self.error * (-gap / 2.0).min(order / 2.0 * (1.0 + (2.0 * gap / order).ln_1p()) - gap).exp()
    }

    /// The values in one channel of a tensor.
    pub fn size(&self) -> usize {
        self.counts[0] * self.counts[1] * padded(self.counts[LAST])
    }

    /// The multiplications in one channel of a transfer from this grid to another.
    pub fn transfer_cost(&self, to: &Self) -> usize {
        let ([a, b, c], [d, e, f]) = (self.counts, to.counts);
        padded(f) * (a * b * c + a * b * e + a * d * e)
    }

    /// The Chebyshev polynomials at points with these offsets from the origin.
    #[inline(always)]
    pub fn polynomials(&self, offsets: &[Row; AXES], factors: &mut Factors) {
        for (axis, rows) in factors.iter_mut().enumerate() {
            rows.resize(self.counts[axis], [0.0; BLOCK]);
            rows[0] = [1.0; BLOCK];
            let (per_radius, mut z) = (self.radius[axis].recip(), offsets[axis]);
            for z in &mut z {
                *z = (*z - self.centre[axis]) * per_radius;
            }
            for order in 1..rows.len() {
                let (earlier, rest) = rows.split_at_mut(order);
                let (last, before) =
                    (&earlier[order - 1], if order > 1 { &earlier[order - 2] } else { &z });
                for point in 0..BLOCK {
                    rest[0][point] = 2.0 * z[point] * last[point] - before[point];
                }
            }
        }
    }

    /// The kernel between each node and the first `len` points with these offsets from the origin.
    #[inline(always)]
    pub fn kernels<S: Simd>(
        &self,
        simd: S,
        (offsets, len): (&[Row; AXES], usize),
        per_widths: Point,
        factors: &mut Factors,
    ) {
        for (axis, rows) in factors.iter_mut().enumerate() {
            rows.resize(self.counts[axis], [0.0; BLOCK]);
            for (row, node) in rows.iter_mut().zip(&rule(self.counts[axis]).nodes) {
                let node = self.centre[axis] + self.radius[axis] * node;
                bell(simd, &offsets[axis][..padded(len)], node, per_widths[axis], row);
            }
        }
    }

    /// Adds each channel of the first `len` points, times their factors, to a tensor.
    #[inline(always)]
    pub fn spread(
        &self,
        values: &[Row],
        len: usize,
        factors: &Factors,
        tensor: &mut [f64],
        scratch: &mut Scratch,
    ) {
        let ([last, rows], width) = (&mut scratch.stages, padded(self.counts[LAST]));
        for (point, last) in cleared(last, len * width).chunks_exact_mut(width).enumerate() {
            last.iter_mut().zip(&factors[LAST]).for_each(|(last, row)| *last = row[point]);
        }
        rows.resize(self.counts[1] * BLOCK, 0.0);
        let mut slabs = tensor.chunks_exact_mut(self.counts[1] * width);
        for values in values {
            for (first, slab) in factors[0].iter().zip(&mut slabs) {
                for (row, second) in rows.chunks_exact_mut(BLOCK).zip(&factors[1]) {
                    for point in 0..BLOCK {
                        row[point] = values[point] * first[point] * second[point];
                    }
                }
                add_product(slab, Strided { values: rows, stride: BLOCK }, last, width);
            }
        }
    }

    /// Adds a tensor times the factors to each channel of the first `len` points.
    #[inline(always)]
    pub fn gather(
        &self,
        tensor: &[f64],
        len: usize,
        factors: &Factors,
        sums: &mut [Row],
        scratch: &mut Scratch,
    ) {
        let ([last, rows], stride, width) =
            (&mut scratch.stages, padded(self.counts[LAST]), padded(len));
        last.clear();
        factors[LAST].iter().for_each(|row| last.extend_from_slice(&row[..width]));
        let mut slabs = tensor.chunks_exact(self.counts[1] * stride);
        for sums in sums {
            for (first, values) in factors[0].iter().zip(&mut slabs) {
                add_product(
                    cleared(rows, self.counts[1] * width),
                    Strided { values, stride },
                    last,
                    width,
                );
                for (row, second) in rows.chunks_exact(width).zip(&factors[1]) {
                    for (((sum, row), first), second) in
                        sums.iter_mut().zip(row).zip(first).zip(second)
                    {
                        *sum += row * first * second;
                    }
                }
            }
        }
    }

    /// The weights at the nodes that have these Chebyshev moments.
    pub fn weights_of(&self, moments: &[f64], scratch: &mut Scratch) -> Vec<f64> {
        let [a, b, c] = self.counts.map(rule);
        self.converted(moments, [&a.transposed, &b.transposed, &c.to_coefficients], scratch)
    }

    /// The Chebyshev coefficients of the polynomial through these values at the nodes.
    pub fn coefficients_of(&self, values: &[f64], scratch: &mut Scratch) -> Vec<f64> {
        let [a, b, c] = self.counts.map(rule);
        self.converted(values, [&a.to_coefficients, &b.to_coefficients, &c.transposed], scratch)
    }

    fn converted(
        &self,
        tensor: &[f64],
        matrices: [&[f64]; AXES],
        scratch: &mut Scratch,
    ) -> Vec<f64> {
        let mut out = vec![0.0; tensor.len()];
        self.apply(self, tensor, matrices, &mut out, &mut scratch.stages);
        out
    }

    /// Adds the kernel's sums over weights at these nodes to the values at those of `to`, whose
    /// origin lies `apart` before this one's.
    #[inline(always)]
    pub fn transfer<S: Simd>(
        &self,
        simd: S,
        (to, apart): (&Self, Point),
        per_widths: Point,
        (tensor, out): (&[f64], &mut [f64]),
        scratch: &mut Scratch,
    ) {
        for (axis, matrix) in scratch.matrices.iter_mut().enumerate() {
            let mut nodes = [[0.0; MOST_NODES]; 2];
            for (nodes, (grid, shift)) in nodes.iter_mut().zip([(self, apart[axis]), (to, 0.0)]) {
                for (placed, node) in nodes.iter_mut().zip(&rule(grid.counts[axis]).nodes) {
                    *placed = shift + grid.centre[axis] + grid.radius[axis] * node;
                }
            }
            let mut sides = [(&nodes[1], to.counts[axis]), (&nodes[0], self.counts[axis])];
            if axis == LAST {
                sides.reverse();
            }
            let [(rows, count), (columns, width)] = sides;
            matrix.resize(count * padded(width), 0.0);
            for (row, &node) in matrix.chunks_exact_mut(padded(width)).zip(rows) {
                bell(simd, &columns[..padded(width)], node, per_widths[axis], row);
            }
        }
        self.apply(
            to,
            tensor,
            scratch.matrices.each_ref().map(Vec::as_slice),
            out,
            &mut scratch.stages,
        );
    }

    /// A matrix has a row for each node of `to`, but on the last axis for each of this grid's.
    fn apply(
        &self,
        to: &Self,
        tensor: &[f64],
        matrices: [&[f64]; AXES],
        out: &mut [f64],
        [once, twice]: &mut [Vec<f64>; 2],
    ) {
        let ([first, second, last], width) = (self.counts, padded(to.counts[LAST]));
        let matrix =
            |axis: usize| Strided { values: matrices[axis], stride: padded(self.counts[axis]) };
        let slab = to.counts[1] * width;
        for (values, out) in tensor.chunks_exact(self.size()).zip(out.chunks_exact_mut(to.size())) {
            let own = Strided { values, stride: padded(last) };
            add_product(cleared(once, first * second * width), own, matrices[LAST], width);
            for (twice, once) in cleared(twice, first * slab)
                .chunks_exact_mut(slab)
                .zip(once.chunks_exact(second * width))
            {
                add_product(twice, matrix(1), once, width);
            }
            add_product(out, matrix(0), twice, slab);
        }
    }
}

/// exp(−u²/2) at each of `x`, which is whole vectors.
#[inline(always)]
fn bell<S: Simd>(simd: S, x: &[f64], centre: f64, per_width: f64, out: &mut [f64]) {
    for (x, out) in Lanes::each(simd, x).zip(out.chunks_exact_mut(Lanes::<S>::COUNT)) {
        let u = (x - centre) * per_width;
        (u * u * -0.5).exp().store(out);
    }
}
