//! The variances that noise and smooth curves give to each level's contrasts.

use std::f64::consts::PI;
use std::sync::LazyLock;

use nalgebra::Complex;

use super::memory::Memory;
use super::scales::{BANDS, Bands, CELLS, CONTRASTS};
use crate::numeric::cholesky::dot;

/// A contrast's variance is its row here times the cells' covariances at lags 0 to 7.
static BY_LAG: LazyLock<[[f64; CELLS]; BANDS]> = LazyLock::new(|| {
    CONTRASTS.map(|it| {
        let overlap = |lag: usize| dot(&it[lag..], &it[..CELLS - lag]) / dot(&it, &it);
        std::array::from_fn(|lag| if lag == 0 { 1.0 } else { 2.0 * overlap(lag) })
    })
});

/// For noise of unit variance.
pub(super) fn of_noise(memory: Memory, levels: usize) -> Vec<Bands> {
    let ((z, c), one) = (memory.pole(), Complex::new(1.0, 0.0));
    // Over a cell: Σ zⁱ, Σ z^|i − j|, and z to its size. Doubling them cancels nothing.
    let (mut sum, mut pairs, mut step, mut size) = (one, one, z, 1.0);
    let level = |_| {
        let (adjacent, mut covariances) = (z * sum * sum, [(c * pairs).re; CELLS]);
        let mut term = c * adjacent;
        for covariance in &mut covariances[1..] {
            (*covariance, term) = (term.re, term * step);
        }
        let bands = BY_LAG.map(|row| (dot(&row, &covariances) / size).max(f64::EPSILON));
        (sum, pairs, step, size) =
            (sum * (one + step), (pairs + adjacent) * 2.0, step * step, 2.0 * size);
        bands
    };
    (0..levels).map(level).collect()
}

/// The kinds of smooth curve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// Every frequency up to some limit.
    Wandering,
    /// Frequencies near one, as a wave has.
    Periodic,
}

/// Responses are tabulated this many half octaves each way. Beyond, they follow power laws.
const TABULATED: i32 = 20;
/// A wandering curve's spectrum falls by this power, which is as fast as cubics let one see.
const FALL: i32 = 10;
/// The relative width of a periodic curve's peak, and the height of the spectrum below it.
const PEAK_WIDTH: f64 = 0.15;
const BELOW_PEAK: f64 = 1e-3;

/// By shape, and by the half octaves from π to the curve's frequency in radians a cell.
static CURVES: LazyLock<[Vec<Bands>; 2]> = LazyLock::new(|| {
    const STEPS_PER_OCTAVE: i32 = 12;
    let reach = (TABULATED / 2 + 3) * STEPS_PER_OCTAVE;
    let wave = |step: i32| {
        let frequency = PI * (f64::from(step) / f64::from(STEPS_PER_OCTAVE)).exp2();
        let gain = |contrast: [f64; CELLS]| {
            let turn = Complex::new(0.0, frequency).exp();
            let sum = contrast.iter().fold(Complex::new(0.0, 0.0), |sum, value| sum * turn + value);
            let averaging = (frequency / 2.0).sin() / (frequency / 2.0);
            sum.norm_sqr() / dot(&contrast, &contrast) * averaging * averaging
        };
        (frequency, CONTRASTS.map(gain))
    };
    let waves: Vec<(f64, Bands)> = (-reach..=reach).map(wave).collect();
    let response = |shape: Shape, place: i32| {
        let (own, mut bands) = (PI * (f64::from(place) / 2.0).exp2(), [0.0; BANDS]);
        for (frequency, gains) in &waves {
            let ratio = frequency / own;
            let wandering = ratio / (1.0 + ratio.powi(FALL));
            let power = match shape {
                Shape::Wandering => wandering,
                Shape::Periodic => {
                    (-0.5 * (ratio.ln() / PEAK_WIDTH).powi(2)).exp() + BELOW_PEAK * wandering
                }
            };
            bands.iter_mut().zip(gains).for_each(|(band, gain)| *band += power * gain);
        }
        bands
    };
    [Shape::Wandering, Shape::Periodic]
        .map(|shape| (-TABULATED..=TABULATED).map(|place| response(shape, place)).collect())
});

/// The frequency, in radians a point, that is this many half octaves below the highest.
pub(super) fn frequency(slowness: i32) -> f64 {
    PI * (-f64::from(slowness) / 2.0).exp2()
}

/// For a curve of that frequency, scaled so that the largest variance is 1.
pub(super) fn of_curve(shape: Shape, slowness: i32, levels: usize) -> Vec<Bands> {
    let level = |level: i32| {
        let place = 2 * level - slowness;
        let known = place.clamp(-TABULATED, TABULATED);
        let power = if place < known { 2 * (CELLS - BANDS) as i32 } else { -1 };
        let scale = (f64::from(2 * level + power * (place - known)) / 2.0).exp2();
        CURVES[shape as usize][(known + TABULATED) as usize].map(|band| scale * band)
    };
    let mut bands: Vec<Bands> = (0..levels as i32).map(level).collect();
    let largest = bands.as_flattened().iter().copied().fold(0.0, f64::max);
    bands.as_flattened_mut().iter_mut().for_each(|band| *band /= largest);
    bands
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_gives_the_quadratic_form_of_its_correlation() {
        for memory in
            [Memory::NONE, Memory { decay: 0.1, turn: 0.0 }, Memory { decay: 0.2, turn: 0.3 }]
        {
            for (level, bands) in of_noise(memory, 5).into_iter().enumerate() {
                for (contrast, found) in CONTRASTS.iter().zip(bands) {
                    let weights: Vec<f64> =
                        (0..CELLS << level).map(|at| contrast[at >> level]).collect();
                    let pair = |i: usize, j: usize| {
                        weights[i] * weights[j] * memory.at(i.abs_diff(j) as f64)
                    };
                    let row = |i| (0..weights.len()).map(|j| pair(i, j)).sum::<f64>();
                    let direct = (0..weights.len()).map(row).sum::<f64>() / dot(&weights, &weights);
                    assert!((found / direct - 1.0).abs() < 1e-9, "{memory:?} {level}");
                }
            }
        }
    }
}
