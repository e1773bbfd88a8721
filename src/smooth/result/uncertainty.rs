//! Standard errors and confidence intervals. `docs/methods/intervals.md` has the methods.

use super::bootstrap::{self, Resampling};
use super::clusters::Clusters;
use crate::data::family::Fitting;
use crate::data::sort;
use crate::engine::{Extra, Model, Sparse};
use crate::error::{Error, Result};
use crate::interval::{Band, HELD_BY, Interval, IntervalMethod, student, window_freedom};
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::{Dependence, Residual, RowNoise};
use crate::parallel;
use crate::smooth::Smooth;
use crate::smooth::axis::Axis;
use crate::smooth::curve::{Prediction, Recipe};
use crate::smooth::profile::Profile;

/// A long-run variance is about as uncertain as a variance of this share of the independent rows
/// that the residuals are worth, as the kind of noise is in doubt too. An older stored fit has the second.
const LONG_RUN_FREEDOM: [f64; 2] = [0.2, 0.35];

/// A model's residuals, ready to give the variance of its estimates.
pub(super) struct Residuals {
    model: Model,
    /// The variance of each point's w·y. For a likelihood, over the family's own.
    variances: Vec<f64>,
    /// Kept for the bootstrap.
    resampling: Option<Resampling>,
    pub trace: f64,
    /// The degrees of freedom of the variances, if rows share their noise.
    pub freedom: Option<f64>,
    clusters: Option<Clusters>,
}

impl Smooth {
    /// The standard error of the estimate at each position, allowing for noise that is unequal or
    /// correlated.
    ///
    /// ```
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = bandwise::Smoother::new().fit(&x, &y)?;
    /// let errors = fit.standard_error(&[5.0, 12.0])?;
    /// assert!(errors[0] < errors[1], "the curve is less sure beyond the data");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the fit passes through every row.
    pub fn standard_error(&self, at: &[f64]) -> Result<Vec<f64>> {
        let at = &*self.placed(at)?;
        let noise = self.residuals_of(self.recipe.model, false)?;
        Ok(sort::evaluate_in_order(at, f64::NAN, |at| {
            self.predict_with(&noise, at).into_iter().map(self.error_of())
        }))
    }

    /// Confidence intervals for the true curve, or its derivative, at each position.
    ///
    /// To allow for smoothing bias they are centred on the fit of one degree higher, so the
    /// estimate is not in their middle. They always hold it.
    ///
    /// ```
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = bandwise::Smoother::new().fit(&x, &y)?;
    /// let band = fit.interval(&[2.0], &bandwise::Interval::new().level(0.99))?;
    /// assert!(band.lower[0] < 2f64.sin() && 2f64.sin() < band.upper[0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`standard_error`](Self::standard_error), and if the level is out of range.
    pub fn interval(&self, at: &[f64], options: &Interval) -> Result<Band> {
        options.validate()?;
        let at = &*self.placed(at)?;
        let (noise, critical) = self.interval_parts(options)?;
        let ends = self.ends_of(&critical);
        let band = |at: &[f64]| {
            let (points, recipe) = (&self.sample.points, &self.recipe);
            let fits =
                (!recipe.is_older).then(|| recipe.predict(points, recipe.model, Extra::None, at));
            let centres = self.predict_with(&noise, at).into_iter().enumerate();
            centres
                .map(|(target, it)| ends(at[target], it, fits.as_ref().map_or(it, |it| it[target])))
                .collect::<Vec<_>>()
        };
        let (band, model) =
            (Band::of(sort::evaluate_in_order(at, (f64::NAN, f64::NAN), band)), self.recipe.model);
        Ok(if self.is_bound() {
            self.shown_band(model, at, self.values_at(model, at), band)
        } else {
            band
        })
    }

