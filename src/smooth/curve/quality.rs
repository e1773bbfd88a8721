//! Measures of a fit as a whole.

use crate::data::Points;
use crate::data::family::Family;
use crate::engine::{Fitter, Width};
use crate::noise::NoiseModel;
use crate::numeric::add_each;
use crate::smooth::loss::Fit;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quality {
    pub trace: f64,
    /// For a likelihood, of the Pearson residuals.
    residual_squares: f64,
    /// n − 2 tr H + tr HHᵀ, or for a likelihood n − tr H.
    residual_freedom: f64,
    /// About y's mean: the sums of squares of y and of the fit, and their sum of products.
    about_mean: [f64; 3],
}

impl Quality {
    /// `fitter` must give the variance of the level under equal noise.
    pub fn of(fitter: &Fitter<'_>, width: &Width) -> Self {
        let (points, mean) = (fitter.points(), fitter.points().mean());
        Self::from_sums(fitter.sum(0..points.len(), width, |point, local| {
            terms(points, point, mean, local.level, local.leverage, local.variance)
        }))
    }

    /// From each point's fit, with its variance under equal noise.
    pub fn of_fits(points: &Points, fits: &[Fit]) -> Self {
        let mean = points.mean();
        let each = fits
            .iter()
            .enumerate()
            .map(|(point, it)| terms(points, point, mean, it.value, it.leverage, it.variance));
        Self::from_sums(each.fold([0.0; 6], add_each))
    }

    /// From η and the leverage of a row of weight 1, at each point.
    pub fn of_likelihood(points: &Points, family: Family, fits: &[[f64; 2]]) -> Self {
        let (mean, mut sums) = (points.mean(), [0.0; 6]);
        for (point, &[link, leverage]) in
            fits.iter().enumerate().filter(|(_, fit)| !fit[0].is_nan())
        {
            let mut terms = terms(points, point, mean, family.mean(link), leverage, leverage);
            terms[1] /= family.variance(link);
            sums = add_each(sums, terms);
        }
        Self::from_sums(sums)
    }

    fn from_sums([trace, residual_squares, residual_freedom, about_mean @ ..]: [f64; 6]) -> Self {
        Self { trace, residual_squares, residual_freedom, about_mean }
    }

    /// σ², or NaN if the fit interpolates and so leaves nothing to estimate it from.
    pub fn noise(&self) -> f64 {
        if self.residual_freedom > 1e-9 {
            self.residual_squares / self.residual_freedom
        } else {
            f64::NAN
        }
    }

    /// The same, allowing for how much more of shared noise the fit takes up.
    pub fn noise_under(&self, noise: &NoiseModel, rows: f64) -> f64 {
        let mean_leverage = self.trace / rows;
        let left =
            |it: &crate::noise::Correlation| it.left_by(mean_leverage) / (1.0 - mean_leverage);
        self.noise() / noise.correlation().map_or(1.0, left)
    }

    pub fn r2(&self) -> f64 {
        crate::numeric::squared_correlation(self.about_mean)
    }
}

#[inline]
fn terms(
    points: &Points,
    point: usize,
    mean: f64,
    level: f64,
    leverage: f64,
    variance: f64,
) -> [f64; 6] {
    if level.is_nan() {
        return [0.0; 6];
    }
    let (weight, fitted) = (points.w[point], level - mean);
    let trace = (weight * leverage).min(1.0);
    [
        trace,
        points.squares_about(point, level),
        points.count(point) - 2.0 * trace + weight * variance,
        points.squares_about(point, mean),
        weight * fitted * fitted,
        weight * fitted * (points.y[point] - mean),
    ]
}
