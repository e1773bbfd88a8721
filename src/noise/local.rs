//! The noise's variance along x, quickly and roughly.

use super::chord::chord;
use super::correlation::fading_sums;
use crate::data::Points;

/// Squares are averaged over this share of the independent rows on each side, within these limits.
const REACH: (f64, [f64; 2]) = (1.0 / 14.0, [8.0, 70.0]);
/// No stretch is taken to be quieter than this share of the mean.
const QUIETEST: f64 = 1e-6;

/// Each point's weighted squares about the line through its neighbours, which no bandwidth affects.
pub(crate) fn neighbours_squares(points: &Points) -> Vec<f64> {
    let squares = |point: usize| {
        let (square, variance) = chord(points, point, points.unit.recip(), |at| points.w[at]);
        points.within(point) + if variance > 0.0 { square / variance } else { 0.0 }
    };
    (0..points.len()).map(squares).collect()
}

/// The variance of a row of weight 1 at each point, from the `squares` of each point's rows.
/// `inflation` rows tell as much as one.
pub(crate) fn local_variances(points: &Points, squares: &[f64], inflation: f64) -> Vec<f64> {
    let (share, [least, most]) = REACH;
    let reach = inflation * (share * points.n / inflation).clamp(least, most);
    let counts: Vec<f64> = (0..points.len()).map(|point| points.count(point)).collect();
    let kept: Vec<f64> = counts.windows(2).map(|it| (-it[0].min(it[1]) / reach).exp()).collect();
    let quietest = (QUIETEST * squares.iter().sum::<f64>() / points.n).max(f64::MIN_POSITIVE);
    let (squares, counts) = (fading_sums(&kept, squares), fading_sums(&kept, &counts));
    squares.iter().zip(counts).map(|(squares, count)| (squares / count).max(quietest)).collect()
}

/// How far a point stands out from both of its neighbours. That is 0 on a slope and at a step.
pub(crate) fn spike(points: &Points, point: usize) -> f64 {
    match points.y.get(point.wrapping_sub(1)..point + 2) {
        Some(&[left, y, right]) => (y - left.max(right)).max(left.min(right) - y).max(0.0),
        _ => 0.0,
    }
}
