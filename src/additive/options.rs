//! The builders for additive models and their terms.

use std::collections::BTreeMap;

use crate::data::family::Family;
use crate::declare::builder;
use crate::error::{Error, Result, positive};
use crate::regress::{Predictor, PredictorKind};
use crate::smooth::Monotone;

builder! {
    /// Options for the term of one continuous column. By default it is a curve that chooses its own smoothness.
    ///
    /// ```
    /// use bandwise::{AdditiveModel, Monotone, TermOptions};
    ///
    /// let model = AdditiveModel::new()
    ///     .term("hour", TermOptions::new().period(24.0))
    ///     .term("price", TermOptions::new().monotone(Monotone::Decreasing));
    /// ```
    TermOptions {
        /// Sets whether it is a straight line.
        linear: bool = false,
        /// Sets the one way in which it may go.
        monotone(impl Into<Option<Monotone>>): Option<Monotone> = None,
        /// Sets the length of the circle that the column lies on.
        period(impl Into<Option<f64>>): Option<f64> = None,
        /// Sets the positions at which the clock of that period is put forward, each with its step.
        clock_changes(impl Into<Vec<(f64, f64)>>): Vec<(f64, f64)> = Vec::new(),
        /// Sets its bandwidth. It is then not shrunk.
        bandwidth(impl Into<Option<f64>>): Option<f64> = None,
    }
}

builder! {
    /// Options for an additive model: y is an intercept, plus a curve for each continuous column and a shrunken
    /// effect for each level of a discrete one.
    ///
    /// ```
    /// use bandwise::{AdditiveModel, Predictor, PredictorKind};
    ///
    /// let dose: Vec<f64> = (0..200).map(|i| f64::from(i) / 50.0).collect();
    /// let arm: Vec<f64> = (0..200).map(|i| f64::from(i % 2)).collect();
    /// let y: Vec<f64> = dose.iter().zip(&arm).map(|(d, a)| d.sin() + a + 0.1 * (997.0 * d * d).sin()).collect();
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &dose),
    ///     Predictor::new("arm", PredictorKind::Unordered, &arm),
    /// ];
    /// let fit = AdditiveModel::new().fit(&predictors, &y)?;
    /// assert!((fit.predict(&[&[2.0], &[1.0]])?[0] - (2f64.sin() + 1.0)).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    AdditiveModel {
        /// Sets the distribution of y. The terms add up on the scale of its link.
        family: Family = Family::Gaussian,
        ;
        terms: BTreeMap<String, TermOptions> = BTreeMap::new(),
    }
}

impl TermOptions {
    fn validate(&self, name: &str) -> Result<()> {
        self.period.map(|it| positive(&format!("the period of {name:?}"), it)).transpose()?;
        self.bandwidth.map(|it| positive(&format!("the bandwidth of {name:?}"), it)).transpose()?;
        let (cause, remedy) = match (self.period, self.bandwidth) {
            (Some(_), _) if self.linear || self.monotone.is_some() => (
                "comes round again, so it cannot be linear or monotone",
                "give a copy of the column for its trend",
            ),
            (Some(period), Some(width)) if width > period => (
                "has a bandwidth above its period, which already makes it flat",
                "give a narrower one",
            ),
            (_, Some(_)) if self.linear => {
                ("is linear, so it has no bandwidth", "leave out one of them")
            }
            _ if !self.clock_changes.iter().all(|it| it.0.is_finite() && it.1.is_finite()) => {
                ("has a clock change that is not finite", "give finite positions and steps")
            }
            _ => return Ok(()),
        };
        Err(Error::argument(format!("the term of {name:?} {cause}; {remedy}")))
    }
}

impl AdditiveModel {
    /// Sets the options for the column of this name.
    #[must_use]
    pub fn term(mut self, name: impl Into<String>, options: TermOptions) -> Self {
        self.terms.insert(name.into(), options);
        self
    }

    /// Checks everything that does not depend on the data.
    pub(crate) fn validate(&self) -> Result<()> {
        self.terms.iter().try_for_each(|(name, it)| it.validate(name))
    }

    /// The options of each predictor, if they suit it.
    pub(super) fn each(&self, predictors: &[Predictor<'_>]) -> Result<Vec<TermOptions>> {
        self.validate()?;
        if let Some(name) =
            self.terms.keys().find(|&name| predictors.iter().all(|it| it.name != name))
        {
            return Err(Error::argument(format!(
                "there are options for {name:?}, which is not a column; check its name"
            )));
        }
        let own = |predictor: &Predictor<'_>| {
            let (name, options) =
                (predictor.name, self.terms.get(predictor.name).cloned().unwrap_or_default());
            if predictor.is_ranged || predictor.bounds.iter().any(|it| it.is_finite()) {
                return Err(Error::argument(format!(
                    "the column {name:?} has bounds, which a term has no use for; leave them out"
                )));
            } else if predictor.kind != PredictorKind::Continuous && options != TermOptions::new() {
                return Err(Error::argument(format!(
                    "the column {name:?} is {}, so it cannot be linear or monotone, or have a period or a bandwidth; give it as numbers",
                    predictor.kind
                )));
            }
            Ok(options)
        };
        predictors.iter().map(own).collect()
    }
}
