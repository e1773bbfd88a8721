//! Equal values: heaps, rounding and copies. The default selectors must take none of them for fine structure.

use crate::data::Points;
use crate::numeric::spread_indices;

/// A value that this many rows share, and this many times either neighbour's, is an atom.
const ATOM: f64 = 5.0;
/// A Gaussian this wide, in steps of rounding, leaves a ripple of 2%.
pub(super) const LEAST_WIDTH: f64 = 0.48;
/// The step of rounding is found from no more values than this.
const MOST_GAPS: usize = 1 << 16;
/// Neighbouring gaps differ by 0 of their sum on a grid, and by a half at random. Ties start to count as copies at the
/// first of these, and do wholly at the second.
const UNEVEN: [f64; 2] = [0.3, 0.42];
/// The same for the number of distinct values, as a few doses are uneven too.
const VALUES: [f64; 2] = [10.0, 30.0];

/// The share of a point's weight that is left once an atom is cut down to its larger neighbour.
pub(super) fn kept(points: &Points, point: usize) -> f64 {
    let neighbors =
        [point.wrapping_sub(1), point + 1].into_iter().filter(|&other| other < points.len());
    let (count, larger) =
        (points.count(point), neighbors.map(|other| points.count(other)).fold(1.0, f64::max));
    if count >= ATOM * larger { larger / count } else { 1.0 }
}

/// The distance from a typical row's value to the nearest other value, under these weights of the ascending `x`.
pub(super) fn rounding_step(x: &[f64], weights: &[f64]) -> f64 {
    let gap = |point: usize| {
        x.get(point).zip(x.get(point.wrapping_sub(1))).map_or(f64::INFINITY, |(a, b)| a - b)
    };
    let mut gaps: Vec<(f64, f64)> = spread_indices(x.len(), MOST_GAPS)
        .map(|point| (gap(point).min(gap(point + 1)), weights[point]))
        .collect();
    gaps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = gaps.iter().map(|gap| gap.1).sum::<f64>() / 2.0;
    let is_past_half = |gap: &&(f64, f64)| {
        left -= gap.1;
        left <= 0.0
    };
    gaps.iter().find(is_past_half).map_or(0.0, |gap| gap.0)
}

/// From 0 to 1: how far tied rows are copies of one draw, and no rounding of several. Rounded values lie on a grid.
pub(super) fn copied(x: &[f64], weights: &[f64]) -> f64 {
    let ramp = |[none, whole]: [f64; 2], at: f64| ((at - none) / (whole - none)).clamp(0.0, 1.0);
    let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
    for (x, w) in x.windows(3).zip(&weights[1..]) {
        (sum, total) = (sum + w * ((x[2] - x[1]) - (x[1] - x[0])).abs() / (x[2] - x[0]), total + w);
    }
    ramp(UNEVEN, sum / total) * ramp(VALUES, x.len() as f64)
}
