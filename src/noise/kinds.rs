//! The kinds of noise that the data is held against, and how likely each is beforehand.

use std::f64::consts::PI;
use std::sync::{LazyLock, OnceLock};

use nalgebra::Complex;

use super::bands::{BAND_COUNT, FLAT, box_sizes};
use super::contrast::SPAN;
use super::memory::Memory;
use crate::numeric::simd::{Lanes, Simd};
use crate::parallel::Memo;

// `benches/tune_default.py` sets the constants up to `LONGEST_SHARE`. A cost is minus the logarithm of
// a prior weight, beside independent noise's.

/// The cost of a memory that fades or alternates, at each of its lengths, and of noise that only ties share.
const FADING_COST: f64 = 8.3;
/// What it costs more if each point has noise of its own too.
const OWN_COST: f64 = 0.27;
/// The cost of a smoother memory, of one that rings, and of a moving sum.
const SMOOTH_COST: f64 = 2.4;
const RINGING_COST: f64 = 2.6;
const SUM_COST: f64 = 7.9;
/// What those cost more on random x than on even x. Such rows are seldom a series, and blur a wave into noise.
const UNEVEN_COST: f64 = 9.7;
/// What lasts longer cannot be told from a trend: a memory costs the square of its length over this many
/// points plus this share of them all.
const LONGEST: f64 = 0.59;
const LONGEST_SHARE: f64 = 0.027;

/// The shares of a point's variance that may be its own, beside a fading memory. Beside ties, they halve down to the least.
const OWN_SHARES: [f64; 4] = [0.0, 0.12, 0.3, 0.55];
const LEAST_OWN: f64 = 1e-3;
/// A smoother memory's decay over one length, and its turn per unit of decay: without and with ringing.
const SMOOTH_SHAPES: [(f64, f64); 2] = [(1.5, 0.5), (0.7, 1.7)];
/// Spectra are tabulated at so many shares of the frequencies in an octave, for so many octaves.
const TABLE: (usize, usize) = (4, 32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Independent,
    Ties,
    Alternating,
    Fading,
    Smooth((f64, f64)),
    /// Of twice as many points as its length, as a total over the last week is.
    Sum,
}

impl Shape {
    /// With this length, in points.
    pub fn memory(self, length: f64) -> Memory {
        match self {
            Self::Independent | Self::Ties => Memory::NONE,
            Self::Alternating => Memory { decay: length.recip(), turn: PI },
            Self::Fading => Memory { decay: length.recip(), turn: 0.0 },
            // This has a sum's long-run variance, and nearly its correlations.
            Self::Sum => Self::Smooth(SMOOTH_SHAPES[0]).memory(0.94 * length),
            Self::Smooth((decay, turn)) => {
                Memory { decay: decay / length, turn: (turn * decay / length).min(PI / 2.0) }
            }
        }
    }
}

pub(super) struct Kind {
    pub shape: Shape,
    pub length: f64,
    /// The share of a point's variance that is its own.
    pub own: f64,
    spectrum: OnceLock<Vec<f64>>,
}

/// Independent noise first, and then the others from short to long.
pub(super) static KINDS: LazyLock<Vec<Kind>> = LazyLock::new(|| {
    let kind = |shape, length, own| Kind { shape, length, own, spectrum: OnceLock::new() };
    let mut kinds = vec![kind(Shape::Independent, 0.0, 1.0)];
    kinds.extend((1..=10).map(|it| kind(Shape::Ties, 0.0, 0.5_f64.powi(it))));
    for length in (-2..48).map(|step| (f64::from(step) / 2.0).exp2()) {
        kinds.extend(OWN_SHARES.map(|own| kind(Shape::Fading, length, own)));
        // A shorter smooth memory is none, a longer one a signal without noise, and a longer alternation a wave.
        kinds.extend(
            SMOOTH_SHAPES
                .iter()
                .filter(|_| (1.2..1e3).contains(&length))
                .map(|&it| kind(Shape::Smooth(it), length, 0.0)),
        );
        kinds.extend((1.2..17.0).contains(&length).then(|| kind(Shape::Sum, length, 0.0)));
        kinds.extend((length < 2.5).then(|| kind(Shape::Alternating, length, 0.0)));
    }
    kinds
});

impl Kind {
    /// The length at which a memory costs 1, among so many points.
    pub fn longest(points: usize) -> f64 {
        LONGEST + LONGEST_SHARE * points as f64
    }

    /// Given one over that, and an `unevenness` that is 0 on a grid and 1 at random.
    pub fn prior_cost(&self, per_longest: f64, unevenness: f64) -> f64 {
        let length = self.length * per_longest;
        match self.shape {
            Shape::Independent => 0.0,
            // Exact copies are independent rows, given twice.
            Shape::Ties if self.own < FLAT => 0.0,
            Shape::Ties | Shape::Alternating | Shape::Fading => {
                FADING_COST + OWN_COST * f64::from(self.own > 0.0) + length * length
            }
            Shape::Sum => SUM_COST + UNEVEN_COST * unevenness + length * length,
            Shape::Smooth((_, turn)) => {
                let cost = if turn > 1.0 { RINGING_COST } else { SMOOTH_COST };
                cost + UNEVEN_COST * unevenness + length * length
            }
        }
    }

