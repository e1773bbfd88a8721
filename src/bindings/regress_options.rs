//! The options of a regression on several predictors, as Python sends them.

use serde::Deserialize;

use super::options::{Length, SelectorOptions};
use crate::{
    BandwidthType, Bandwidths, DegreeSearch, Degrees, Error, Predictor, PredictorKind, Regressor,
    Result, Selector,
};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct ColumnOptions {
    pub name: String,
    /// Unless the column's type is to decide.
    pub kind: Option<PredictorKind>,
    /// NaN for no bound.
    pub bounds: Option<(f64, f64)>,
    /// Whether its bounds are its range.
    is_ranged: bool,
    /// The kinds that its bandwidth may have been chosen for, if that comes from a selection.
    chosen_for: Vec<PredictorKind>,
}

impl ColumnOptions {
    /// Refuses a kind for which the selection's bandwidth would mean something else.
    pub fn check(&self, kind: PredictorKind) -> Result<()> {
        if self.chosen_for.is_empty() || self.chosen_for.contains(&kind) {
            return Ok(());
        }
        let kinds: Vec<&str> = self.chosen_for.iter().map(|it| it.name()).collect();
        Err(Error::argument(format!(
            "the column {:?} is {kind}, but the selection is for one that is {}; give it that kind, \
             by its type or with unordered and ordered, or select anew",
            self.name,
            kinds.join(" or ")
        )))
    }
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
    degree_ranges: Option<Vec<(usize, usize)>>,
    degree_search: Option<DegreeSearch>,
    #[serde(flatten)]
    plain: Regressor,
}

impl RegressOptions {
    /// `is_temporal` says, for each column, whether it is continuous and holds times. It is empty
    /// before the data is seen.
    pub fn build(&self, is_temporal: &[bool]) -> Result<Regressor> {
        for column in &self.columns {
            column.kind.map(|kind| column.check(kind)).transpose()?;
        }
        let (plain, bandwidth_type) = (self.plain.clone(), self.plain.bandwidth_type);
        let length = |index: usize, length: &Length| {
            let is_duration =
                is_temporal.get(index).map(|&it| it && bandwidth_type == BandwidthType::Fixed);
            length.along(
                &format!("the bandwidth of the column {:?}", self.columns[index].name),
                is_duration,
            )
        };
        let lengths = |lengths: &[Length]| -> Result<Vec<f64>> {
            (0..self.columns.len()).zip(lengths).map(|(index, it)| length(index, it)).collect()
        };
        let limits = |each: &Option<Vec<Option<Length>>>| {
            let own = |(index, it): (usize, &Option<Length>)| {
                it.as_ref().map(|it| length(index, it)).transpose()
            };
            each.as_ref()
                .map(|each| (0..self.columns.len()).zip(each).map(own).collect::<Result<Vec<_>>>())
                .transpose()
        };
        let bandwidths = match (&self.widths, &self.scale_factors, &self.selector) {
            (Some(widths), ..) => Bandwidths::Given(lengths(widths)?),
            (_, Some(factors), _) => Bandwidths::ScaleFactors(factors.clone()),
            (.., Some(options)) => {
                let selector = options.build(None)?;
                let start = options.start.as_deref().map(lengths).transpose()?;
                // One limit for all columns cannot suit both numbers and times.
                for shared in [options.lower, options.upper].iter().flatten() {
                    let has_times =
                        is_temporal.contains(&true) && bandwidth_type == BandwidthType::Fixed;
                    shared.along(
                        "the limit for all columns",
                        (!is_temporal.is_empty()).then_some(has_times),
                    )?;
                }
                let selector =
                    limits(&options.lower_each)?.into_iter().fold(selector, Selector::lower_each);
                let selector =
                    limits(&options.upper_each)?.into_iter().fold(selector, Selector::upper_each);
                start.into_iter().fold(selector, Selector::start).into()
            }
            _ => plain.bandwidths.clone(),
        };
        let search = self.degree_search.unwrap_or(DegreeSearch::Coordinate);
        let degrees =
            (self.degree_range.map(|(lowest, highest)| Degrees::Auto(lowest..=highest, search)))
                .or(self.degree_ranges.as_ref().map(|each| {
                    Degrees::AutoEach(each.iter().map(|it| it.0..=it.1).collect(), search)
                }))
                .or(self.degrees.clone().map(Into::into))
                .or(self.degree.map(Into::into));
        Ok(degrees.into_iter().fold(plain.bandwidths(bandwidths), Regressor::degrees))
    }

    /// For columns whose kinds are known.
    pub fn predictors<'a>(&'a self, columns: &[&'a [f64]]) -> Vec<Predictor<'a>> {
        let predictor = |(index, (column, values)): (usize, (&ColumnOptions, &&'a [f64]))| {
            self.predictor(index, column.kind.unwrap_or(PredictorKind::Continuous), values, 0.0)
        };
        self.columns.iter().zip(columns).enumerate().map(predictor).collect()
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
            None if self.columns[index].is_ranged => predictor.bounds_to_range(),
            None => predictor,
        }
    }
}
