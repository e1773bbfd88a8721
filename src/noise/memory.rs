//! How the shared part of the noise fades from one point to the next.

use std::f64::consts::PI;

use nalgebra::Complex;
use rand::Rng;

use crate::kernel::Kernel;
use crate::numeric::root::root_between;

/// A simulation runs for this many times the memory's length before it is used.
const BURN_IN: f64 = 6.0;

/// An autoregression of order 1 or 2, whose correlation at lag k is Re(c·zᵏ).
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Memory {
    /// −ln |z|.
    pub decay: f64,
    /// The angle of z: 0 for an exponential decay, and π for alternating signs.
    pub turn: f64,
}

impl Memory {
    /// Nothing is left at the next point.
    pub const NONE: Self = Self { decay: 50.0, turn: 0.0 };

    fn is_first_order(self) -> bool {
        self.turn == 0.0 || self.turn == PI
    }

    fn power(self, lag: f64) -> Complex<f64> {
        Complex::new(-self.decay * lag, self.turn * lag).exp()
    }

    /// z and c.
    pub fn pole(self) -> (Complex<f64>, Complex<f64>) {
        let tilt = if self.is_first_order() { 0.0 } else { -self.decay.tanh() / self.turn.tan() };
        (self.power(1.0), Complex::new(1.0, tilt))
    }

    pub fn at(self, lag: f64) -> f64 {
        (self.pole().1 * self.power(lag)).re
    }

    /// The lag by which the correlation, or the size of an alternating one, has fallen to 1/e.
    pub fn length(self) -> f64 {
        if self.is_first_order() {
            return self.decay.recip();
        }
        root_between(0.0, PI / self.turn, |lag| self.at(lag) - (-1.0_f64).exp())
    }

    /// The mean of the spectrum over the lowest `share` of the frequencies. Over all it is 1.
    pub fn mean_spectrum(self, share: f64) -> f64 {
        let ((z, c), one) = (self.pole(), Complex::new(1.0, 0.0));
        // Below this the two logarithms would cancel, and the spectrum is flat.
        let angle = PI * share.clamp(1e-4 * self.decay.min(1.0), 1.0);
        let side = |sign: f64| (one - z * Complex::new(0.0, sign * angle).exp()).ln();
        1.0 + (c * (side(-1.0) - side(1.0))).im / angle
    }

    /// An endless series of unit variance.
    pub fn simulate(self, random: &mut impl Rng) -> impl Iterator<Item = f64> {
        let z = self.pole().0;
        let (first, second) =
            if self.is_first_order() { (z.re, 0.0) } else { (2.0 * z.re, -z.norm_sqr()) };
        let fresh = (1.0 + second) * ((1.0 - second).powi(2) - first * first) / (1.0 - second);
        let (mut last, mut before) = (0.0, 0.0);
        let step = move || {
            let value =
                first * last + second * before + fresh.sqrt() * Kernel::Gaussian.draw(random);
            (last, before) = (value, last);
            value
        };
        std::iter::repeat_with(step).skip((BURN_IN / self.decay) as usize)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    const KINDS: [Memory; 4] = [
        Memory { decay: 0.2, turn: 0.0 },
        Memory { decay: 0.7, turn: PI },
        Memory { decay: 0.3, turn: 0.09 },
        Memory { decay: 0.4, turn: 0.8 },
    ];

    #[test]
    fn the_spectrum_is_the_transform_of_the_correlation() {
        for (memory, share) in KINDS.iter().flat_map(|it| [1e-9, 0.03, 0.4, 1.0].map(|s| (it, s))) {
            let term = |lag: f64| memory.at(lag) * (PI * share * lag).sin() / (PI * share * lag);
            let direct = 1.0 + 2.0 * (1..400).map(|lag| term(f64::from(lag))).sum::<f64>();
            assert!((memory.mean_spectrum(share) - direct).abs() < 1e-6, "{memory:?} {share}");
        }
    }

    #[test]
    fn a_simulation_has_the_correlation() {
        for memory in KINDS {
            let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
            let series: Vec<f64> = memory.simulate(&mut random).take(200_000).collect();
            for lag in 0..5 {
                let sum: f64 = series.iter().zip(&series[lag..]).map(|(a, b)| a * b).sum();
                assert!((sum / 2e5 - memory.at(lag as f64)).abs() < 0.03, "{memory:?} {lag}");
            }
        }
    }
}
