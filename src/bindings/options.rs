//! Options as Python sends them, for NumPy calls and Polars expressions alike.
//!
//! Python checks their types, and the crate their values. A plain option is read straight into its
//! builder; only those that depend on x's type, or have several forms, are listed here.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_pickle::ErrorCode;

use super::zone;
use crate::search::selector::{Options, names, options_read};
use crate::{
    Bandwidth, Degree, DensityEstimator, Error, Method, Neighbors, Result, Selector, Smoother,
    Transform, Varying, density, regress, smooth,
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
    pub lower: Option<Length>,
    pub upper: Option<Length>,
    /// Only a regression knows its columns, and so can read these.
    pub start: Option<Vec<Length>>,
    pub lower_each: Option<Vec<Option<Length>>>,
    pub upper_each: Option<Vec<Option<Length>>>,
    #[serde(flatten)]
    plain: Options,
}

impl SelectorOptions {
    pub fn build(&self, is_temporal: Option<bool>) -> Result<Selector> {
        let mut selector = Selector::with_options(self.name.parse()?, self.plain.clone());
        if let Some(lower) = self.lower {
            selector = selector.lower(lower.along("lower", is_temporal)?);
        }
        if let Some(upper) = self.upper {
            selector = selector.upper(upper.along("upper", is_temporal)?);
        }
        // A regression fills these in. Any other estimator refuses them.
        Ok(self.given.iter().fold(selector, |selector, option| match option.as_str() {
            "start" => selector.start(Vec::new()),
            "lower_each" => selector.lower_each(Vec::new()),
            "upper_each" => selector.upper_each(Vec::new()),
            _ => selector,
        }))
    }

    /// The method, if some estimator takes each of the options with it, and their values are sound.
    pub fn check(&self) -> Result<Method> {
        let method: Method = self.name.parse()?;
        let known: Vec<&str> = names(
            options_read::<smooth::select::Rule>(method)
                | options_read::<density::select::Rule>(method)
                | options_read::<density::joint::select::Rule>(method)
                | options_read::<regress::select::Rule>(method),
        )
        .filter(|name| !name.ends_with("_each"))
        .collect();
        let Some(option) = self.given.iter().find(|option| !known.contains(&option.as_str()))
        else {
            return self.build(None)?.validate().map(|()| method);
        };
        let remedy = match known[..] {
            [] => "it takes no options".to_owned(),
            _ => format!("its options are: {}", known.join(", ")),
        };
        Err(Error::argument(format!(
            "the selector {method} does not use the option {option}; {remedy}"
        )))
    }
}

/// Positions, as distances from an origin.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Places {
    pub x: Vec<f64>,
    /// What the positions are: "number", "datetime" or "duration".
    pub kind: String,
    /// A whole number, as text since it may need 128 bits.
    pub origin: String,
    #[serde(default)]
    pub is_zoned: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub(super) struct VaryingOptions {
    #[serde(flatten)]
    pub places: Places,
    h: Vec<f64>,
    #[serde(default)]
    curved: bool,
}

/// At most one of the ways to give a bandwidth is set.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct BandwidthOptions {
    pub width: Option<Length>,
    selector: Option<SelectorOptions>,
    /// Whether the bandwidth counts neighbours: `k`, a `fraction`, or what the selector chooses.
    pub neighbors: bool,
    k: Option<usize>,
    fraction: Option<f64>,
    pub varying: Option<VaryingOptions>,
    /// The share of the rows that a window holds at least.
    widening: Option<f64>,
}

