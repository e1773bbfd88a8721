//! A level that drifts, seen through noise: the local linear trend of a Kalman filter.
//!
//! It spans a spline, a random walk and a line, so one model says what any row's neighbours tell of it.

use crate::data::Points;

/// The ratios that are tried: of the walk's variance to a row's own, and of the bend's to both.
const WALKS: [f64; 5] = [0.003, 0.05, 0.3, 2.0, 50.0];
const BENDS: [f64; 6] = [1e-8, 1e-5, 1e-3, 0.03, 0.5, 20.0];
pub(crate) const TRIED: usize = WALKS.len() * BENDS.len();
/// Many series are nearly plain walks, so the last walk gains this beside the first so many bends.
const WALK_GAIN: (f64, usize) = (4.0, 3);
/// They are judged on this many points in the middle.
const MOST_POINTS: usize = 1024;
/// Where the slope is unknown, this share of its precision draws it to 0.
const RIDGE: f64 = 1e-7;

/// The variances of a row's own noise, and of what one step adds to the level and to its slope.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Drift {
    pub own: f64,
    walk: f64,
    bend: f64,
}

impl Drift {
    fn new([walk, bend]: [f64; 2]) -> Self {
        let own = ((1.0 + walk) * (1.0 + bend)).recip();
        Self { own, walk: walk * own, bend: bend / (1.0 + bend) }
    }

    fn ratios() -> [[f64; 2]; TRIED] {
        std::array::from_fn(|it| [WALKS[it / BENDS.len()], BENDS[it % BENDS.len()]])
    }

    pub fn tried() -> [Self; TRIED] {
        Self::ratios().map(Self::new)
    }

    /// The mean of those, each weighed by its likelihood. `steps` has each point's distance from the one
    /// before, which is infinite after a break. Points without `weights` take no part.
    pub fn of(points: &Points, steps: &[f64], weights: &[f64]) -> Self {
        let (skipped, mut trial) = (points.len().saturating_sub(MOST_POINTS) / 2, Trial::default());
        let drifts = Self::tried();
        for point in skipped..points.len() - skipped {
            trial.advance(&drifts, steps[point]);
            if weights[point] > 0.0 {
                let rest = [points.within(point), points.count(point) - 1.0];
                trial.see(&drifts, points.y[point], weights[point], rest);
            }
        }
        let shares = trial.shares(&drifts);
        let mean = |which: usize| {
            Self::ratios().iter().zip(shares).map(|(it, share)| it[which].ln() * share).sum()
        };
        Self::new([0, 1].map(|which| f64::exp(mean(which))))
    }
}

/// What some points tell of the level and the slope at one place: a precision matrix, and that times their
/// means. It starts from nothing, exactly.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Belief {
    precision: [f64; 3],
    pull: [f64; 2],
}

impl Belief {
    /// So many steps further on.
    #[inline(always)]
    pub fn moved(self, Drift { walk, bend, .. }: Drift, steps: f64) -> Self {
        let Self { precision: [a, b, c], pull: [h, g] } = self;
        let det = (a * c - b * b).max(0.0);
        let (b, c, g) = (b - a * steps, c - steps * (2.0 * b - a * steps), g - h * steps);
        let turned = bend * steps;
        let [p, q, r] = [walk * steps + turned * steps * steps / 3.0, turned * steps / 2.0, turned];
        let scale = (1.0 + a * p + 2.0 * b * q + c * r + det * (p * r - q * q)).recip();
        let level = h * (1.0 + b * q + c * r) - g * (a * q + b * r);
        let slope = g * (1.0 + a * p + b * q) - h * (b * p + c * q);
        Self {
            precision: [(a + det * r) * scale, (b - det * q) * scale, (c + det * p) * scale],
            pull: [level * scale, slope * scale],
        }
    }

    /// The same, or nothing after an infinite step.
    #[inline]
    pub fn after(self, drift: Drift, steps: f64) -> Self {
        if steps.is_finite() { self.moved(drift, steps) } else { Self::default() }
    }

    #[inline(always)]
    pub fn seeing(mut self, y: f64, precision: f64) -> Self {
        self.precision[0] += precision;
        self.pull[0] += precision * y;
        self
    }

    /// With one that came from the other side.
    #[inline]
    pub fn joined(self, other: Self) -> Self {
        let (Self { precision: [a, b, c], pull: [h, g] }, [d, e, f]) = (self, other.precision);
        Self { precision: [a + d, b - e, c + f], pull: [h + other.pull[0], g - other.pull[1]] }
    }

    /// The level's mean and variance. NaN if nothing is known.
    #[inline(always)]
    pub fn level(self) -> [f64; 2] {
        let Self { precision: [a, b, c], pull: [h, g] } = self;
        let c = c + RIDGE * RIDGE * a + (RIDGE * c - (c - b * b / a)).max(0.0);
        let scale = (a * c - b * b).recip();
        [(c * h - b * g) * scale, c * scale]
    }
}

/// Every drift that is tried, as it follows the points.
#[derive(Default)]
pub(crate) struct Trial {
    beliefs: [Belief; TRIED],
    /// The points seen since the last break. The first two only set the level and the slope.
    seen: usize,
    errors: f64,
    /// The errors' squares over their variances, and the product of those variances as a logarithm and a rest.
    squares: [f64; TRIED],
    logs: [f64; TRIED],
    rests: [f64; TRIED],
    /// The squares among tied rows, and their degrees of freedom.
    ties: [f64; 2],
}

