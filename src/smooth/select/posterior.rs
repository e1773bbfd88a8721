//! The expected curve or slope, if the curve is a line plus a smooth random function.
//!
//! On a few rows, a criterion's penalty for bends is either too steep or too weak, and no criterion
//! says how noisy a slope is at the ends. A likelihood has neither fault. The function has Matérn's
//! covariance of order 5/2, so a Kalman filter gives that likelihood in one pass. The result is the
//! mean over a grid of the function's lengths and heights, with a height in each lane.

use std::ops::Range;

use crate::data::Points;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::search::ladder::rungs_through;

/// With more rows, the scan's own average is as good for the curve, and quicker.
const MOST_ROWS: f64 = 70.0;
/// The same for a slope, in points.
const MOST_POINTS: usize = 4000;
/// The function's variance over the noise's.
const HEIGHTS: [f64; 8] = [0.3, 1.5, 7.5, 37.5, 190.0, 940.0, 4700.0, 23_000.0];
/// Lengths fall by this ratio, from this many ranges down to a quarter of the spacing or, on many
/// points, a few spacings.
const STEP: f64 = 1.9;
const LONGEST: f64 = 2.5;
const SHORTEST: [f64; 2] = [0.008, 2.0];
/// The prior is normal in the logarithms: the median and the deviation of a length, as a share of the
/// data's bulk, and of a height.
const LENGTH_PRIOR: (f64, f64) = (0.2, 2.2);
const HEIGHT_PRIOR: (f64, f64) = (70.0, 2.6);
/// The prior odds of a plain line, for the curve and for a slope.
const LINE_ODDS: [f64; 2] = [0.04, 1.0];
/// Points that are this share of the range from an even spacing were probably placed where the curve
/// changes fastest, as doses and follow-ups are. Lengths are then tried in ranks too.
const GRADED: f64 = 0.3;
/// A length whose log-probability is this far behind the best is left out.
const NEGLIGIBLE: f64 = 7.0;
/// The covariance of the function and its two derivatives, in units of its length over √5.
const STATIONARY: [[f64; 3]; 3] =
    [[1.0, 0.0, -1.0 / 3.0], [0.0, 1.0 / 3.0, 0.0], [-1.0 / 3.0, 0.0, 1.0]];

pub(super) fn suits(points: &Points, derivative: usize) -> bool {
    points.len() > 2
        && match derivative {
            0 => points.n <= MOST_ROWS,
            1 => points.len() <= MOST_POINTS,
            _ => false,
        }
}

/// At each point. A slope is per unit of the points.
pub(super) fn mean(points: &Points, derivative: usize) -> Vec<f64> {
    simd::dispatch(Posterior { points, derivative })
}

struct Posterior<'a> {
    points: &'a Points,
    derivative: usize,
}

/// The log-density of a prior at `value`, up to a constant.
fn prior(value: f64, (median, deviation): (f64, f64)) -> f64 {
    -0.5 * ((value / median).ln() / deviation).powi(2)
}

impl Posterior<'_> {
    fn is_graded(&self) -> bool {
        let (x, last) = (&self.points.x, (self.points.len() - 1) as f64);
        let offset = |point: usize| (x[point] - x[0]) / self.points.unit - point as f64 / last;
        self.derivative == 0 && (0..x.len()).any(|point| offset(point).abs() > GRADED)
    }

    /// Each length in the points' unit, with the logarithm of its prior share.
    fn lengths(&self) -> Vec<(f64, f64)> {
        let (x, len) = (&self.points.x, self.points.len());
        // A far point must not stretch the lengths that are expected.
        let bulk = (3.0 * (x[len - 1 - len / 4] - x[len / 4]) / self.points.unit).min(1.0);
        let shortest = bulk.max(1e-6) * SHORTEST[0].min(SHORTEST[1] / len as f64);
        let lengths = rungs_through(LONGEST, STEP, shortest);
        let odds = |length: f64| prior(length / bulk, LENGTH_PRIOR);
        let heights: f64 = HEIGHTS.iter().map(|&height| prior(height, HEIGHT_PRIOR).exp()).sum();
        let total = heights * lengths.clone().map(|length| odds(length).exp()).sum::<f64>();
        lengths.map(|length| (length, odds(length) - total.ln())).collect()
    }
}