impl BandwidthOptions {
    fn build(&self, is_temporal: Option<bool>) -> Result<Bandwidth> {
        if let Some(VaryingOptions { places: Places { x, .. }, h, curved, .. }) = &self.varying {
            return Ok(Varying::new(x, h)?.curved(*curved).into());
        }
        let selector = |is_temporal| {
            self.selector
                .as_ref()
                .map_or(Ok(Method::Auto.into()), |selector| selector.build(is_temporal))
        };
        Ok(match (self.neighbors, self.width, self.k, self.fraction) {
            (false, Some(width), ..) => width.along("bandwidth", is_temporal)?.into(),
            (false, None, ..) => selector(is_temporal)?.into(),
            (true, _, Some(k), _) => Neighbors::Count(k).into(),
            (true, .., Some(share)) => Neighbors::Fraction(share).into(),
            (true, ..) => Neighbors::Selected(selector(Some(false))?).into(),
        })
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct SmoothOptions {
    #[serde(flatten)]
    pub bandwidth: BandwidthOptions,
    degree: Option<usize>,
    choose_degree: bool,
    pub period: Option<Length>,
    season: Vec<Length>,
    pub breaks: Option<Places>,
    max_gap: Option<Length>,
    /// x's time zone, and its origin as text.
    pub zone: Option<(String, String)>,
    /// If x holds dates, its origin as text.
    pub epoch: Option<String>,
    /// Where the caller's 0 is among x, if that holds numbers.
    pub zero: f64,
    #[serde(flatten)]
    plain: Smoother,
}

impl SmoothOptions {
    pub fn build(&self, is_temporal: Option<bool>) -> Result<Smoother> {
        let unstated = if self.choose_degree { Degree::Auto } else { self.plain.degree };
        let smoother = self.plain.clone().degree(self.degree.map_or(unstated, Into::into));
        let period = self.period.map(|it| it.along("period", is_temporal)).transpose()?;
        let season: Result<Vec<f64>> =
            self.season.iter().map(|it| it.along("season", is_temporal)).collect();
        let changes = match &self.zone {
            Some((name, origin)) if self.repeats() => zone::changes(name, origin)?,
            _ => Vec::new(),
        };
        let zone = self.zone.as_ref().map(|it| it.0.as_str());
        let calendar = self.epoch.as_ref().map(|it| zone::calendar(zone, it)).transpose()?;
        let mut smoother =
            smoother.period(period).season(season?).clock_changes(changes).calendar(calendar);
        smoother.zero = self.zero;
        smoother.breaks = self.breaks.as_ref().map_or_else(Vec::new, |it| it.x.clone());
        smoother.max_gap = self.max_gap.map(|it| it.along("max_gap", is_temporal)).transpose()?;
        let widened = |least, share| Bandwidth::Widening(Box::new(least), share);
        let least = self.bandwidth.build(is_temporal)?;
        Ok(smoother.bandwidth(self.bandwidth.widening.into_iter().fold(least, widened)))
    }

    pub fn repeats(&self) -> bool {
        self.period.is_some() || !self.season.is_empty() || self.plain.find_seasons
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct DensityOptions {
    #[serde(flatten)]
    pub bandwidth: BandwidthOptions,
    pub period: Option<Length>,
    #[serde(flatten)]
    plain: DensityEstimator,
}

impl DensityOptions {
    /// Whether bandwidths are on a transform's scale, and so are plain numbers.
    pub fn is_transformed(&self) -> bool {
        self.plain.transform != Transform::Identity
    }

    /// A bound of NaN is none. `origin` is what was subtracted from x.
    pub fn build(
        &self,
        is_temporal: Option<bool>,
        [lower, upper]: [f64; 2],
        origin: f64,
    ) -> Result<DensityEstimator> {
        let bandwidth = self.bandwidth.build(is_temporal.map(|it| it && !self.is_transformed()))?;
        let period = self.period.map(|it| it.along("period", is_temporal)).transpose()?;
        let estimator = self.plain.clone().bandwidth(bandwidth).period(period);
        let mut estimator =
            estimator.bounds(lower.max(f64::NEG_INFINITY), upper.min(f64::INFINITY));
        // The turn of a circle of times is the one that holds the earliest of them.
        estimator.zero = -period
            .filter(|_| is_temporal == Some(true))
            .map_or(origin, |it| origin.rem_euclid(it));
        // A time has no size, so a second stands in for it.
        estimator.origin = if is_temporal == Some(true) { 1e9 } else { origin };
        Ok(estimator)
    }
}

/// Options come pickled, as Polars sends them to a plugin, so that one parser serves both.
pub(super) fn unpickle<T: DeserializeOwned>(options: &[u8]) -> Result<T> {
    serde_pickle::from_slice(options, serde_pickle::DeOptions::new()).map_err(|error| match error {
        // The crate's own words on a name that it does not know.
        serde_pickle::Error::Syntax(ErrorCode::Structure(message)) => Error::argument(message),
        _ => Error::argument(format!("an option has the wrong type: {error}")),
    })
}

/// Plain values that Python stores, and gives back among the options.
pub(super) fn pickle(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_pickle::to_vec(value, serde_pickle::SerOptions::new())
        .map_err(|error| Error::argument(format!("this cannot be stored: {error}")))
}
