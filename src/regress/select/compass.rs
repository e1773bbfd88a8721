//! The search by steps, for a criterion with jumps, kinks or spikes.

use super::criterion::{Criterion, LEAST_GAIN};
use crate::numeric::quasi_newton::{Curvature, Descent};
use crate::parallel;

/// Gradients mislead on a spiked criterion, so steps are tried instead, down to the root of this.
const SPIKED_SLOPE: f64 = 9e-4;
/// They also end when no step raises the criterion by more than this, as little is then left to gain.
const LEVEL: f64 = 3e-3;
/// Before any steps, all the bandwidths are tried this many times as wide.
const WIDENINGS: [f64; 3] = [1.5, 2.2, 3.3];
const ROUNDS: usize = 60;

pub(super) struct Compass<'a> {
    pub criterion: &'a Criterion<'a>,
    /// The settings at a point of the search's variables.
    pub settings: &'a dyn Fn(&[f64]) -> Vec<f64>,
    /// The largest size of a variable.
    pub bound: f64,
}

impl Compass<'_> {
    /// From the best of a point with this value and of wider ones, as a spike fades once windows
    /// reach other rows.
    pub fn among_spikes(&self, point: &[f64], value: f64) -> Descent {
        let Self { criterion, settings, .. } = *self;
        let mut best = (value, point.to_vec());
        for factor in WIDENINGS {
            let mut wider = point.to_vec();
            for index in criterion.study.table.continuous() {
                wider[index] = (point[index].sinh() / factor).asinh();
            }
            let value = criterion.rough_value(&settings(&wider));
            if value < best.0 {
                best = (value, wider);
            }
        }
        self.search(&best.1, 0.5, SPIKED_SLOPE)
    }

    /// Steps along each variable in turn, ever shorter.
    pub fn search(&self, start: &[f64], mut step: f64, slope: f64) -> Descent {
        let Self { criterion, settings, bound } = *self;
        // Fast sums come here for spikes, which are a matter of distances.
        let (least_gain, level, moved): (_, _, Vec<usize>) = match criterion.is_fast() {
            true => (LEAST_GAIN, LEVEL, criterion.study.table.continuous().collect()),
            false => (1e-9, 0.0, (0..start.len()).collect()),
        };
        let mut best = Descent {
            point: start.to_vec(),
            value: criterion.rough_value(&settings(start)),
            converged: false,
            curvature: Curvature::default(),
        };
        let mut tried = vec![(settings(start), best.value)];
        for round in 0..ROUNDS {
            parallel::report_progress(1.0 - (-(round as f64) / 8.0).exp());
            let (before, mut highest) = (best.value, best.value);
            for &index in &moved {
                for sign in [1.0, -1.0] {
                    let mut point = best.point.clone();
                    point[index] = (point[index] + sign * step).clamp(-bound, bound);
                    let trial = settings(&point);
                    if trial == settings(&best.point) {
                        continue;
                    }
                    let known = tried.iter().find(|it| it.0 == trial).map(|it| it.1);
                    let value = known.unwrap_or_else(|| criterion.rough_value(&trial));
                    tried.push((trial, value));
                    highest = highest.max(value);
                    if value < best.value - least_gain {
                        (best.point, best.value) = (point, value);
                    }
                }
            }
            step /= if best.value < before { 1.0 } else { 2.0 };
            let is_level = best.value == before && highest < before + level;
            if is_level || step < slope.sqrt() {
                return Descent { converged: true, ..best };
            }
        }
        best
    }
}