impl WithSimd for Posterior<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (points, lanes) = (self.points, Lanes::<S>::COUNT);
        let zero = Lanes::splat(simd, 0.0);
        let mut filter = Filter { points, derivative: self.derivative, steps: Vec::new() };
        // Each pass has a length, its log prior, its lanes' heights, and whether the length is in ranks.
        // The first is the line.
        let mut passes: Vec<(f64, f64, Range<usize>, bool)> = vec![(1.0, 0.0, 0..0, false)];
        let is_graded = self.is_graded();
        for (length, share) in self.lengths() {
            for start in (0..HEIGHTS.len()).step_by(lanes) {
                passes.push((length, share, start..start + lanes, false));
                if is_graded && length * points.len() as f64 > 1.0 {
                    passes.push((length, share, start..start + lanes, true));
                }
            }
        }
        let (mut sums, mut total, mut best) = (vec![zero; points.len()], 0.0, f64::NEG_INFINITY);
        for (length, share, heights, in_ranks) in passes {
            let (heights, mut weights) = (&HEIGHTS[heights], zero);
            let rate = 5.0_f64.sqrt() / length;
            let (logs, line) = filter.forward(Lanes::load(simd, heights), rate, in_ranks);
            for (lane, weight) in weights.as_mut_slice().iter_mut().enumerate() {
                let line_prior = (LINE_ODDS[self.derivative] / lanes as f64).ln();
                let own = heights.get(lane).map_or(line_prior, |&it| prior(it, HEIGHT_PRIOR));
                *weight = logs.as_slice()[lane] + share + own;
            }
            let top = weights.as_slice().iter().copied().fold(f64::NEG_INFINITY, f64::max);
            if top < best - NEGLIGIBLE {
                continue;
            }
            let kept = (best - top).min(0.0).exp();
            best = best.max(top);
            weights = (weights - best).exp();
            total = kept * total + weights.sum();
            filter.backward(line, rate, weights, kept, &mut sums);
        }
        sums.iter().map(|sum| sum.as_slice().iter().sum::<f64>() / total).collect()
    }
}

type Triple<S> = [Lanes<S>; 3];

/// What the backward pass needs of one point. Triples of data are for y, 1 and x.
struct Step<S: Simd> {
    transition: [[f64; 3]; 3],
    /// The state's covariance with the function, and with the wanted derivative of it.
    gain: Triple<S>,
    wanted: Triple<S>,
    precision: Lanes<S>,
    errors: Triple<S>,
    predicted: Triple<S>,
}

struct Filter<'a, S: Simd> {
    points: &'a Points,
    derivative: usize,
    steps: Vec<Step<S>>,
}

/// How the state moves over this many of its own units.
fn transition(t: f64) -> [[f64; 3]; 3] {
    let (fade, half) = ((-t).exp(), t * t / 2.0);
    [
        [1.0 + t + half, t + 2.0 * half, half],
        [-half, 1.0 + t - 2.0 * half, t - half],
        [half - t, 2.0 * half - 3.0 * t, 1.0 - 2.0 * t + half],
    ]
    .map(|row| row.map(|entry| fade * entry))
}

#[inline(always)]
fn times<S: Simd>(matrix: &[[f64; 3]; 3], vector: Triple<S>) -> Triple<S> {
    let mut product = vector;
    for row in 0..3 {
        let [a, b, c] = matrix[row];
        product[row] = vector[0] * a + vector[1] * b + vector[2] * c;
    }
    product
}

impl<S: Simd> Filter<'_, S> {
    #[inline(always)]
    fn position(&self, point: usize) -> f64 {
        (self.points.x[point] - self.points.x[self.points.len() / 2]) / self.points.unit
    }

    /// The restricted log-likelihood, and the line's level and slope.
    #[inline(always)]
    fn forward(
        &mut self,
        heights: Lanes<S>,
        rate: f64,
        in_ranks: bool,
    ) -> (Lanes<S>, [Lanes<S>; 2]) {
        let (points, zero) = (self.points, heights.all(0.0));
        // The covariance is kept as its excess over the stationary one, which then needs no noise term.
        let [mut excess, mut means, mut products] = [[[zero; 3]; 3]; 3];
        let (mut logs, mut variances, mut within) = (zero, zero + 1.0, 0.0);
        self.steps.clear();
        for point in 0..points.len() {
            let gap = (points.x[point] - points.x[point.saturating_sub(1)]) / points.unit;
            let transition =
                transition(rate * if in_ranks { (points.len() as f64).recip() } else { gap });
            let mut half = excess;
            for row in 0..3 {
                half[row] = times(&transition, excess[row]);
                means[row] = times(&transition, means[row]);
            }
            let (mut gain, mut wanted, mut errors, mut predicted) =
                (half[0], half[0], half[0], half[0]);
            let data = [points.y[point], 1.0, self.position(point)];
            for row in 0..3 {
                excess[row] = times(&transition, [half[0][row], half[1][row], half[2][row]]);
                gain[row] = excess[row][0] + heights * STATIONARY[row][0];
                wanted[row] =
                    excess[row][self.derivative] + heights * STATIONARY[row][self.derivative];
                errors[row] = -means[row][0] + data[row];
                predicted[row] = means[row][self.derivative];
            }
            let variance = gain[0].max(zero) + points.w[point].recip();
            let precision = zero.all(1.0) / variance;
            for row in 0..3 {
                let (share, error) = (gain[row] * precision, errors[row] * precision);
                for column in 0..3 {
                    excess[row][column] -= share * gain[column];
                    means[row][column] += error * gain[column];
                    products[row][column] += error * errors[column];
                }
            }
            // One logarithm serves a few points, whose product cannot overflow.
            variances *= variance * points.w[point];
            if point % 16 == 15 || point + 1 == points.len() {
                (logs, variances) = (logs + ln(variances), zero + 1.0);
            }
            within += points.within(point);
            self.steps.push(Step { transition, gain, wanted, precision, errors, predicted });
        }
        let [[yy, y1, yx], [_, ones, x1], [.., xx]] = products;
        let determinant = ones * xx - x1 * x1;
        let line = [(y1 * xx - yx * x1) / determinant, (yx * ones - y1 * x1) / determinant];
        let squares = (yy - line[0] * y1 - line[1] * yx).max(yy * f64::EPSILON) + within;
        ((ln(squares) * (points.n - 2.0) + logs + ln(determinant)) * -0.5, line)
    }

    /// Scales `sums` by `kept`, and adds each lane's expected values times its weight.
    #[inline(always)]
    fn backward(
        &self,
        line: [Lanes<S>; 2],
        rate: f64,
        weights: Lanes<S>,
        kept: f64,
        sums: &mut [Lanes<S>],
    ) {
        let mut pull = [weights.all(0.0); 3];
        for (point, step) in self.steps.iter().enumerate().rev() {
            let error = step.errors[0] - line[0] * step.errors[1] - line[1] * step.errors[2];
            let known = step.gain[0] * pull[0] + step.gain[1] * pull[1] + step.gain[2] * pull[2];
            pull[0] += (error - known) * step.precision;
            let mut value =
                step.predicted[0] - line[0] * step.predicted[1] - line[1] * step.predicted[2];
            for (wanted, pull) in step.wanted.into_iter().zip(pull) {
                value += wanted * pull;
            }
            value = match self.derivative {
                0 => value + line[0] + line[1] * self.position(point),
                _ => value * rate + line[1],
            };
            sums[point] = sums[point] * kept + weights * value;
            let [a, b, c] = step.transition;
            pull = times(&[[a[0], b[0], c[0]], [a[1], b[1], c[1]], [a[2], b[2], c[2]]], pull);
        }
    }
}

