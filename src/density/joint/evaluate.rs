//! The sum of the kernels at given points.

use std::ops::Range;

use super::cloud::{Cloud, offsets};
use super::{MAX_VARIABLES, MAX_WIDE_VARIABLES, Matrix, PAIRS_PER_TASK};
use crate::numeric::simd::{Lanes, Simd, WithSimd, dispatch};
use crate::parallel;

/// A smaller sum may have lost terms to underflow.
const SMALLEST_SUM: f64 = 1e-280;

/// ln Σ wᵢ exp(−|whiten (xᵢ − t)|²/2) at each row t of `at`. Values that are known to be below
/// `floor` may come out as any other value below it.
pub(super) fn log_sums(cloud: &Cloud, whiten: &Matrix, at: &[&[f64]], floor: f64) -> Vec<f64> {
    let (len, size) = (at[0].len(), (PAIRS_PER_TASK / cloud.len()).clamp(1, 4096));
    let parts = parallel::map_with_progress(len.div_ceil(size), |task| {
        let rows = task * size..len.min((task + 1) * size);
        if at.len() > MAX_VARIABLES {
            return dispatch(Points::<MAX_WIDE_VARIABLES> { cloud, whiten, at, rows, floor });
        }
        with_dimension!(at.len(), D => dispatch(Points::<D> { cloud, whiten, at, rows, floor }))
    });
    parts.concat()
}

/// Axes beyond the data's repeat its columns, and `whiten` ignores them.
struct Points<'a, const D: usize> {
    cloud: &'a Cloud,
    /// Lower triangular.
    whiten: &'a Matrix,
    at: &'a [&'a [f64]],
    rows: Range<usize>,
    floor: f64,
}

impl<const D: usize> WithSimd for Points<'_, D> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut logs = Vec::with_capacity(self.rows.len());
        for row in self.rows.clone() {
            let point: [f64; D] = std::array::from_fn(|axis| self.at[axis % self.at.len()][row]);
            if point.iter().any(|value| value.is_nan()) {
                logs.push(f64::NAN);
                continue;
            }
            let (sum, nearest) = self.sum(simd, &point, 0.0);
            let is_lost = sum < SMALLEST_SUM && -nearest > self.floor;
            logs.push(if is_lost {
                self.sum(simd, &point, nearest).0.ln() - nearest
            } else {
                sum.ln()
            });
        }
        logs
    }
}

impl<const D: usize> Points<'_, D> {
    /// Σ wᵢ exp(shift − eᵢ) and the least eᵢ, which is half a squared distance.
    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, point: &[f64; D], shift: f64) -> (f64, f64) {
        let (len, zero) = (self.cloud.len(), Lanes::splat(simd, 0.0));
        let columns: [&[f64]; D] =
            std::array::from_fn(|axis| &self.cloud.columns[axis % self.at.len()][..len]);
        let whiten: [[f64; D]; D] = std::array::from_fn(|i| {
            std::array::from_fn(|j| self.whiten.get((i, j)).copied().unwrap_or(0.0))
        });
        let (mut sum, mut nearest) = (zero, zero.all(f64::INFINITY));
        for start in (0..len).step_by(Lanes::<S>::COUNT) {
            // Subtracting before whitening keeps the digits of data far from the origin.
            let offsets = offsets(simd, &columns, point, start..len);
            let mut square = zero;
            for (i, row) in whiten.iter().enumerate() {
                let mut part = zero;
                for (offset, &entry) in offsets.iter().zip(&row[..=i]) {
                    part = offset.mul_add(zero.all(entry), part);
                }
                square = part.mul_add(part, square);
            }
            let exponent = square * 0.5;
            nearest = exponent.less_than(nearest).select(exponent, nearest);
            let weights = Lanes::load(simd, &self.cloud.weights[start..]);
            let weights = Lanes::first(simd, len - start).keep(weights);
            sum = (zero.all(shift) - exponent).exp().mul_add(weights, sum);
        }
        (sum.sum(), nearest.as_slice().iter().copied().fold(f64::INFINITY, f64::min))
    }
}