    /// The variance that it gives to boxes of this size, or else to ties, per unit of a point's.
    fn band(&self, size: Option<usize>) -> f64 {
        let shared = |size| match self.shape {
            Shape::Sum => self.over_sum(|lag| overlap(lag / size as f64)),
            shape => response(shape.memory(self.length), size),
        };
        size.map_or(self.own.max(LEAST_OWN), |size| self.own + (1.0 - self.own) * shared(size))
            .max(1e-12)
    }

    /// A moving sum's correlation times a weight that is 1 at lag 0, added up over the lags both ways.
    fn over_sum(&self, weight: impl Fn(f64) -> f64) -> f64 {
        let span = 2.0 * self.length;
        let lags = (1..).map(f64::from).take_while(|&lag| lag < span);
        1.0 + 2.0 * lags.map(|lag| (1.0 - lag / span) * weight(lag)).sum::<f64>()
    }

    /// Where `spectrum` finds the lowest `share` of the frequencies.
    pub fn place(share: f64) -> f64 {
        (TABLE.0 as f64 * -share.log2()).clamp(0.0, (TABLE.0 * TABLE.1) as f64 - 1.0)
    }

    /// The mean of its spectrum over those, per unit of a point's variance.
    pub fn spectrum(&self, place: f64) -> f64 {
        let table = self.spectrum.get_or_find(|| {
            let shared = |step| {
                let share = (-(step as f64) / TABLE.0 as f64).exp2();
                match self.shape {
                    Shape::Sum => {
                        self.over_sum(|lag| (PI * share * lag).sin() / (PI * share * lag))
                    }
                    shape => shape.memory(self.length).mean_spectrum(share),
                }
            };
            (0..=TABLE.0 * TABLE.1).map(|step| self.own + (1.0 - self.own) * shared(step)).collect()
        });
        let step = place as usize;
        table[step] + (place - step as f64) * (table[step + 1] - table[step])
    }
}

/// For each kind, one over the variance that it gives to a band, and the logarithm of that variance.
pub(super) struct Responses([Vec<f64>; 2]);

impl Responses {
    pub fn of_band(band: usize) -> &'static Self {
        static BANDS: [OnceLock<Responses>; BAND_COUNT] = [const { OnceLock::new() }; BAND_COUNT];
        BANDS[band].get_or_find(|| {
            let size = band.checked_sub(1).and_then(|it| box_sizes().nth(it));
            let (precisions, logs) =
                KINDS.iter().map(|it| it.band(size)).map(|it| (it.recip(), it.ln())).unzip();
            Self([precisions, logs])
        })
    }

    #[inline(always)]
    pub fn from<S: Simd>(&self, simd: S, first: usize) -> [Lanes<S>; 2] {
        [Lanes::load(simd, &self.0[0][first..]), Lanes::load(simd, &self.0[1][first..])]
    }
}

/// The sums of products of the contrast (1, −4, 6, −4, 1) with itself at each lag, both ways.
const OVERLAPS: [f64; SPAN] = [70.0, -112.0, 56.0, -16.0, 2.0];

/// The correlation of the contrast's weights with themselves, at a lag of so many boxes.
fn overlap(lag: f64) -> f64 {
    let at = |lag: usize| {
        if lag == 0 { 1.0 } else { OVERLAPS.get(lag).map_or(0.0, |it| it / OVERLAPS[0] / 2.0) }
    };
    at(lag as usize) + lag.fract() * (at(lag as usize + 1) - at(lag as usize))
}

/// The variance of a contrast of boxes of this size on even x, for noise of unit variance.
fn response(memory: Memory, size: usize) -> f64 {
    let (z, c) = memory.pole();
    let [sum, pairs, step] = box_sums(z, size);
    let covariance = |lag: usize| {
        c * lag.checked_sub(1).map_or(pairs, |far| z * sum * sum * step.powu(far as u32))
    };
    (0..SPAN).map(|lag| OVERLAPS[lag] * covariance(lag).re).sum::<f64>()
        / (OVERLAPS[0] * size as f64)
}

/// Over a box: Σ zⁱ, Σ z^|i − j|, and z to its size. Doubling them cancels nothing.
fn box_sums(z: Complex<f64>, size: usize) -> [Complex<f64>; 3] {
    let join = |[a, b, c]: [Complex<f64>; 3], [sum, pairs, step]: [Complex<f64>; 3]| {
        [a + c * sum, b + pairs + z * a * sum * 2.0, c * step]
    };
    let one = [Complex::new(1.0, 0.0), Complex::new(1.0, 0.0), z];
    if size == 1 {
        return one;
    }
    let half = box_sums(z, size / 2);
    if size.is_multiple_of(2) { join(half, half) } else { join(join(half, half), one) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_is_the_quadratic_form_of_the_correlation() {
        let shapes =
            [Shape::Ties, Shape::Alternating, Shape::Fading, Shape::Smooth(SMOOTH_SHAPES[1])];
        for (memory, size) in
            shapes.iter().flat_map(|it| [1, 2, 3, 16].map(|size| (it.memory(5.0), size)))
        {
            let weight = |at: usize| [1.0, -4.0, 6.0, -4.0, 1.0][at / size];
            let pair = |i: usize, j: usize| weight(i) * weight(j) * memory.at(i.abs_diff(j) as f64);
            let direct: f64 =
                (0..SPAN * size).flat_map(|i| (0..SPAN * size).map(move |j| pair(i, j))).sum();
            assert!(
                (response(memory, size) * 70.0 * size as f64 / direct - 1.0).abs() < 1e-9,
                "{memory:?} {size}"
            );
        }
    }
}
