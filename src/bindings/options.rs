//! Options as Python sends them, for NumPy calls and Polars expressions alike.
//!
//! Python checks their types. Their values are checked by the crate.

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{
    Bandwidth, Degree, DensityEstimator, Error, Interval, Method, Neighbors, Result, Selector,
    Smoother,
};

/// A distance along x, and whether it is a duration (in nanoseconds).
#[derive(Clone, Copy, Debug, Deserialize)]
pub(super) struct Length(pub f64, pub bool);

impl Length {
    /// The length, if it suits x. Before the data is seen, `is_temporal` is `None`.
    pub fn along(self, name: &str, is_temporal: Option<bool>) -> Result<f64> {
        let Self(length, is_duration) = self;
        match (is_duration, is_temporal) {
            (false, Some(true)) => Err(Error::argument(format!(
                "{name} is the number {length}, but it is for times; give a duration, such as \
                 datetime.timedelta(days=7)"
            ))),
            (true, Some(false)) => Err(Error::argument(format!(
                "{name} is a duration, but it is for numbers; give a number in their units"
            ))),
            _ => Ok(length),
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct SelectorOptions {
    name: String,
    /// The names of all the options given, so that unknown ones get the same error as unused ones.
    given: Vec<String>,
    lower: Option<Length>,
    upper: Option<Length>,
    trim: Option<f64>,
    edge: Option<f64>,
    max_blocks: Option<usize>,
    leverage: Option<String>,
    stages: Option<usize>,
    diagonal: Option<bool>,
    starts: Option<usize>,
    seed: Option<u64>,
    subsample: Option<usize>,
    /// Only a regression knows its columns, and so can read these.
    pub start: Option<Vec<Length>>,
}

impl SelectorOptions {
    pub fn build(&self, is_temporal: Option<bool>) -> Result<Selector> {
        let method: Method = self.name.parse()?;
        self.given.iter().try_for_each(|option| method.check_option(option))?;
        let length = |name, length: Option<Length>| {
            length.map(|length| length.along(name, is_temporal)).transpose()
        };
        Ok(Selector {
            method,
            lower: length("lower", self.lower)?,
            upper: length("upper", self.upper)?,
            trim: self.trim,
            edge: self.edge,
            max_blocks: self.max_blocks,
            leverage: self.leverage.as_deref().map(str::parse).transpose()?,
            stages: self.stages,
            diagonal: self.diagonal,
            starts: self.starts,
            seed: self.seed,
            subsample: self.subsample,
            start: self.given.iter().any(|option| option == "start").then(Vec::new),
        })
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct SmoothOptions {
    pub width: Option<Length>,
    selector: Option<SelectorOptions>,
    /// Whether the bandwidth counts neighbours: `k`, a `fraction`, or what the selector chooses.
    pub neighbors: bool,
    k: Option<usize>,
    fraction: Option<f64>,
    family: Option<String>,
    robust: usize,
    degree: Option<usize>,
    choose_degree: bool,
    derivative: usize,
    kernel: Option<String>,
    sparse: Option<String>,
}

impl SmoothOptions {
    pub fn build(&self, is_temporal: Option<bool>) -> Result<Smoother> {
        let mut smoother = Smoother::new().derivative(self.derivative).robust(self.robust);
        if self.neighbors {
            let selector =
                self.selector.as_ref().map(|selector| selector.build(Some(false))).transpose()?;
            let selected = Neighbors::Selected(selector.unwrap_or(Method::Auto.into()));
            smoother.bandwidth = self
                .k
                .map(Neighbors::Count)
                .or(self.fraction.map(Neighbors::Fraction))
                .unwrap_or(selected)
                .into();
        } else {
            smoother.bandwidth = bandwidth(self.width, &self.selector, is_temporal)?;
        }
        let unstated = if self.choose_degree { Degree::Auto } else { smoother.degree };
        smoother.degree = self.degree.map_or(unstated, Into::into);
        smoother.kernel = parse_or(&self.kernel, smoother.kernel)?;
        smoother.family = parse_or(&self.family, smoother.family)?;
        smoother.sparse = parse_or(&self.sparse, smoother.sparse)?;
        Ok(smoother)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct DensityOptions {
    pub width: Option<Length>,
    selector: Option<SelectorOptions>,
    neighbors: bool,
    kernel: Option<String>,
}

impl DensityOptions {
    /// A bound of NaN is none. `origin` is what was subtracted from x.
    pub fn build(
        &self,
        is_temporal: Option<bool>,
        [lower, upper]: [f64; 2],
        origin: f64,
    ) -> Result<DensityEstimator> {
        let mut estimator =
            DensityEstimator::new().bounds(lower.max(f64::NEG_INFINITY), upper.min(f64::INFINITY));
        estimator.bandwidth = if self.neighbors {
            Neighbors::Count(1).into()
        } else {
            bandwidth(self.width, &self.selector, is_temporal)?
        };
        estimator.kernel = parse_or(&self.kernel, estimator.kernel)?;
        // A time has no size, so a second stands in for it.
        estimator.origin = if is_temporal == Some(true) { 1e9 } else { origin };
        Ok(estimator)
    }
}

fn bandwidth(
    width: Option<Length>,
    selector: &Option<SelectorOptions>,
    is_temporal: Option<bool>,
) -> Result<Bandwidth> {
    Ok(match (width, selector) {
        (Some(width), _) => width.along("bandwidth", is_temporal)?.into(),
        (None, Some(selector)) => selector.build(is_temporal)?.into(),
        (None, None) => Method::Auto.into(),
    })
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct IntervalOptions {
    level: Option<f64>,
    simultaneous: bool,
    method: Option<String>,
    seed: u64,
}

impl IntervalOptions {
    pub fn build(&self) -> Result<Interval> {
        let default = Interval::new();
        let (level, method) =
            (self.level.unwrap_or(default.level), parse_or(&self.method, default.method)?);
        let interval = Interval { level, simultaneous: self.simultaneous, method, seed: self.seed };
        interval.validate()?;
        Ok(interval)
    }
}

pub(super) fn parse_or<T: std::str::FromStr<Err = Error>>(
    name: &Option<String>,
    default: T,
) -> Result<T> {
    name.as_deref().map_or(Ok(default), str::parse)
}

/// Options come pickled, as Polars sends them to a plugin, so that one parser serves both.
pub(super) fn unpickle<T: DeserializeOwned>(options: &[u8]) -> Result<T> {
    serde_pickle::from_slice(options, serde_pickle::DeOptions::new())
        .map_err(|error| Error::argument(format!("an option has the wrong type: {error}")))
}
