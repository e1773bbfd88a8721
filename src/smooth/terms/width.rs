//! Smooths a pattern's bins, and chooses how much.
//!
//! Rows of one cycle share their noise, and those of different cycles do not. So residuals whose sign
//! is flipped in one cycle of each pair are noise like the real one, without the pattern. What a
//! smoother keeps of them is what it keeps of the real noise, and Mallows's criterion needs no more.

use crate::data::Points;
use crate::data::domain::Circle;
use crate::engine::{Model, Width};
use crate::numeric::cholesky::dot;
use crate::search::ladder::rungs;
use crate::smooth::axis::{Axis, Clock};
use crate::smooth::curve::Recipe;
use crate::smooth::loss::Loss;

/// How many sets of signs are drawn: half of them from each end.
pub(super) const DRAWS: usize = 4;
/// The ratio of one trial bandwidth to the next.
const STEP: f64 = 1.3;
/// A narrower window, in bins, cannot smooth a parabola.
const FEWEST_BINS: f64 = 2.2;
/// The rows in a window of the pilot, whose residuals stand for the noise.
const PILOT_ROWS: f64 = 24.0;

/// What holds a pattern back, beside the noise that its cycles show.
#[derive(Clone, Copy)]
pub(super) struct Caution {
    pub most_df: f64,
    /// The least variance to assume for a row of weight 1.
    pub least_noise: f64,
}

/// The bins that hold rows: their mean phases, and their weights with a mean of 1.
pub(super) struct Bins<'a> {
    pub phases: &'a [f64],
    pub weights: Vec<f64>,
    /// What those were divided by.
    pub mean_weight: f64,
}

impl Bins<'_> {
    /// The smoothed values and their degrees of freedom. A width of 0 keeps them, and ∞ none of them.
    pub fn smooth(&self, values: &[f64], width: f64) -> (Vec<f64>, f64) {
        if width == 0.0 {
            return (values.to_vec(), values.len() as f64);
        } else if width.is_infinite() {
            let mean = dot(&self.weights, values) / values.len() as f64;
            return (vec![mean; values.len()], 1.0);
        }
        let points = Points::new(self.phases.to_vec(), values.to_vec(), Some(self.weights.clone()));
        let axis = Axis::Circle(Circle::new(0.0, 1.0), Clock::new(&[]));
        let model = Model { degree: 2, ..Model::LINE };
        let fits =
            Recipe::new(axis, Loss::Squares, model, Width::Fixed(width)).levels(&points, model);
        let df = fits.iter().zip(&self.weights).map(|(fit, w)| (fit[1] * w).min(1.0)).sum();
        (fits.into_iter().map(|fit| fit[0]).collect(), df)
    }

    fn narrowest(&self) -> f64 {
        FEWEST_BINS / self.phases.len() as f64
    }

    pub fn pilot_width(&self, rows: f64) -> f64 {
        Some((PILOT_ROWS / 2.0 / rows).min(0.5))
            .filter(|&it| it > self.narrowest() / 2.0)
            .unwrap_or(0.0)
    }

    pub fn select(&self, means: &[f64], noises: &[Vec<f64>; DRAWS], caution: Caution) -> f64 {
        let score = |width: f64, to_beat: f64| {
            let (smooth, df) = self.smooth(means, width);
            let misses: Vec<f64> = smooth.iter().zip(means).map(|(a, b)| a - b).collect();
            let misfit = self.product(&misses, &misses);
            if df > caution.most_df || misfit >= to_beat {
                return f64::INFINITY;
            }
            let kept = |noise: &Vec<f64>| self.product(noise, &self.smooth(noise, width).0);
            let kept = noises.iter().map(kept).sum::<f64>() / DRAWS as f64;
            let least = caution.least_noise * df / self.mean_weight;
            misfit + 2.0 * kept.max(least)
        };
        let widths = rungs(self.narrowest(), STEP.recip()).take_while(|&it| it < 0.9);
        let widths = [0.0].into_iter().chain(widths).chain([f64::INFINITY]);
        let better = |best: (f64, f64), width: f64| {
            Some((width, score(width, best.1))).filter(|it| it.1 < best.1).unwrap_or(best)
        };
        widths.fold((0.0, f64::INFINITY), better).0
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        self.weights.iter().zip(a).zip(b).map(|((w, a), b)| w * a * b).sum()
    }
}
