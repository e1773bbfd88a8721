//! The options of a regression on several predictors, as Python sends them.

use serde::Deserialize;

use super::options::{Length, SelectorOptions, parse_or};
use crate::{
    BandwidthType, Bandwidths, DegreeSearch, Degrees, Predictor, PredictorKind, Regressor, Result,
};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct ColumnOptions {
    pub name: String,
    /// Unless the column's type is to decide.
    kind: Option<String>,
    /// NaN for no bound.
    pub bounds: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct RegressOptions {
    pub columns: Vec<ColumnOptions>,
    /// Whether the bounds were given for all the columns at once, and so only for continuous ones.
    shared_bounds: bool,
    widths: Option<Vec<Length>>,
    scale_factors: Option<Vec<f64>>,
    selector: Option<SelectorOptions>,
    degree: Option<usize>,
    degrees: Option<Vec<usize>>,
    degree_range: Option<(usize, usize)>,
    degree_search: Option<String>,
    basis: Option<String>,
    kernel: Option<String>,
    kernel_order: Option<usize>,
    unordered_kernel: Option<String>,
    ordered_kernel: Option<String>,
    bandwidth_type: Option<String>,
    family: Option<String>,
}

impl ColumnOptions {
    pub fn kind(&self, by_type: PredictorKind) -> Result<PredictorKind> {
        parse_or(&self.kind, by_type)
    }
}

impl RegressOptions {
    /// `is_temporal` says, for each column, whether it is continuous and holds times. It is empty
    /// before the data is seen.
    pub fn build(&self, is_temporal: &[bool]) -> Result<Regressor> {
        let default = Regressor::new();
        let bandwidth_type = parse_or(&self.bandwidth_type, default.bandwidth_type)?;
        let lengths = |lengths: &[Length]| -> Result<Vec<f64>> {
            let each = lengths.iter().zip(&self.columns).enumerate();
            each.map(|(index, (length, column))| {
                let is_duration =
                    is_temporal.get(index).map(|&it| it && bandwidth_type == BandwidthType::Fixed);
                length.along(&format!("the bandwidth of the column {:?}", column.name), is_duration)
            })
            .collect()
        };
        let bandwidths = match (&self.widths, &self.scale_factors, &self.selector) {
            (Some(widths), ..) => Bandwidths::Given(lengths(widths)?),
            (_, Some(factors), _) => Bandwidths::ScaleFactors(factors.clone()),
            (.., Some(options)) => {
                let mut selector = options.build(None)?;
                selector.start = options.start.as_deref().map(lengths).transpose()?;
                selector.into()
            }
            _ => default.bandwidths,
        };
        let search = parse_or(&self.degree_search, DegreeSearch::Coordinate)?;
        let degrees =
            self.degree_range.map(|(lowest, highest)| Degrees::Auto(lowest..=highest, search));
        Ok(Regressor {
            bandwidths,
            degrees: degrees
                .or(self.degrees.clone().map(Into::into))
                .or(self.degree.map(Into::into))
                .unwrap_or(default.degrees),
            basis: parse_or(&self.basis, default.basis)?,
            kernel: parse_or(&self.kernel, default.kernel)?,
            kernel_order: self.kernel_order.unwrap_or(default.kernel_order),
            unordered_kernel: parse_or(&self.unordered_kernel, default.unordered_kernel)?,
            ordered_kernel: parse_or(&self.ordered_kernel, default.ordered_kernel)?,
            bandwidth_type,
            family: parse_or(&self.family, default.family)?,
        })
    }

    /// `shift` is what was added to the column's values.
    pub fn predictor<'a>(
        &'a self,
        index: usize,
        kind: PredictorKind,
        values: &'a [f64],
        shift: f64,
    ) -> Predictor<'a> {
        let predictor = Predictor::new(&self.columns[index].name, kind, values);
        match self.columns[index]
            .bounds
            .filter(|_| kind == PredictorKind::Continuous || !self.shared_bounds)
        {
            Some((lower, upper)) => predictor
                .bounds((lower + shift).max(f64::NEG_INFINITY), (upper + shift).min(f64::INFINITY)),
            None => predictor,
        }
    }
}
