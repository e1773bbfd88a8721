//! Newton's method for a concave function, such as a window's log-likelihood.

/// A step that is still no better after this many halvings is lost in rounding.
const MAX_HALVINGS: i32 = 30;
/// A value may fall by this share of its size from rounding alone.
const ROUNDING: f64 = 1e-11;

pub(crate) trait Concave {
    /// Where a climb that does not converge gives up: after so many steps, or when less than this
    /// share of a step is still no better.
    const MAX_STEPS: usize = 100;
    const LEAST_SHARE: f64 = 0.0;

    /// The mean square of a step that ends the climb. That step's own error is about this size.
    fn converged(&self) -> f64;

    /// The value at `point`, whose derivatives the other methods then use.
    fn value(&mut self, point: &[f64]) -> f64;

    /// Readies the derivatives at `point`, and gives the value unless that would take longer.
    #[inline(always)]
    fn derive(&mut self, point: &[f64]) -> Option<f64> {
        Some(self.value(point))
    }

    /// Whether this Newton step is sure to climb, so that no value need show it.
    #[inline(always)]
    fn is_sure(&self, _step: &[f64]) -> bool {
        false
    }

    /// Writes the Newton step, and returns twice the gain that it promises.
    fn step(&mut self, step: &mut [f64]) -> f64;

    /// The total curvature, which is the scale of values and gains.
    fn curvature(&self) -> f64;
}

/// Moves `point` up to the maximum, and says whether it got there. If so, `step` holds what is
/// left of the way. `trial` is scratch space.
#[inline(always)]
pub(crate) fn maximize<F: Concave>(
    function: &mut F,
    [point, step, trial]: [&mut [f64]; 3],
) -> bool {
    let mut known = function.derive(point);
    'climb: for _ in 0..F::MAX_STEPS {
        let (gain, curvature) = (function.step(step), function.curvature());
        if !gain.is_finite() || gain <= function.converged() * curvature {
            return gain.is_finite();
        }
        if function.is_sure(step) {
            point.iter_mut().zip(&*step).for_each(|(it, step)| *it += step);
            known = function.derive(point);
            continue;
        }
        let value = known.unwrap_or_else(|| function.value(point));
        // Near separation, a whole step can be absurdly long.
        let size = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
        let longest = ((8.0 * step.len() as f64 + 2.0 * size(point)) / size(step)).min(1.0);
        for halvings in 0..MAX_HALVINGS {
            let share = longest / f64::from(1 << halvings);
            for (index, trial) in trial.iter_mut().enumerate() {
                *trial = point[index] + share * step[index];
            }
            let found = function.value(trial);
            if found >= value - ROUNDING * (value.abs() + curvature) {
                known = Some(found);
                point.copy_from_slice(trial);
                continue 'climb;
            }
            if share < F::LEAST_SHARE {
                break;
            }
        }
        break;
    }
    false
}