    /// The fit that intervals are centred on, and the standard errors that they reach to each side.
    pub(super) fn interval_parts(&self, options: &Interval) -> Result<(Residuals, Profile<1>)> {
        let is_resampled = options.method == IntervalMethod::Bootstrap;
        if is_resampled && self.plan.options.subjects.is_some() {
            return Err(Error::argument(
                "the bootstrap draws the noise of each row on its own; with subject use the asymptotic method",
            ));
        }
        let higher = Model { degree: self.recipe.model.degree + 1, ..self.recipe.model };
        let noise = (higher.degree < self.sample.points.len())
            .then(|| self.residuals_of(higher, is_resampled).ok());
        let noise = noise
            .flatten()
            .map_or_else(|| self.residuals_of(self.recipe.model, is_resampled), Ok)?;
        let critical = if let Some(resampling) = &noise.resampling {
            let recipe = Recipe { model: noise.model, ..self.recipe.clone() };
            let points = &self.sample.points;
            let drawn =
                bootstrap::critical_values(points, &recipe, resampling, noise.trace, options);
            // Drawn noise has lighter tails than counts or a misjudged memory have, which a band would feel.
            let is_band = options.simultaneous && !recipe.is_older;
            drawn.at_least(if is_band { self.critical_value(&noise, options) } else { 0.0 })
        } else if let Some(clusters) = &noise.clusters {
            let z = self.normal_value(&noise, options);
            clusters.along.map(|[_, freedom]| student(z, freedom))
        } else {
            Profile::new([(0.0, [self.critical_value(&noise, options)])])
        };
        Ok((noise, critical))
    }

    /// Turns a prediction into its standard error, in the caller's units.
    pub(super) fn error_of(&self) -> impl Fn(Prediction) -> f64 + Sync {
        let (link, unit) =
            (self.link_of(self.recipe.model), self.unit(self.recipe.model.derivative));
        move |Prediction { value, deviation }| deviation * link.slope(value) * unit
    }

    /// Turns a position, the centre there and the fit into an interval, in the caller's units.
    pub(super) fn ends_of(
        &self,
        critical: &Profile<1>,
    ) -> impl Fn(f64, Prediction, Prediction) -> (f64, f64) + Sync {
        let (convert, link) = (self.converter(self.recipe.model), self.link_of(self.recipe.model));
        let holds_fit = !self.recipe.is_older;
        move |at, Prediction { value, deviation }, fit| {
            let margin = critical.at(at)[0] * deviation;
            let (mut lower, mut upper) = link.interval(value, margin);
            if holds_fit && !margin.is_nan() {
                let (below, above) = link.interval(fit.value, HELD_BY * margin);
                (lower, upper) = (lower.min(below), upper.max(above));
            }
            (convert(lower), convert(upper))
        }
    }

    /// At ascending positions. Each is fitted once, so that ties cannot change the rounding.
    pub(super) fn predict_with(&self, noise: &Residuals, at: &[f64]) -> Vec<Prediction> {
        if at.windows(2).any(|pair| pair[0] == pair[1]) {
            let ties = || at.chunk_by(|a, b| a == b);
            let fits = self.predict_with(noise, &ties().map(|tie| tie[0]).collect::<Vec<_>>());
            return ties().zip(fits).flat_map(|(tie, fit)| tie.iter().map(move |_| fit)).collect();
        }
        let extra = Extra::Variance(&noise.variances);
        let mut curve = self.recipe.predict(&self.sample.points, noise.model, extra, at);
        if !self.recipe.axis.looks_ahead() && !self.recipe.is_older {
            // Until there are enough points for a derivative, it is given as 0 and nothing is known of it.
            let known_from = self.sample.points.x[noise.model.derivative];
            let unknown = at.partition_point(|&at| at < known_from);
            curve[..unknown].iter_mut().for_each(|it| it.deviation = f64::NAN);
        }
        let inflation =
            self.robustness.as_ref().map_or(1.0, |it| it.inflation) * self.lost_to_terms();
        let terms = self
            .plan
            .terms
            .as_ref()
            .filter(|_| !(self.recipe.is_older || self.plan.axis.is_folded()));
        let inflation = inflation * terms.map_or(1.0, |it| it.overlap(self.sample.points.range()));
        if let Some(clusters) = &noise.clusters {
            curve
                .iter_mut()
                .zip(at)
                .for_each(|(it, &at)| it.deviation *= clusters.along.one(0, at).sqrt());
        }
        if inflation != 1.0 {
            curve.iter_mut().for_each(|it| it.deviation *= inflation);
        }
        curve
    }

    fn critical_value(&self, noise: &Residuals, options: &Interval) -> f64 {
        let z = self.normal_value(noise, options);
        let own = window_freedom(self.sample.points.n / noise.trace, self.plan.family());
        noise
            .freedom
            .or(own.filter(|_| options.simultaneous))
            .map_or(z, |freedom| student(z, freedom))
    }

    /// The same if the variances were known.
    fn normal_value(&self, noise: &Residuals, options: &Interval) -> f64 {
        if !options.simultaneous {
            return options.critical_value(0.0);
        }
        // tr H counts independent windows, whatever the gaps, ends and local bandwidths.
        let Model { kernel, degree, derivative } = noise.model;
        let [level, wanted] =
            [0, derivative].map(|order| kernel.equivalent(order, degree.min(MAX_DEGREE)));
        options.critical_value(noise.trace / level.peak * wanted.wiggle)
    }

