//! The noise's size, overall and along x.
//!
//! Both come from the residuals of the default curve, so a bandwidth that is too wide or too narrow
//! does not change them.

use super::curve::Findings;
use super::shape::Shape;
use super::{Smooth, Smoother};
use crate::data::family::Family;
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::noise::Noise;

/// Fewer rows cannot show a slope in the noise's size.
const FEWEST_FOR_SLOPE: usize = 50;
/// A squared residual counts as at least this share of their mean, as its logarithm is fitted.
const LEAST_SQUARE: f64 = 1e-8;

impl Smooth {
    /// What the data says of its noise: how large it is, and whether nearby rows share it.
    ///
    /// ```
    /// use bandwise::{Dependence, Smoother};
    ///
    /// // A season, and weather that keeps 80% of itself from one day to the next.
    /// let (day, mut weather): (Vec<f64>, f64) = ((0..1460).map(f64::from).collect(), 0.0);
    /// let warmth = |day: &f64| {
    ///     weather = 0.8 * weather + (997.0 * day * day * day).sin();
    ///     10.0 * (day / 58.1).sin() + weather
    /// };
    /// let noise = Smoother::new().fit(&day, &day.iter().map(warmth).collect::<Vec<_>>())?.noise();
    /// assert_eq!(noise.kind, Dependence::Correlated);
    /// assert!((noise.correlation(1.0) - 0.8).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn noise(&self) -> Noise {
        let model = self.noise_model();
        let sigma = |fit: Self| {
            fit.quality().noise_under(&model, fit.sample.points.n).sqrt()
                * fit.sample.response.unit
                * self.lost_to_patterns()
        };
        Noise::new(model, self.default_curve().map_or(f64::NAN, sigma), self.sample.points.n)
    }

    /// The noise's standard deviation at each position, for a row of mean weight. Beyond the ends of
    /// x it stays as it is there.
    ///
    /// ```
    /// // The noise grows with x.
    /// let x: Vec<f64> = (0..200).map(|i| f64::from(i) / 20.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| (1.0 + x) * (997.0 * x * x).sin()).collect();
    ///
    /// let spread = bandwise::Smoother::new().fit(&x, &y)?.spread(&[1.0, 9.0])?;
    /// assert!(spread[1] > 2.0 * spread[0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the rows are too few to leave any noise.
    pub fn spread(&self, at: &[f64]) -> Result<Vec<f64>> {
        let at = self.placed(at)?;
        let (fit, unit) = self.spread_curve()?;
        let x = &fit.sample.points.x;
        let hold = |&at: &f64| {
            if self.recipe.shape.circle.is_some() { at } else { at.clamp(x[0], x[x.len() - 1]) }
        };
        let inside: Vec<f64> = at.iter().map(hold).collect();
        Ok(fit.predict(&inside)?.into_iter().map(|variance| unit * variance.sqrt()).collect())
    }

    /// Everything that `noise` and `spread` would find, to be stored with the fit.
    #[cfg(feature = "serde")]
    pub(crate) fn findings(&self) -> Findings {
        if self.recipe.spread_width.get().is_none() {
            // Rows that are too few for this have no width to store.
            let _ = self.spread_curve();
        }
        Findings {
            noise: Some(self.noise_model()),
            default_width: self.recipe.default_width.get().copied(),
            spread_width: self.recipe.spread_width.get().copied(),
            fewest_rows: self.recipe.shape.fewest_rows,
        }
    }

    /// The noise is that about the mean, from both sides.
    fn shape_of_noise(&self) -> Shape {
        Shape { is_past: false, fewest_rows: 0, ..self.recipe.shape.linear() }
    }

    fn default_curve(&self) -> Result<Self> {
        let mut smoother = Smoother::new().noise(self.recipe.dependence);
        smoother.findings = Findings { noise: Some(self.noise_model()), ..Findings::default() };
        if let Some(&width) = self.recipe.default_width.get() {
            smoother = smoother.bandwidth(width);
        }
        let rows = self.without_outliers();
        let fit = smoother.fit_shaped(
            [&rows.row_positions(), &rows.row_responses()],
            Some(&rows.row_weights()),
            self.shape_of_noise(),
            &Workspace::default(),
        )?;
        self.recipe.default_width.get_or_init(|| fit.bandwidth());
        Ok(fit)
    }

    /// A fit of the noise's variance, and the standard deviation that a variance of 1 stands for.
    fn spread_curve(&self) -> Result<(Self, f64)> {
        let curve = self.default_curve()?;
        let (n, unit) = (curve.sample.points.n, curve.sample.response.unit);
        let variance = curve.quality().noise_under(&self.noise_model(), n);
        if variance.is_nan() {
            return Err(Error::interpolates(self.n()));
        }
        let rows = curve.residuals().into_iter().zip(curve.leverage()).zip(curve.weights());
        let square = |((residual, leverage), w): ((f64, f64), f64)| {
            if w > 0.0 {
                w * (residual / unit).powi(2) / (1.0 - leverage).max(0.1)
            } else {
                f64::NAN
            }
        };
        let mut squares: Vec<f64> = rows.map(square).collect();
        let mean =
            (squares.iter().filter(|it| !it.is_nan()).sum::<f64>() / n).max(f64::MIN_POSITIVE);
        squares.iter_mut().for_each(|square| *square = *square / mean + LEAST_SQUARE);

        let (x, smoother) =
            (curve.x(), Smoother::new().degree(usize::from(curve.n() >= FEWEST_FOR_SLOPE)));
        let fit = |smoother: &Smoother, y: &[f64]| {
            smoother.fit_shaped([&x, y], None, self.shape_of_noise(), &Workspace::default())
        };
        let width = match self.recipe.spread_width.get() {
            Some(&width) => width,
            // The sizes have lighter tails than the squares, and steer the choice better.
            None => {
                fit(&smoother, &squares.iter().map(|it| it.sqrt()).collect::<Vec<_>>())?.bandwidth()
            }
        };
        self.recipe.spread_width.get_or_init(|| width);
        Ok((
            fit(&smoother.bandwidth(width).family(Family::Gamma), &squares)?,
            unit * variance.sqrt() * self.lost_to_patterns(),
        ))
    }
}
