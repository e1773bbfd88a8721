//! The global minimum of a function of one variable that may be rough and have many dips.

/// A position, and the function's value there.
pub(crate) type Trial = (f64, f64);

/// A function with every value that has been taken of it, in order of position.
pub(crate) struct Landscape<F> {
    function: F,
    trials: Vec<Trial>,
}

impl<F: FnMut(f64) -> f64> Landscape<F> {
    pub fn new(function: F) -> Self {
        Self { function, trials: Vec::new() }
    }

    pub fn trials(&self) -> &[Trial] {
        &self.trials
    }

    /// The value at `at`, where NaN counts as +∞.
    pub fn value(&mut self, at: f64) -> f64 {
        let index = self.trials.partition_point(|trial| trial.0 < at);
        if self.trials.get(index).is_none_or(|trial| trial.0 != at) {
            let value = (self.function)(at);
            self.trials.insert(index, (at, if value.is_nan() { f64::INFINITY } else { value }));
        }
        self.trials[index].1
    }

    /// The lowest trial. Among values that differ by rounding alone, the last.
    fn best_index(&self) -> usize {
        let lowest = self.trials.iter().map(|trial| trial.1).fold(f64::INFINITY, f64::min);
        self.trials.iter().rposition(|trial| trial.1 <= lowest + 1e-12).unwrap_or(0)
    }

    pub fn best(&self) -> Trial {
        self.trials[self.best_index()]
    }

    /// How far a trial lies from the line through its neighbours.
    fn roughness(&self, index: usize) -> f64 {
        let Some(&[left, middle, right]) = self.trials.get(index.wrapping_sub(1)..index + 2) else {
            return 0.0;
        };
        let share = (middle.0 - left.0) / (right.0 - left.0);
        let distance = (left.1 + share * (right.1 - left.1) - middle.1).abs();
        if distance.is_finite() { distance } else { 0.0 }
    }

    /// Halves every interval that could hide a value more than `slack` below the best, judging by
    /// `caution` times the roughness around it, until none can or `budget` trials are spent.
    pub fn explore(&mut self, slack: f64, caution: f64, narrowest: f64, mut budget: usize) {
        while budget > 0 {
            let threshold = self.best().1 - slack;
            let mut candidates: Vec<(f64, f64)> = (1..self.trials.len())
                .filter_map(|index| {
                    let (left, right) = (self.trials[index - 1], self.trials[index]);
                    let roughness = self.roughness(index - 1).max(self.roughness(index));
                    let lowest = left.1.min(right.1);
                    let at_cliff = left.1.max(right.1).is_infinite() && lowest < threshold + 0.02;
                    let hope = lowest - caution * roughness;
                    ((hope < threshold || at_cliff) && right.0 - left.0 > narrowest)
                        .then_some((lowest, (left.0 + right.0) / 2.0))
                })
                .collect();
            if candidates.is_empty() {
                return;
            }
            candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
            candidates.truncate(budget.div_ceil(3));
            budget -= candidates.len();
            for (_, at) in candidates {
                self.value(at);
            }
        }
    }

    /// Polishes the best of the trials from `low` to `high`, even if there are lower ones elsewhere.
    pub fn polish_between(&mut self, low: f64, high: f64, tolerance: f64) -> Trial {
        let others: Vec<Trial> =
            self.trials.extract_if(.., |trial| trial.0 < low || trial.0 > high).collect();
        self.polish(tolerance);
        let best = self.best();
        self.trials.extend(others);
        self.trials.sort_by(|a, b| a.0.total_cmp(&b.0));
        best
    }

    /// Closes in on the best trial by parabolas, or by golden sections where those stall, until
    /// its neighbours are within `tolerance` of it.
    pub fn polish(&mut self, tolerance: f64) {
        const GOLDEN: f64 = 0.381_966_011_250_105;
        let mut widths = [f64::INFINITY; 2];
        for _ in 0..60 {
            let index = self.best_index();
            let middle = self.trials[index];
            let left = self.trials[index.saturating_sub(1)];
            let right = *self.trials.get(index + 1).unwrap_or(&middle);
            let (below, above) = (middle.0 - left.0, right.0 - middle.0);
            let room = if above > below * 1.001 { above } else { -below };
            if room.abs() <= tolerance {
                return;
            }
            let (rise_left, rise_right) = (left.1 - middle.1, right.1 - middle.1);
            let vertex = (rise_left * above * above - rise_right * below * below)
                / (2.0 * (rise_left * above + rise_right * below));
            let step = if below == 0.0 || above == 0.0 {
                room / 8.0
            } else if !vertex.is_finite() || below + above > 0.51 * widths[0] {
                GOLDEN * room
            } else if vertex.abs() < tolerance / 2.0 {
                tolerance / 2.0 * room.signum()
            } else {
                vertex
            };
            widths = [widths[1], below + above];
            self.value(middle.0 + step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_deepest_of_many_dips() {
        let function = |x: f64| 0.1 * (x - 2.0).powi(2) - 0.05 * (25.0 * (x - 2.0)).cos();
        let mut landscape = Landscape::new(function);
        for step in 0..30 {
            landscape.value(f64::from(step) * 0.17);
        }
        landscape.explore(1e-4, 2.0, 1e-3, 200);
        landscape.polish(1e-6);
        assert!((landscape.best().0 - 2.0).abs() < 1e-5);
    }
}
