//! The noise's size, overall and along x.
//!
//! Both come from the residuals of the default curve, so a bandwidth that is too wide or too narrow
//! does not change them.

use std::borrow::Cow;
use std::sync::Arc;

use crate::data::family::Family;
use crate::data::{Columns, Sample};
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::noise::outliers::REJECTED;
use crate::noise::{Noise, NoiseModel, identify};
use crate::parallel::Memo;
use crate::search::Bandwidth;
use crate::smooth::settled::Settled;
use crate::smooth::terms::Effects;
use crate::smooth::{Smooth, Smoother, driver};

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
    /// // A yearly wave, and weather that keeps 80% of itself from one day to the next.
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
        let sigma = |fit: &Self| {
            fit.quality().noise_under(&model, fit.sample.points.n).sqrt()
                * fit.sample.response.unit
                * self.lost_to_terms()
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
        let mut spread = self.slow_spread(at)?;
        self.repeat_spread(at, &mut spread)?;
        Ok(spread)
    }

    /// Multiplies the noise's size at each position by the part of it that repeats with the terms.
    pub(super) fn repeat_spread(&self, at: &[f64], sizes: &mut [f64]) -> Result<()> {
        let (Some(terms), Some(spreads)) = (&self.plan.terms, self.spreads()?) else {
            return Ok(());
        };
        let (x, rows) = (self.x(), &self.sample.order);
        let square = |&row: &u32| terms.spread_at(spreads, x[row as usize]).powi(2);
        let usual = (rows.iter().map(square).sum::<f64>() / rows.len() as f64).sqrt();
        sizes
            .iter_mut()
            .zip(at)
            .for_each(|(size, &at)| *size *= terms.spread_at(spreads, at) / usual);
        Ok(())
    }

    fn spreads(&self) -> Result<Option<&Effects>> {
        let Some(terms) = self.plan.terms.as_ref().filter(|_| !self.settled.is_older) else {
            return Ok(None);
        };
        if let Some(known) = self.settled.spreads.as_ref().or(self.lazy.spreads.get()) {
            return Ok(Some(known));
        }
        let (family, rows) = (self.plan.family(), self.responses().into_iter().zip(self.weights()));
        let standardised = |(residual, (y, w)): (f64, (f64, f64))| {
            residual * (w / family.variance(family.link(y - residual))).sqrt()
        };
        let residuals: Vec<f64> =
            self.residuals().into_iter().zip(rows).map(standardised).collect();
        let found = terms.spreads(&self.sample, &self.x(), &residuals)?;
        Ok(Some(self.lazy.spreads.get_or_find(|| found)))
    }

    /// The noise's size without that part.
    pub(super) fn slow_spread(&self, at: &[f64]) -> Result<Vec<f64>> {
        let at = self.placed(at)?;
        let (fit, unit) = self.spread_curve()?;
        let [first, last] = self.plan.axis.ends(&fit.sample.points);
        let inside: Vec<f64> = at.iter().map(|at| at.clamp(first, last)).collect();
        Ok(fit
            .values_at(fit.recipe.model, &inside)
            .into_iter()
            .map(|variance| unit * variance.sqrt())
            .collect())
    }

    /// All that the fit found, with whatever `noise` and `spread` would find.
    #[cfg(feature = "serde")]
    pub(crate) fn all_settled(&self) -> Settled {
        let mut settled = Settled { noise: Some(self.noise_model()), ..self.settled.clone() };
        settled.spreads = self.spreads().ok().flatten().cloned();
        if settled.spread_width.is_none() {
            // Rows that are too few for these have no widths to store.
            if self.lazy.spread_width.get().is_none() {
                let _ = self.spread_curve();
            }
            settled.spread_width = self.lazy.spread_width.get().copied();
            if let Some(chosen) = self.default_curve().ok().and_then(|it| it.selection.as_ref()) {
                (settled.default_width, settled.default_widening) =
                    (Some(chosen.bandwidth), chosen.widening);
            }
        }
        settled
    }

    pub(super) fn noise_model(&self) -> NoiseModel {
        let find = || {
            let (rows, family) = (self.without_outliers(), self.plan.family());
            let level = self.recipe.breaks.levelled(&rows.points, family);
            identify(&self.plan.axis.opened(&level), family, self.plan.options.noise)
        };
        self.settled.noise.unwrap_or_else(|| *self.lazy.noise.get_or_find(find))
    }

    /// The rows with the caller's weights, less any that robust rounds rejected.
    fn without_outliers(&self) -> Cow<'_, Sample> {
        let kept = self.robustness.as_ref().and_then(|robustness| {
            let kept = |(&prior, last): (&f64, f64)| {
                if last > REJECTED.sqrt() * prior { prior } else { 0.0 }
            };
            let weights: Vec<f64> =
                robustness.prior_weights.iter().zip(self.sample.row_weights()).map(kept).collect();
            let (x, y) = (&self.sample.row_positions(), &self.sample.row_responses());
            Sample::new(Columns { x, y, weights: Some(&weights) }, self.plan.family()).ok()
        });
        kept.map_or(Cow::Borrowed(&self.sample), Cow::Owned)
    }

    /// A curve through other rows at the sample's positions, with the given width if there is one.
    fn beside(
        &self,
        options: Smoother,
        width: Option<Bandwidth>,
        columns: Columns<'_>,
        noise: Option<NoiseModel>,
    ) -> Result<Self> {
        let plan = self.plan.of_noise(width.into_iter().fold(options, Smoother::bandwidth))?;
        driver::trend(
            plan,
            columns,
            Settled { noise, breaks: self.settled.breaks.clone(), ..Settled::default() },
            &Workspace::default(),
        )
    }

    fn stored_default(&self) -> Option<Bandwidth> {
        let widened = |least, share| Bandwidth::Widening(Box::new(least), share);
        Some(
            self.settled
                .default_widening
                .into_iter()
                .fold(self.settled.default_width?.into(), widened),
        )
    }

    fn default_curve(&self) -> Result<&Self> {
        let find = || {
            let (rows, options) =
                (self.without_outliers(), Smoother::new().noise(self.plan.options.noise));
            let subjects =
                self.plan.options.subjects.clone().filter(|it| it.among(&rows).count > 1);
            let options = Smoother { subjects, ..options };
            let (x, y, weights) =
                (&rows.row_positions(), &rows.row_responses(), rows.row_weights());
            let columns = Columns { x, y, weights: Some(&weights) };
            // Rows that show their noise are read afresh, as the default weighs all its kinds.
            let known = self.plan.axis.is_folded().then(|| self.noise_model());
            self.beside(options, self.stored_default(), columns, known).map(Arc::new)
        };
        if self.plan.is_default() {
            return Ok(self);
        }
        self.lazy.default_curve.get_or_find(find).as_deref().map_err(Error::clone)
    }

    /// A fit of the noise's variance, and the standard deviation that a variance of 1 stands for.
    fn spread_curve(&self) -> Result<(Self, f64)> {
        let curve = self.default_curve()?;
        let (n, unit) = (curve.sample.points.n, curve.sample.response.unit);
        let variance = curve.quality().noise_under(&self.noise_model(), n);
        if variance.is_nan() {
            return Err(Error::interpolates(self.sample.order.len()));
        }
        let rows =
            curve.trend_residuals().into_iter().zip(curve.leverage()).zip(curve.given_weights());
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

        let x = &curve.sample.row_positions();
        let options =
            Smoother::new().degree(usize::from(curve.sample.order.len() >= FEWEST_FOR_SLOPE));
        let fit = |options, width: Option<f64>, y: &[f64]| {
            self.beside(options, width.map(Bandwidth::Fixed), Columns { x, y, weights: None }, None)
        };
        let width = match self.settled.spread_width.or(self.lazy.spread_width.get().copied()) {
            Some(width) => width,
            // The sizes have lighter tails than the squares, and steer the choice better.
            None => {
                let sizes: Vec<f64> = squares.iter().map(|it| it.sqrt()).collect();
                let sizes = fit(options.clone(), None, &sizes)?;
                *self
                    .lazy
                    .spread_width
                    .get_or_find(|| sizes.recipe.width.value(&sizes.sample.points))
            }
        };
        let deviation = unit * variance.sqrt() * self.lost_to_terms();
        Ok((fit(options.family(Family::Gamma), Some(width), &squares)?, deviation))
    }
}