    fn residuals_of(&self, model: Model, keep_residuals: bool) -> Result<Residuals> {
        self.residuals_from(model, &self.recipe.levels(&self.sample.points, model), keep_residuals)
    }

    /// `fits` has the model's level and leverage at each point.
    pub(super) fn residuals_from(
        &self,
        model: Model,
        fits: &[[f64; 2]],
        keep_residuals: bool,
    ) -> Result<Residuals> {
        let (own, recipe) = (&self.sample.points, &self.recipe);
        let axis = if recipe.is_older { &Axis::Line } else { &recipe.axis };
        let pilot = |loss| {
            let recipe =
                Recipe { loss, axis: axis.both_sides(), sparse: Sparse::Widen, ..recipe.clone() };
            recipe.levels(own, model)
        };
        let pilot = (!recipe.is_older).then_some(pilot);
        let points = &*recipe.loss.as_mean((own, axis), (fits, recipe.model.degree), pilot);
        let (family, shared) = (self.plan.family(), self.noise_model());
        let trace = || {
            let own = fits.iter().zip(&points.w).map(|(fit, w)| w * fit[1]);
            own.filter(|leverage| !leverage.is_nan()).map(|it| it.min(1.0)).sum::<f64>()
        };
        let correlated = shared.correlation().map(|correlation| (correlation, trace() / points.n));
        // A fit takes up shared noise from a row's neighbours as much as from the row.
        let sides = self.plan.axis.leverage_share();
        let taken = correlated.map(|(it, mean_leverage)| 1.0 - it.left_by(sides * mean_leverage));
        let rows_of = |point: usize| {
            let [link, leverage] = fits[point];
            points.rows_of(point).map(|row| points.row(row)).map(move |(y, w)| Residual {
                y,
                w,
                link,
                leverage: taken.unwrap_or(w * leverage),
            })
        };
        let rows = (0..points.len()).flat_map(rows_of);
        let mut noise = RowNoise::of(family, points.len(), |task| task.flat_map(rows_of))
            .ok_or_else(|| Error::interpolates(self.n()))?;
        if self.plan.options.noise != Dependence::Independent {
            noise = noise.with_growth(rows.clone(), shared.long_run());
        }
        let own_variances = || {
            parallel::tabulate(points.len(), |point| {
                rows_of(point).map(|row| row.w * noise.variance(row)).sum()
            })
        };
        let Some((&correlation, mean_leverage)) = correlated else {
            let resampling = keep_residuals.then(|| {
                Resampling::of_signs(
                    rows.map(|row| noise.residual(row)).collect(),
                    own,
                    recipe,
                    fits,
                )
            });
            let (variances, trace) = (own_variances(), noise.trace);
            let cohort = self.plan.options.subjects.as_ref().map(|it| it.among(&self.sample));
            let clusters =
                cohort.map(|it| Clusters::of((own, &it), recipe, model, fits)).transpose()?;
            let freedom = clusters.as_ref().map(|it| it.usual_freedom);
            return Ok(Residuals { model, variances, resampling, trace, freedom, clusters });
        };
        let mut variances = match family.fitting() {
            Fitting::LeastSquares => {
                let square =
                    |row: Residual| if row.link.is_nan() { 0.0 } else { noise.square(row) };
                let mut squares =
                    parallel::tabulate(points.len(), |point| rows_of(point).map(square).sum());
                axis.along_line(points, &mut squares, |line, squares| {
                    squares.copy_from_slice(&correlation.steady(
                        line,
                        squares,
                        sides * mean_leverage,
                    ));
                });
                squares
            }
            Fitting::Likelihood(_) => own_variances(),
        };
        let resampling = keep_residuals.then(|| Resampling::Series(correlation, variances.clone()));
        axis.along_line(points, &mut variances, |line, variances| {
            correlation.add_covariances(line, variances, mean_leverage, model.derivative);
        });
        let worth = points.n / shared.long_run() * correlation.left_by(sides * mean_leverage);
        let (trace, freedom) = (
            mean_leverage * points.n,
            Some(LONG_RUN_FREEDOM[usize::from(recipe.is_older)] * worth),
        );
        Ok(Residuals { model, variances, resampling, trace, freedom, clusters: None })
    }
}
