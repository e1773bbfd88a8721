//! A local minimum of a smooth function of a few variables, within a box.
//!
//! BFGS on the variables that no bound holds, with a backtracking search along the projected step.

use super::cholesky::{Cholesky, dot};

/// The share of the decrease that the gradient promises which a step must deliver.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const MAX_BACKTRACKS: usize = 25;
/// If a whole step would promise less than this many times the least gain, the curvature is believed.
const LEVEL: f64 = 30.0;
/// A decrease below this share of the value cannot be told from rounding error.
const RESOLUTION: f64 = 1e-14;

/// When a search stops. The variables should be scaled so that 1 is a large change in each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The search has converged when no free variable has a steeper slope.
    pub slope: f64,
    /// The most that one step changes a variable, which keeps the search in its basin.
    pub step: f64,
    /// The most calls of the function.
    pub evaluations: usize,
    /// A step that promises less is not worth taking, as the function's own error would hide it.
    pub gain: f64,
}

/// The lowest point that a search found.
#[derive(Clone, Debug)]
pub(crate) struct Descent {
    pub point: Vec<f64>,
    pub value: f64,
    pub converged: bool,
    pub curvature: Curvature,
}

/// Descends from `start`, keeping each variable within its `(lower, upper)`.
///
/// `function(point, gradient)` returns the value and fills in the gradient. The search backs away
/// from points where either is not finite.
pub(crate) fn descend(
    start: &[f64],
    bounds: &[(f64, f64)],
    limits: Limits,
    function: impl FnMut(&[f64], &mut [f64]) -> f64,
) -> Descent {
    descend_knowing(Curvature::default(), start, bounds, limits, function)
}

