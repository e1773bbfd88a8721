//! The expression for several predictors. Its struct holds y, the predictors, and any weights.

use std::borrow::Cow;
use std::collections::BTreeSet;

use polars_core::prelude::*;
use serde::Deserialize;

use super::input::{Axis, Columns, numbers};
use super::output::{FIT_FIELDS, fit_field, floats, record, row_field};
use super::plugin::export;
use super::{Outcome, forgive};
use crate::bindings::regress_options::{ColumnOptions, RegressOptions};
use crate::{Error, Interval, PredictorKind, Regression};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: RegressOptions,
    interval: Interval,
    strict: bool,
}

pub(super) struct Encoded<'a> {
    pub kind: PredictorKind,
    pub values: Cow<'a, [f64]>,
    /// What was added to the column's own values.
    shift: f64,
}

/// Each value's rank among the distinct ones.
fn ranks<T: Ord + Copy>(values: &[Option<T>]) -> Cow<'static, [f64]> {
    let levels: Vec<T> =
        values.iter().flatten().copied().collect::<BTreeSet<_>>().into_iter().collect();
    values
        .iter()
        .map(|value| {
            value.map_or(f64::NAN, |value| levels.partition_point(|level| *level < value) as f64)
        })
        .collect()
}

/// `imposed` overrides the kind that the column's type says.
pub(super) fn encode<'a>(
    column: &'a Series,
    name: &str,
    imposed: Option<PredictorKind>,
) -> PolarsResult<Encoded<'a>> {
    let (dtype, name) = (column.dtype(), format!("the column {name:?}"));
    let (kind, values) = match dtype {
        DataType::Enum(..) => (
            PredictorKind::Ordered,
            numbers(&name, &column.to_physical_repr())?.into_owned().into(),
        ),
        DataType::Boolean => (PredictorKind::Unordered, numbers(&name, column)?),
        DataType::String | DataType::Categorical(..) => (
            PredictorKind::Unordered,
            ranks(&column.cast(&DataType::String)?.str()?.iter().collect::<Vec<_>>()),
        ),
        _ => {
            let (axis, kind) = (Axis::of(column), imposed.unwrap_or(PredictorKind::Continuous));
            let mut values = axis.offsets(&name, column)?;
            if axis.is_temporal() && kind != PredictorKind::Continuous {
                values = ranks(
                    &values
                        .iter()
                        .map(|value| (!value.is_nan()).then_some(value.to_bits()))
                        .collect::<Vec<_>>(),
                );
            }
            return Ok(Encoded { kind, values, shift: axis.origin.offset(0) });
        }
    };
    Ok(Encoded { kind: imposed.unwrap_or(kind), values, shift: 0.0 })
}

fn fitted(
    columns: &Columns<'_>,
    Request { options, strict, .. }: &Request,
) -> PolarsResult<Outcome<Regression>> {
    let (y, weights) = (numbers("y", columns.first())?, columns.numbers("weights")?);
    let each = || columns.all[1..].iter().zip(&options.columns);
    let encoded = each()
        .map(|(column, ColumnOptions { name, kind, bounds, .. })| {
 if column.dtype().is_temporal() && bounds.is_some() {
   let message = format!("the column {name:?} holds times, which an expression cannot bound; use bandwise.regress");
   return Err(Error::argument(message).into());
 }
 encode(column, name, *kind)
})
        .collect::<PolarsResult<Vec<_>>>()?;
    options.columns.iter().zip(&encoded).try_for_each(|(column, it)| column.check(it.kind))?;
    let is_temporal: Vec<bool> = each()
        .zip(&encoded)
        .map(|((column, _), it)| {
            column.dtype().is_temporal() && it.kind == PredictorKind::Continuous
        })
        .collect();
    let predictors: Vec<_> = encoded
        .iter()
        .enumerate()
        .map(|(index, it)| options.predictor(index, it.kind, &it.values, it.shift))
        .collect();
    forgive(
        Regression::new(&options.build(&is_temporal)?, &predictors, &y, weights.as_deref()),
        columns.is_strict(*strict),
    )
}

export!(regress, row_field);

fn regress(columns: &Columns<'_>, request: Request) -> PolarsResult<Series> {
    let (y, fit) = (columns.first(), fitted(columns, &request)?);
    Ok(floats(y.name(), fit.map_or_else(|_| vec![f64::NAN; y.len()], |fit| fit.fitted().to_vec())))
}

export!(regress_fit, fit_field);

fn regress_fit(columns: &Columns<'_>, request: Request) -> PolarsResult<Series> {
    let (y, mut values) = (columns.first(), Vec::new());
    if let Ok(fit) = fitted(columns, &request)? {
        values.extend([fit.fitted().to_vec(), fit.residuals(), fit.leverage().to_vec()]);
        let at: Vec<&[f64]> = fit.columns.iter().map(Vec::as_slice).collect();
        let errors = fit.standard_error(&at).and_then(|errors| {
            let band = fit.interval(&at, &request.interval)?;
            Ok([errors, band.lower, band.upper])
        });
        values.extend(forgive(errors, request.strict)?.into_iter().flatten());
    }
    values.resize(FIT_FIELDS.len(), vec![f64::NAN; y.len()]);
    record(
        y.name(),
        &FIT_FIELDS.into_iter().zip(values).map(|(name, it)| floats(name, it)).collect::<Vec<_>>(),
    )
}
