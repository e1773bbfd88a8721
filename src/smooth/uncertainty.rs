//! Standard errors and confidence intervals. `docs/intervals.md` has the methods.

use super::bootstrap::{self, CriticalValues};
use super::curve::Recipe;
use super::fit::Smooth;
use super::predict::Prediction;
use crate::data::{sort, validate};
use crate::engine::{Extra, Model};
use crate::error::{Error, Result};
use crate::interval::{Band, Interval, IntervalMethod, student};
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::Residual;

/// A model's residuals, ready to give the variance of its estimates.
struct Residuals {
    model: Model,
    /// The variance of each point's w·y. For a likelihood, over the family's own.
    variances: Vec<f64>,
    /// Each sorted row's residual, scaled to have its noise's variance. Kept for the bootstrap.
    sizes: Vec<f64>,
    trace: f64,
}

impl Smooth {
    /// The standard error of the estimate at each position, allowing for unequal variance.
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the fit passes through every row.
    pub fn standard_error(&self, at: &[f64]) -> Result<Vec<f64>> {
        validate::survey("at", at)?;
        let (noise, unit) =
            (self.residuals_of(self.recipe.model, false)?, self.unit(self.recipe.model.derivative));
        let link = self.link_of(self.recipe.model);
        let convert = |Prediction { value, deviation }| deviation * link.slope(value) * unit;
        Ok(sort::evaluate_in_order(at, f64::NAN, |at| {
            self.predict_with(&noise, at).map(convert).collect::<Vec<_>>()
        }))
    }

    /// Confidence intervals for the true curve, or its derivative, at each position.
    ///
    /// To allow for smoothing bias they are centred on the fit of one degree higher, so the
    /// estimate is not in their middle.
    ///
    /// # Errors
    ///
    /// As for [`standard_error`](Self::standard_error), and if the level is out of range.
    pub fn interval(&self, at: &[f64], options: &Interval) -> Result<Band> {
        options.validate()?;
        validate::survey("at", at)?;
        let is_resampled = options.method == IntervalMethod::Bootstrap;
        let higher = Model { degree: self.recipe.model.degree + 1, ..self.recipe.model };
        let noise = (higher.degree < self.sample.points.len())
            .then(|| self.residuals_of(higher, is_resampled).ok());
        let noise = noise
            .flatten()
            .map_or_else(|| self.residuals_of(self.recipe.model, is_resampled), Ok)?;
        let critical = if is_resampled {
            let recipe = Recipe { model: noise.model, ..self.recipe.clone() };
            bootstrap::critical_values(
                &self.sample.points,
                &recipe,
                &noise.sizes,
                noise.trace,
                options,
            )
        } else {
            CriticalValues::constant(self.critical_value(&noise, options))
        };
        let (convert, link) = (self.converter(self.recipe.model), self.link_of(self.recipe.model));
        let ends = |(&at, Prediction { value, deviation }): (&f64, Prediction)| {
            let (lower, upper) = link.interval(value, critical.at(at) * deviation);
            (convert(lower), convert(upper))
        };
        let band =
            |at: &[f64]| at.iter().zip(self.predict_with(&noise, at)).map(ends).collect::<Vec<_>>();
        Ok(Band::of(sort::evaluate_in_order(at, (f64::NAN, f64::NAN), band)))
    }

    fn predict_with(&self, noise: &Residuals, at: &[f64]) -> impl Iterator<Item = Prediction> {
        let inflation = self.robustness.as_ref().map_or(1.0, |robustness| robustness.inflation);
        let curve = self.recipe.with_curve(
            &self.sample.points,
            noise.model,
            Extra::Variance(&noise.variances),
            |curve| curve.predict(at),
        );
        curve.into_iter().map(move |it| Prediction { deviation: inflation * it.deviation, ..it })
    }

    fn critical_value(&self, noise: &Residuals, options: &Interval) -> f64 {
        if !options.simultaneous {
            return options.critical_value(0.0);
        }
        // tr H counts independent windows, whatever the gaps, ends and local bandwidths.
        let Model { kernel, degree, derivative } = noise.model;
        let [level, wanted] =
            [0, derivative].map(|order| kernel.equivalent(order, degree.min(MAX_DEGREE)));
        let z = options.critical_value(noise.trace / level.peak * wanted.wiggle);
        student(z, self.sample.points.n / noise.trace, self.recipe.family)
    }

    fn residuals_of(&self, model: Model, keep_residuals: bool) -> Result<Residuals> {
        let (points, fits) = (&self.sample.points, self.recipe.levels(&self.sample.points, model));
        let rows_of = |point: usize| {
            let [link, leverage] = fits[point];
            points.rows_of(point).map(|row| points.row(row)).map(move |(y, w)| Residual {
                y,
                w,
                link,
                leverage: w * leverage,
            })
        };
        let rows = (0..points.len()).flat_map(rows_of);
        let noise = self
            .recipe
            .noise
            .of_rows(self.recipe.family, rows.clone())
            .ok_or_else(|| Error::interpolates(self.n()))?;
        let variances = (0..points.len())
            .map(|point| rows_of(point).map(|row| row.w * noise.variance(row)).sum())
            .collect();
        let sizes =
            if keep_residuals { rows.map(|row| noise.residual(row)).collect() } else { Vec::new() };
        Ok(Residuals { model, variances, sizes, trace: noise.trace })
    }
}