impl Trial {
    pub fn advance(&mut self, drifts: &[Drift; TRIED], steps: f64) {
        if steps.is_finite() {
            self.beliefs
                .iter_mut()
                .zip(drifts)
                .for_each(|(it, &drift)| *it = it.moved(drift, steps));
        } else {
            (self.beliefs, self.seen) = Default::default();
        }
    }

    pub fn see(&mut self, drifts: &[Drift; TRIED], y: f64, weight: f64, ties: [f64; 2]) {
        if self.seen >= 2 {
            for (it, drift) in drifts.iter().enumerate() {
                let [mean, variance] = self.beliefs[it].level();
                let variance = variance + drift.own / weight;
                self.squares[it] += (y - mean) * (y - mean) / variance;
                self.rests[it] =
                    if self.errors == 0.0 { variance } else { self.rests[it] * variance };
            }
            self.errors += 1.0;
            if self.rests.iter().any(|it| !(1e-100..1e100).contains(it)) {
                for (log, rest) in self.logs.iter_mut().zip(&mut self.rests) {
                    *log += std::mem::replace(rest, 1.0).ln();
                }
            }
        }
        self.beliefs
            .iter_mut()
            .zip(drifts)
            .for_each(|(it, drift)| *it = it.seeing(y, weight / drift.own));
        (self.seen, self.ties) = (self.seen + 1, [self.ties[0] + ties[0], self.ties[1] + ties[1]]);
    }

    /// The factor on one drift's variances that suits the errors so far.
    fn size(&self, drifts: &[Drift; TRIED], it: usize) -> f64 {
        ((self.squares[it] + self.ties[0] / drifts[it].own) / (self.errors + self.ties[1]))
            .max(1e-26)
    }

    /// Each drift's share of their likelihood.
    fn shares(&self, drifts: &[Drift; TRIED]) -> [f64; TRIED] {
        let costs: [f64; TRIED] = std::array::from_fn(|it| {
            let variances =
                self.logs[it] + self.rests[it].ln() + self.ties[1] * drifts[it].own.ln();
            let cost = (self.errors + self.ties[1]) * self.size(drifts, it).ln() + variances;
            let is_walk = it / BENDS.len() + 1 == WALKS.len() && it % BENDS.len() < WALK_GAIN.1;
            (if cost.is_finite() { cost } else { 0.0 }) - WALK_GAIN.0 * f64::from(is_walk)
        });
        let least = costs.into_iter().fold(f64::MAX, f64::min);
        let weights = costs.map(|it| ((least - it) / 2.0).exp());
        let total: f64 = weights.iter().sum();
        weights.map(|it| it / total)
    }

    /// The level so many steps on, its variance and that of a row of weight 1, as all drifts have them.
    pub fn forecast(&self, drifts: &[Drift; TRIED], steps: f64) -> [f64; 3] {
        let each = self.shares(drifts).into_iter().enumerate().map(|(it, share)| {
            let [mean, variance] = self.beliefs[it].after(drifts[it], steps).level();
            let size = self.size(drifts, it);
            [mean, size * variance, size * drifts[it].own].map(|it| share * it)
        });
        each.fold([0.0; 3], crate::numeric::add_each)
    }

    /// How many errors the forecasts' variances rest on.
    pub fn errors(&self) -> f64 {
        self.errors + self.ties[1]
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn beliefs_from_both_sides_are_the_kriging_of_the_rest() {
        let (x, y) = ([0.0_f64, 1.0, 1.5, 4.0, 5.0, 7.0], [1.0, 2.0, 0.5, 3.0, 2.0, 4.0]);
        let (drift, at) = (Drift::new([0.7, 0.2]), 2.5);
        // The generalised covariance of a walk and of its integral, with a line left free.
        let kernel = |d: f64| drift.bend * d.abs().powi(3) / 12.0 - drift.walk * d.abs() / 2.0;
        let entry = |row: usize, column: usize| match (row.min(column), row.max(column)) {
            (6.., _) => 0.0,
            (_, 6) => 1.0,
            (point, 7) => x[point],
            (a, b) => kernel(x[a] - x[b]) + if a == b { drift.own } else { 0.0 },
        };
        let target = DVector::from_iterator(8, x.iter().map(|x| kernel(x - at)).chain([1.0, at]));
        let weights = DMatrix::from_fn(8, 8, entry).lu().solve(&target).unwrap();
        let mean: f64 = y.iter().zip(&weights).map(|(y, w)| y * w).sum();

        let from = |order: [usize; 3]| {
            let next = [x[order[1]], x[order[2]], at];
            order.iter().zip(next).fold(Belief::default(), |belief, (&it, next)| {
                belief.seeing(y[it], drift.own.recip()).moved(drift, (next - x[it]).abs())
            })
        };
        let [found, variance] = from([0, 1, 2]).joined(from([5, 4, 3])).level();
        assert!((found - mean).abs() < 1e-9 && (variance + weights.dot(&target)).abs() < 1e-9);
    }
}
