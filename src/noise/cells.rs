//! Runs of consecutive points, each reduced to one, at ever coarser scales.

use std::ops::{Add, Mul, Range, Sub};

use crate::data::Points;
use crate::numeric::add_each;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel::{self, ROWS_PER_TASK};

/// Sums over a run, weighted by the root of each point's weight. So every point adds the same
/// noise, and weights that are not quite precisions cannot pass for correlation.
#[derive(Clone, Copy)]
#[repr(C)] // The first four numbers are copied together.
pub(super) struct Cell {
    pub root: f64,
    /// The mean, from the first point and in the points' unit.
    pub x: f64,
    /// The second and third moments about that, without which a bend on uneven x would pass for noise.
    pub moments: [f64; 2],
    pub y: f64,
    /// The sum of the points' `chord`s.
    pub roughness: f64,
}

impl Add for Cell {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let root = self.root + other.root;
        let per_root = root.recip();
        let x = self.x + other.root * per_root * (other.x - self.x);
        let about_mean = |cell: Self| {
            let (shift, [second, third]) = (cell.x - x, cell.moments);
            [second + shift * shift, third + shift * (3.0 * second + shift * shift)]
                .map(|moment| moment * cell.root * per_root)
        };
        Self {
            root,
            x,
            moments: add_each(about_mean(self), about_mean(other)),
            y: self.y + other.y,
            roughness: self.roughness + other.roughness,
        }
    }
}

impl Cell {
    pub fn of(points: &Points, run: Range<usize>) -> Self {
        let own = |point: usize| {
            let root = points.w[point].sqrt();
            let (square, variance) = chord(points, point, points.unit.recip(), |at| points.w[at]);
            let roughness = if variance > 0.0 { square / variance } else { 0.0 };
            let z = (points.x[point] - points.x[run.start]) / points.unit;
            [root, root * z, root * z * z, root * z * z * z, root * points.y[point], roughness]
        };
        Self::from_sums(points, run.start, run.clone().map(own).fold([0.0; 6], add_each))
    }

    /// From the sums of root × (1, z, z², z³, y), with z taken from the point `start`, and of roughness.
    #[inline(always)]
    fn from_sums(
        points: &Points,
        start: usize,
        [root, z1, z2, z3, y, roughness]: [f64; 6],
    ) -> Self {
        let per_root = root.recip();
        let (mean, z2, z3) = (z1 * per_root, z2 * per_root, z3 * per_root);
        let moments = [z2 - mean * mean, z3 - mean * (3.0 * z2 - 2.0 * mean * mean)];
        let x = (points.x[start] - points.x[0]) / points.unit + mean;
        Self { root, x, moments, y, roughness }
    }

    /// The points in runs of `size`, without any that are left over.
    pub fn all(points: &Points, size: usize) -> Vec<Self> {
        if size == 1 {
            return simd::dispatch(Singles(points));
        }
        let tasks = parallel::ranges(points.len() / size, ROWS_PER_TASK / size);
        parallel::map(tasks, |cells| simd::dispatch(Runs { points, size, cells })).concat()
    }
}

/// A cell for each point.
struct Singles<'a>(&'a Points);

impl WithSimd for Singles<'_> {
    type Output = Vec<Cell>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Cell> {
        let (points @ Points { x, y, w, .. }, last) = (self.0, self.0.len() - 1);
        let mut cells = Vec::with_capacity(points.len());
        cells.push(Cell::of(points, 0..1));
        for at in (1..last).step_by(Lanes::<S>::COUNT) {
            let root = Lanes::load(simd, &w[at..]).sqrt();
            let x = (Lanes::load(simd, &x[at..]) - x[0]) / points.unit;
            let y = root * Lanes::load(simd, &y[at..]);
            let roughness = roughness_from(simd, points, at, points.unit.recip());
            for lane in 0..Lanes::<S>::COUNT.min(last - at) {
                let [root, x, y, roughness] = [
                    root.as_slice()[lane],
                    x.as_slice()[lane],
                    y.as_slice()[lane],
                    roughness.as_slice()[lane],
                ];
                cells.push(Cell { root, x, moments: [0.0; 2], y, roughness });
            }
        }
        cells.push(Cell::of(points, last..last + 1));
        cells
    }
}

