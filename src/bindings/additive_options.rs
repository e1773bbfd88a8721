//! The options of an additive model, as Python sends them.

use serde::Deserialize;

use super::options::Length;
use super::zone;
use crate::{AdditiveModel, Family, Monotone, PredictorKind, Result, TermOptions};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct TermRequest {
    pub name: String,
    /// Unless the column's type is to decide.
    pub kind: Option<PredictorKind>,
    /// Whether it holds times, once that is known, and the name of their zone with their origin as text.
    pub is_temporal: Option<bool>,
    pub zone: Option<(String, String)>,
    linear: bool,
    monotone: Option<Monotone>,
    period: Option<Length>,
    bandwidth: Option<Length>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct AdditiveOptions {
    pub columns: Vec<TermRequest>,
    family: Option<Family>,
}

impl AdditiveOptions {
    pub fn build(&self) -> Result<AdditiveModel> {
        let mut model = self.family.into_iter().fold(AdditiveModel::new(), AdditiveModel::family);
        for column in &self.columns {
            let length = |what: &str, length: Option<Length>| {
                length
                    .map(|it| {
                        it.along(&format!("the {what} of {:?}", column.name), column.is_temporal)
                    })
                    .transpose()
            };
            let zone = column.zone.as_ref().filter(|_| column.period.is_some());
            let options = TermOptions::new()
                .linear(column.linear)
                .monotone(column.monotone)
                .period(length("period", column.period)?)
                .bandwidth(length("bandwidth", column.bandwidth)?)
                .clock_changes(
                    zone.map_or(Ok(Vec::new()), |(name, origin)| zone::changes(name, origin))?,
                );
            model = model.term(&column.name, options);
        }
        Ok(model)
    }
}
