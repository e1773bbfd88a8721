//! The sizes of the jumps at the breaks.

use crate::engine::Sparse;
use crate::error::Result;
use crate::interval::{Interval, student};
use crate::smooth::Smooth;
use crate::smooth::curve::{Prediction, Recipe};

/// The fit that an interval is centred on has this many times the error of a line, at the end of a window.
const NOISIER: f64 = 1.5;
/// A jump passes frequencies this many times as high as a level does. Under AR(1) noise from 0.3 to 0.97, with 12
/// to 300 rows a side, that gives a quadratic's jump 1 to 1.45 times its exact variance.
const SHARPER: f64 = 4.0;

/// How far the curve jumps at a break, from [`Smooth::jumps`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jump {
    /// The break.
    pub position: f64,
    /// The level to its right less that to its left, in the units of y.
    pub size: f64,
    /// The lower end of a 95% interval for that. NaN if the fit passes through every row.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

impl Smooth {
    /// Where the curve may jump, ascending. A break without two distinct x on each side is left out.
    pub fn breaks(&self) -> &[f64] {
        self.recipe.breaks.positions()
    }

    /// The jump at each break. Its interval allows for the bias, for shared noise, and for any search for its place.
    ///
    /// ```
    /// let x: Vec<f64> = (0..200).map(f64::from).collect();
    /// let level = |x: f64| x / 50.0 + if x >= 120.0 { 5.0 } else { 0.0 };
    /// let y: Vec<f64> = x.iter().map(|&x| level(x) + (997.0 * x * x).sin()).collect();
    ///
    /// let jumps = bandwise::Smoother::new().find_breaks(true).fit(&x, &y)?.jumps();
    /// assert_eq!(jumps[0].position, 119.5);
    /// assert!((jumps[0].size - 5.0).abs() < 1.0 && jumps[0].lower > 3.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn jumps(&self) -> Vec<Jump> {
        if self.breaks().is_empty() {
            return Vec::new();
        }
        let (mut level, own) = (self.clone(), &self.recipe);
        // Both limits need rows on their own side, whatever the fit may see.
        let (axis, sparse, model) = (own.axis.both_sides(), Sparse::Widen, own.model.level());
        (level.plan.axis, level.recipe) =
            (axis.clone(), Recipe { axis, model, sparse, max_gap: None, ..own.clone() });
        let sides: Vec<f64> = self.breaks().iter().flat_map(|&at| [at.next_down(), at]).collect();
        let levels = level.values_at(model, &sides);
        let ends =
            level.differences(&sides).unwrap_or_else(|_| vec![[f64::NAN; 2]; sides.len() / 2]);
        let jump = |((&position, levels), [lower, upper]): ((&f64, &[f64]), [f64; 2])| {
            let size = levels[1] - levels[0];
            let held = |end: f64, is_beyond: bool| if is_beyond { size } else { end };
            Jump {
                position,
                size,
                lower: held(lower, lower > size),
                upper: held(upper, upper < size),
            }
        };
        self.breaks().iter().zip(levels.chunks(2)).zip(ends).map(jump).collect()
    }

    /// An interval for the change within each pair of positions.
    fn differences(&self, sides: &[f64]) -> Result<Vec<[f64; 2]>> {
        let (noise, _) = self.interval_parts(&Interval::new())?;
        let (convert, error) = (self.converter(self.recipe.model), self.error_of());
        let (points, leverage) =
            (self.sample.points.len() as f64, noise.trace / self.sample.points.n);
        // Noise that both sides share drops out of their difference, as it does of a slope.
        let kept = self.noise_model().correlation().map_or(1.0, |it| {
            (it.variance_inflation(SHARPER * leverage, 1) / it.variance_inflation(leverage, 0))
                .sqrt()
        });
        let freedom = noise.freedom.unwrap_or(self.sample.points.n / self.df());
        let usual = student(Interval::new().critical_value(0.0), freedom);
        // The best of so many places is this many errors high by chance, and a clear jump hardly any higher.
        let searched = self.plan.options.find_breaks.then(|| (2.0 * points.ln()).sqrt());
        let ends = |pair: &[Prediction]| {
            let [left, right] = [0, 1].map(|it| convert(self.family().mean(pair[it].value)));
            let (centre, error) = (right - left, kept * error(pair[0]).hypot(error(pair[1])));
            let luck = |high: f64| {
                (high - usual).max(0.0) * (high * error / NOISIER / centre).powi(4).min(1.0)
            };
            let margin = (usual + searched.map_or(0.0, luck)) * error;
            [centre - margin, centre + margin]
        };
        Ok(self.predict_with(&noise, sides).chunks(2).map(ends).collect())
    }
}