/// `Cell::of` in lanes, as this is the one pass that the default makes over all the points.
struct Runs<'a> {
    points: &'a Points,
    /// A multiple of the number of lanes.
    size: usize,
    cells: Range<usize>,
}

impl WithSimd for Runs<'_> {
    type Output = Vec<Cell>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Cell> {
        let Self { points: points @ Points { x, y, w, .. }, size, cells } = self;
        let (zero, per_unit) = (Lanes::splat(simd, 0.0), points.unit.recip());
        let mut found = Vec::with_capacity(cells.len());
        for cell in cells {
            let run = cell * size..(cell + 1) * size;
            if run.start == 0 || run.end == points.len() {
                found.push(Cell::of(points, run));
                continue;
            }
            let mut sums = [zero; 6];
            for at in run.clone().step_by(Lanes::<S>::COUNT) {
                let root = Lanes::load(simd, &w[at..]).sqrt();
                let z = (Lanes::load(simd, &x[at..]) - x[run.start]) * per_unit;
                sums[0] += root;
                sums[1] += root * z;
                sums[2] += root * z * z;
                sums[3] += root * z * z * z;
                sums[4] += root * Lanes::load(simd, &y[at..]);
                sums[5] += roughness_from(simd, points, at, per_unit);
            }
            let mut totals = [0.0; 6];
            for index in 0..totals.len() {
                totals[index] = sums[index].sum();
            }
            found.push(Cell::from_sums(points, run.start, totals));
        }
        found
    }
}

/// The roughness of a vector of points from `at` on, which must have a point before it.
#[inline(always)]
pub(super) fn roughness_from<S: Simd>(
    simd: S,
    points: &Points,
    at: usize,
    per_unit: f64,
) -> Lanes<S> {
    let zero = Lanes::splat(simd, 0.0);
    let [mut x, mut y, mut w] = [[zero; 3]; 3];
    for side in 0..3 {
        x[side] = Lanes::load(simd, &points.x[at + side - 1..]);
        y[side] = Lanes::load(simd, &points.y[at + side - 1..]);
        w[side] = Lanes::load(simd, &points.w[at + side - 1..]);
    }
    let (square, variance) = off_chord([(x[1] - x[0]) * per_unit, (x[2] - x[1]) * per_unit], y, w);
    zero.less_than(variance).keep(square / variance)
}

/// A point's squared distance from the line through its neighbours, and what independent noise
/// of unit variance would make it, both times the same factor. An end takes its neighbour's.
#[inline]
pub(super) fn chord(
    points: &Points,
    point: usize,
    per_unit: f64,
    weight: impl Fn(usize) -> f64,
) -> (f64, f64) {
    let at = point.clamp(1, points.len() - 2);
    let (x, y) = (&points.x[at - 1..at + 2], &points.y[at - 1..at + 2]);
    let steps = [(x[1] - x[0]) * per_unit, (x[2] - x[1]) * per_unit];
    off_chord(steps, [y[0], y[1], y[2]], [weight(at - 1), weight(at), weight(at + 1)])
}

#[inline(always)]
fn off_chord<T>([before, after]: [T; 2], y: [T; 3], w: [T; 3]) -> (T, T)
where
    T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
{
    let (span, distance) = (before + after, after * (y[0] - y[1]) + before * (y[2] - y[1]));
    let variance =
        (after * after * w[2] + before * before * w[0]) * w[1] + span * span * w[0] * w[2];
    (distance * distance * (w[0] * w[1] * w[2]), variance)
}
