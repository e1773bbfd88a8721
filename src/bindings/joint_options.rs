//! The options of a density of several variables, as Python sends them.

use serde::Deserialize;

use super::options::SelectorOptions;
use crate::density::Support;
use crate::{JointBandwidth, JointDensityEstimator};

/// At most one of the ways to give a bandwidth is set.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct JointOptions {
    /// Lifts the limit on the variables, for scikit-learn's checks.
    wide: bool,
    names: Option<Vec<String>>,
    /// One for each column, or none.
    pub supports: Vec<Support>,
    is_placed: bool,
    matrix: Option<Vec<Vec<f64>>>,
    deviations: Option<Vec<f64>>,
    deviation: Option<f64>,
    selector: Option<SelectorOptions>,
}

impl JointOptions {
    pub fn build(self) -> crate::Result<JointDensityEstimator> {
        let selector = self.selector.map(|selector| selector.build(Some(false))).transpose()?;
        let bandwidth = (self.matrix.map(JointBandwidth::Matrix))
            .or(self.deviations.map(JointBandwidth::Deviations))
            .or(self.deviation.map(JointBandwidth::Deviation))
            .or(selector.map(JointBandwidth::Select));
        let mut estimator = JointDensityEstimator::new().bandwidth(bandwidth.unwrap_or_default());
        (estimator.is_wide, estimator.is_placed) = (self.wide, self.is_placed);
        estimator.supports = self.supports.into_iter().enumerate().collect();
        Ok(match self.names {
            Some(names) => estimator.names(names),
            None => estimator,
        })
    }
}
