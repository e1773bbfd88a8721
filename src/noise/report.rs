//! The noise, as callers see it.

use super::model::{Dependence, NoiseModel};
use crate::stored::Format;

/// What the data says of its noise, from [`Smooth::noise`](crate::Smooth::noise).
///
/// It does not depend on the bandwidth of the fit that it is asked of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Noise {
    format: Format,
    /// [`Dependence::Independent`] or [`Dependence::Correlated`].
    pub kind: Dependence,
    /// The standard deviation of a row of mean weight, in the units of y. NaN if the rows are too
    /// few to tell.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<crate::stored::Float>"))]
    pub sigma: f64,
    /// The distance in x over which the shared noise fades to 1/e. It is 0 if there is none, or if
    /// only rows with the same x share it.
    pub time: f64,
    /// How many independent rows would pin down a mean as well as these do.
    pub effective_rows: f64,
    model: NoiseModel,
}

impl Noise {
    pub(crate) fn new(model: NoiseModel, sigma: f64, rows: f64) -> Self {
        let is_shared = model.correlation().is_some();
        let (kind, time) = (
            if is_shared { Dependence::Correlated } else { Dependence::Independent },
            model.time(),
        );
        Self { format: Format, kind, sigma, time, effective_rows: rows / model.long_run(), model }
    }

    /// The correlation of the noise of two rows that are `lag` apart in x. At 0 it is 1.
    ///
    /// ```
    /// // Each day keeps 80% of the day before.
    /// let day: Vec<f64> = (0..500).map(f64::from).collect();
    /// let mut y = vec![0.0; 500];
    /// for i in 1..500 {
    ///     y[i] = 0.8 * y[i - 1] + (997.0 * day[i].powi(3)).sin();
    /// }
    ///
    /// let noise = bandwise::Smoother::new().fit(&day, &y)?.noise();
    /// assert!(noise.correlation(1.0) > 0.6);
    /// assert!(noise.correlation(10.0) < noise.correlation(1.0));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn correlation(&self, lag: f64) -> f64 {
        match self.model.correlation() {
            _ if lag.is_nan() => f64::NAN,
            _ if lag == 0.0 => 1.0,
            Some(it) if self.time > 0.0 && (lag / it.spacing).is_finite() => it.between(lag),
            _ => 0.0,
        }
    }

    /// The correlation of rows that follow each other at the usual spacing.
    #[cfg(feature = "python")]
    pub(crate) fn between_neighbours(&self) -> f64 {
        self.model.correlation().map_or(0.0, |it| self.correlation(it.spacing))
    }
}
