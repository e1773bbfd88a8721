//! Unbiased and biased cross-validation (Sain, Baggerly and Scott, 1994).

use super::pairs::{Profile, is_fast, moments};
use super::search::{Minimum, Region, minimize, roughness};
use crate::density::joint::Matrix;
use crate::density::joint::cloud::Cloud;
use crate::numeric::simd::{Lanes, Simd};

/// Fast sums hide a smaller gain in the criterion, relatively.
const FAST_GAIN: f64 = 1e-6;

/// A pair's term in a criterion: quadratic(u) e^(−u/4) + narrow e^(−u/2), at squared distance u.
#[derive(Clone, Copy)]
pub(super) struct Term {
    quadratic: [f64; 3],
    narrow: f64,
}

impl Term {
    pub fn unbiased(cloud: &Cloud) -> Self {
        let peak_ratio = 2f64.sqrt().powi(cloud.dimension() as i32);
        let narrow = -2.0 * peak_ratio / (1.0 - cloud.effective_size().recip());
        Self { quadratic: [1.0, 0.0, 0.0], narrow }
    }

    pub fn biased(cloud: &Cloud) -> Self {
        let d = cloud.dimension() as f64;
        Self { quadratic: [d * (d + 2.0) / 16.0, -(d + 2.0) / 16.0, 1.0 / 64.0], narrow: 0.0 }
    }
}

impl Profile for Term {
    const HAS_QUARTICS: bool = false;

    /// The term, and its derivative.
    #[inline(always)]
    fn factors<S: Simd>(self, u: Lanes<S>) -> [Lanes<S>; 3] {
        let ([a, b, c], wide) = (self.quadratic, (u * -0.25).exp());
        let (quadratic, narrow) = ((u * c + b).mul_add(u, u.all(a)), wide * self.narrow);
        let slope = u * (2.0 * c) + b - quadratic * 0.25 - narrow * 0.5;
        [(quadratic + narrow) * wide, slope * wide, u.all(0.0)]
    }

    fn parts(self) -> Vec<(f64, [Vec<f64>; 3])> {
        let part = |rate: f64, own: &[f64]| {
            let slope = |power: usize| {
                own.get(power + 1).map_or(0.0, |it| it * (power + 1) as f64) - rate * own[power]
            };
            (rate, [own.to_vec(), (0..own.len()).map(slope).collect(), Vec::new()])
        };
        let terms = self.quadratic.iter().rposition(|&it| it != 0.0).map_or(1, |last| last + 1);
        let narrow = (self.narrow != 0.0).then(|| part(0.5, &[self.narrow]));
        std::iter::once(part(0.25, &self.quadratic[..terms])).chain(narrow).collect()
    }
}

pub(super) fn select(cloud: &Cloud, term: Term, region: Region) -> Minimum {
    let (dimension, own_pairs) = (cloud.dimension(), cloud.effective_size().recip());
    let mut done = 0.0;
    minimize(region, if is_fast(cloud) { FAST_GAIN } else { 0.0 }, |factor| {
        // The number of steps is not known, so each counts for a share of what is left.
        let before = done;
        done += (1.0 - done) / (5 * dimension) as f64;
        let sums = moments(&cloud.transformed(factor), term, before..done);
        let height = roughness(dimension) * factor.diagonal().product();
        let value = height * (own_pairs + sums.constant);
        (value, Matrix::identity(dimension, dimension) * value + sums.squares * (2.0 * height))
    })
}
