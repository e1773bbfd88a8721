//! Each point's distance from the line through its neighbours.

use std::ops::{Add, Mul, Sub};

use crate::data::Points;
use crate::numeric::simd::{Lanes, Simd};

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