/// `descend`, with a first estimate of the curvature.
pub(crate) fn descend_knowing(
    mut curvature: Curvature,
    start: &[f64],
    bounds: &[(f64, f64)],
    limits: Limits,
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
) -> Descent {
    let size = start.len();
    let confine = |i: usize, value: f64| value.max(bounds[i].0).min(bounds[i].1);
    let mut evaluate = |point: &[f64]| {
        let mut gradient = vec![0.0; size];
        let value = function(point, &mut gradient);
        let is_usable = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        (if is_usable { value } else { f64::INFINITY }, gradient)
    };
    let mut point: Vec<f64> = (0..size).map(|i| confine(i, start[i])).collect();
    let (mut value, mut gradient) = evaluate(&point);
    let (mut evaluations, mut converged) = (1, false);
    while value.is_finite() {
        let is_held =
            |i: usize| point[i] == if gradient[i] > 0.0 { bounds[i].0 } else { bounds[i].1 };
        let free: Vec<usize> = (0..size).filter(|&i| !is_held(i)).collect();
        converged = free.iter().all(|&i| gradient[i].abs() <= limits.slope);
        if converged || evaluations >= limits.evaluations {
            break;
        }
        let direction = curvature.direction(&gradient, &free, limits.step);
        let tries = MAX_BACKTRACKS.min(limits.evaluations - evaluations);
        let is_level = free.iter().all(|&i| gradient[i].abs() * limits.step < LEVEL * limits.gain);
        let mut accepted = None;
        for share in std::iter::successors(Some(1.0), |share| Some(share * 0.4)).take(tries) {
            let trial: Vec<f64> =
                (0..size).map(|i| confine(i, point[i] + share * direction[i])).collect();
            let promised = -dot(&gradient, &difference(&trial, &point));
            if promised.abs() <= (RESOLUTION * value.abs()).max(limits.gain) {
                converged = true;
                break;
            }
            if promised > 0.0 {
                evaluations += 1;
                let (lower, slopes) = evaluate(&trial);
                if lower <= value - SUFFICIENT_DECREASE * promised {
                    accepted = Some((trial, lower, slopes));
                    break;
                }
            }
        }
        match accepted {
            Some((trial, lower, slopes)) => {
                curvature.learn(&difference(&trial, &point), &difference(&slopes, &gradient));
                (point, value, gradient) = (trial, lower, slopes);
            }
            None if !curvature.is_known() || (converged && is_level) => break,
            // The estimate may be what misleads, so steepest descent has the last word.
            None => curvature = Curvature::default(),
        }
    }
    Descent { point, value, converged: converged && value.is_finite(), curvature }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The BFGS estimate of the Hessian, which is empty until a step has shown some curvature.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curvature {
    hessian: Vec<Vec<f64>>,
}

impl Curvature {
    pub fn is_known(&self) -> bool {
        !self.hessian.is_empty()
    }

    /// That of the function when each variable is stretched by one over its factor.
    pub fn scaled(mut self, factors: &[f64]) -> Self {
        for (row, own) in self.hessian.iter_mut().zip(factors) {
            row.iter_mut().zip(factors).for_each(|(entry, other)| *entry *= own * other);
        }
        self
    }

    /// A step in the `free` variables that changes none by more than `longest`.
    fn direction(&self, gradient: &[f64], free: &[usize], longest: f64) -> Vec<f64> {
        let mut step: Vec<f64> = free.iter().map(|&i| -gradient[i]).collect();
        let is_known = self.is_known();
        if is_known {
            let mut system = Cholesky::default();
            system.factor(free.len(), |row, column| self.hessian[free[row]][free[column]]);
            system.solve(&mut step);
        }
        let length = step.iter().fold(f64::MIN_POSITIVE, |length, part| part.abs().max(length));
        let wanted = if is_known { length.min(longest) } else { longest };
        let mut direction = vec![0.0; gradient.len()];
        for (&i, part) in free.iter().zip(step) {
            direction[i] = part / length * wanted;
        }
        direction
    }

    /// Takes in that `step` changed the gradient by `change`.
    fn learn(&mut self, step: &[f64], change: &[f64]) {
        let seen = dot(step, change);
        if self.hessian.is_empty() {
            if seen <= 0.0 {
                return;
            }
            self.hessian = vec![vec![0.0; step.len()]; step.len()];
            for (i, row) in self.hessian.iter_mut().enumerate() {
                row[i] = seen / dot(step, step);
            }
        }
        let mut expected: Vec<f64> = self.hessian.iter().map(|row| dot(row, step)).collect();
        let mut assumed = dot(step, &expected);
        // BFGS is slow to unlearn too much curvature, so the whole estimate shrinks first.
        let shrink = (seen / assumed).clamp(0.5, 1.0);
        if shrink < 1.0 {
            self.hessian
                .iter_mut()
                .flatten()
                .chain(&mut expected)
                .for_each(|entry| *entry *= shrink);
            assumed *= shrink;
        }
        // Powell's damping keeps the estimate positive definite.
        let trust = if seen < 0.2 * assumed { 0.8 * assumed / (assumed - seen) } else { 1.0 };
        let damped: Vec<f64> =
            change.iter().zip(&expected).map(|(y, b)| trust * y + (1.0 - trust) * b).collect();
        let seen = dot(step, &damped);
        if seen > 0.0 && assumed > 0.0 {
            for (i, row) in self.hessian.iter_mut().enumerate() {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry += damped[i] * damped[j] / seen - expected[i] * expected[j] / assumed;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits { slope: 1e-8, step: 1.0, evaluations: 300, gain: 0.0 };

    fn rosenbrock(point: &[f64], gradient: &mut [f64]) -> f64 {
        let (x, valley) = (point[0], point[1] - point[0] * point[0]);
        gradient.copy_from_slice(&[2.0 * (x - 1.0) - 400.0 * x * valley, 200.0 * valley]);
        (x - 1.0).powi(2) + 100.0 * valley * valley
    }

    #[test]
    fn finds_the_minimum_inside_the_box_or_on_its_side() {
        for (upper, x) in [(5.0, 1.0), (0.5, 0.5)] {
            let found = descend(&[-1.2, 1.0], &[(-5.0, upper), (-5.0, 5.0)], LIMITS, rosenbrock);
            assert!(found.converged, "{found:?}");
            assert!((found.point[0] - x).hypot(found.point[1] - x * x) < 1e-6, "{found:?}");
        }
    }

    #[test]
    fn stops_when_its_evaluations_are_spent() {
        let (mut calls, limits) = (0, Limits { evaluations: 7, ..LIMITS });
        let found = descend(&[-1.2, 1.0], &[(-5.0, 5.0); 2], limits, |point, gradient| {
            calls += 1;
            rosenbrock(point, gradient)
        });
        assert_eq!((calls, found.converged), (7, false));
    }

    #[test]
    fn backs_away_from_undefined_values() {
        let function = |point: &[f64], gradient: &mut [f64]| {
            gradient[0] = 10.0 - point[0].recip();
            10.0 * point[0] - point[0].ln()
        };
        let found = descend(&[0.9], &[(-5.0, 5.0)], LIMITS, function);
        assert!(found.converged && (found.point[0] - 0.1).abs() < 1e-7, "{found:?}");
        assert!(!descend(&[-1.0], &[(-5.0, 5.0)], LIMITS, function).converged);
    }
}
