//! How rows share their noise.

use super::correlation::Correlation;
use super::floor::NoiseFloor;
use super::memory::Memory;
use crate::data::Points;
use crate::data::summary::Summaries;
use crate::declare::named_enum;

named_enum! {
    /// Whether nearby rows share their noise, as those of a time series usually do.
    Dependence, "noise" {
        /// The data decides. That steers [`Method::Auto`](crate::Method::Auto), standard errors
        /// and intervals; named selectors stay as published.
        Auto = "auto",
        /// Each row has noise of its own.
        Independent = "independent",
        /// A correlation is always fitted, and named selectors allow for it too.
        Correlated = "correlated",
    }
}

/// Shared noise bends within a summary's bin by up to this many times its long-run variance.
const BEND_OF_NOISE: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(tag = "kind", rename_all = "snake_case")
)]
pub(crate) enum NoiseModel {
    /// Each row has noise of its own, whose variance may change along x.
    #[default]
    Independent,
    Correlated(Correlation),
}

impl NoiseModel {
    pub fn correlation(&self) -> Option<&Correlation> {
        match self {
            Self::Independent => None,
            Self::Correlated(correlation) => Some(correlation),
        }
    }

    /// How many rows tell as much as one independent row, to a fit with this tr H/n.
    #[inline]
    pub fn inflation(&self, mean_leverage: f64) -> f64 {
        self.correlation().map_or(1.0, |it| it.inflation(mean_leverage))
    }

    /// The same for a mean of very many rows.
    pub fn long_run(&self) -> f64 {
        self.inflation(0.0)
    }

    /// The distance in x over which the shared part fades to 1/e.
    pub fn time(&self) -> f64 {
        let lasting = self.correlation().filter(|it| it.memory != Memory::NONE);
        lasting.map_or(0.0, |it| it.spacing * it.memory.length())
    }

    /// A row's variance, if the model knows it without any fit.
    pub fn variance(&self) -> Option<f64> {
        self.correlation().map(|it| it.variance).filter(|&variance| variance > 0.0)
    }

    /// What tells a scan that no narrower bandwidth can win.
    pub fn floor(&self, points: &Points) -> NoiseFloor {
        self.correlation().map_or_else(|| NoiseFloor::of(points), |it| NoiseFloor::at(it.variance))
    }

    /// Stand-ins for the points, which do not take this noise for detail that they must keep.
    pub fn summaries<'a>(&self, points: &'a Points, breaks: &[usize]) -> Summaries<'a> {
        let bend = |it: &Correlation| BEND_OF_NOISE * it.variance * self.long_run().max(1.0);
        Summaries::new(points, breaks).tolerating(self.correlation().map_or(0.0, bend))
    }
}
