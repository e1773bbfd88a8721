//! The expression of an additive model. Its struct holds y, the predictors, and any weights.

use polars_core::prelude::*;
use serde::Deserialize;

use super::forgive;
use super::input::{Axis, Columns, numbers};
use super::output::{floats, row_field};
use super::plugin::export;
use super::regress::encode;
use crate::bindings::additive_options::AdditiveOptions;
use crate::{Predictor, PredictorKind};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: AdditiveOptions,
    strict: bool,
}

export!(additive, row_field);

fn additive(
    columns: &Columns<'_>,
    Request { mut options, strict }: Request,
) -> PolarsResult<Series> {
    let (y, weights) = (numbers("y", columns.first())?, columns.numbers("weights")?);
    let mut encoded = Vec::new();
    for (column, term) in columns.all[1..].iter().zip(&mut options.columns) {
        let own = encode(column, &term.name, term.kind)?;
        term.is_temporal =
            Some(column.dtype().is_temporal() && own.kind == PredictorKind::Continuous);
        term.zone = Axis::of(column).zone();
        encoded.push(own);
    }
    let each = options.columns.iter().zip(&encoded);
    let predictors: Vec<_> =
        each.map(|(term, it)| Predictor::new(&term.name, it.kind, &it.values)).collect();
    let fit = forgive(
        options.build()?.fit_columns(&predictors, &y, weights.as_deref()),
        columns.is_strict(strict),
    )?;
    Ok(floats(
        columns.first().name(),
        fit.map_or_else(|_| vec![f64::NAN; y.len()], |it| it.fitted()),
    ))
}