#[inline(always)]
fn ln<S: Simd>(mut values: Lanes<S>) -> Lanes<S> {
    values.as_mut_slice().iter_mut().for_each(|value| *value = value.ln());
    values
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    /// The same mean, from each covariance matrix in full.
    fn dense(points: &Points, derivative: usize) -> DVector<f64> {
        let (len, z) = (points.len(), |point: usize| points.x[point] / points.unit);
        let line = DMatrix::from_fn(len, 2, |point, power| z(point).powi(power as i32));
        let y = DVector::from_column_slice(&points.y);
        let mut models = vec![(1.0, 0.0, LINE_ODDS[derivative].ln())];
        for (length, share) in (Posterior { points, derivative }).lengths() {
            models.extend(HEIGHTS.map(|it| (length, it, share + prior(it, HEIGHT_PRIOR))));
        }
        let (mut sum, mut total) = (DVector::zeros(len), 0.0);
        for (length, height, log_prior) in models {
            let rate = 5.0_f64.sqrt() / length;
            let covariance = |order: usize| {
                DMatrix::from_fn(len, len, |i, j| {
                    let (t, size) = (rate * (z(i) - z(j)), rate * (z(i) - z(j)).abs());
                    let shapes = [1.0 + size + t * t / 3.0, -rate * t * (1.0 + size) / 3.0];
                    height * shapes[order] * (-size).exp()
                })
            };
            let noise = DVector::from_fn(len, |point, _| points.w[point].recip());
            let whole = covariance(0) + DMatrix::from_diagonal(&noise);
            let inverse = whole.clone().try_inverse().unwrap();
            let gram = line.transpose() * &inverse * &line;
            let fit = gram.clone().try_inverse().unwrap() * line.transpose() * &inverse * &y;
            let pull = &inverse * (&y - &line * &fit);
            let within: f64 = (0..len).map(|point| points.within(point)).sum();
            let weight = log_prior.exp() * (pull.dot(&y) + within).powf(1.0 - points.n / 2.0)
                / (whole.determinant() * gram.determinant()).sqrt();
            let fixed = if derivative == 0 { &line * &fit } else { DVector::repeat(len, fit[1]) };
            sum += (covariance(derivative) * pull + fixed) * weight;
            total += weight;
        }
        sum / total
    }

    #[test]
    fn the_filter_gives_the_dense_posterior() {
        let x = vec![0.0, 0.3, 0.3, 1.0, 1.2, 2.5, 2.6, 3.0, 4.1, 5.0];
        let y = x.iter().zip(0..).map(|(x, row)| f64::sin(*x) + 0.2 * f64::from(row * row).sin());
        let weights = (0..10).map(|row| 0.5 + f64::from(row % 2)).collect();
        let points = Points::new(x.clone(), y.collect(), Some(weights));
        for derivative in 0..2 {
            let expected = dense(&points, derivative);
            let error = (DVector::from_vec(mean(&points, derivative)) - &expected).amax();
            // Negligible lengths are left out.
            assert!(error < 1e-3 * expected.amax(), "{derivative}: {error}");
        }
    }
}
