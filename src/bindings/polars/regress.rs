//! The expression for several predictors. Its struct holds y, the predictors, and any weights.

use std::borrow::Cow;
use std::collections::BTreeSet;

use polars_core::prelude::*;
use serde::Deserialize;

use super::forgive;
use super::input::{Axis, Columns, numbers};
use super::output::{floats, row_field};
use super::plugin::export;
use crate::bindings::regress_options::{ColumnOptions, RegressOptions};
use crate::{Error, PredictorKind, Regression};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: RegressOptions,
    strict: bool,
}

struct Encoded<'a> {
    kind: PredictorKind,
    values: Cow<'a, [f64]>,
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

fn encode<'a>(column: &'a Series, options: &ColumnOptions) -> PolarsResult<Encoded<'a>> {
    let (dtype, name) = (column.dtype(), format!("the column {:?}", options.name));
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
            let (axis, kind) =
                (Axis::of(column), options.kind.unwrap_or(PredictorKind::Continuous));
            if axis.is_temporal() && options.bounds.is_some() {
                return Err(Error::argument(format!(
                    "{name} holds times, which an expression cannot bound; use bandwise.regress"
                ))
                .into());
            }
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
    Ok(Encoded { kind: options.kind.unwrap_or(kind), values, shift: 0.0 })
}

export!(regress, row_field);

fn regress(columns: &Columns<'_>, Request { options, strict }: Request) -> PolarsResult<Series> {
    let (y, weights) = (numbers("y", columns.first())?, columns.numbers("weights")?);
    let each = || columns.all[1..].iter().zip(&options.columns);
    let encoded = each()
        .map(|(column, options)| encode(column, options))
        .collect::<PolarsResult<Vec<_>>>()?;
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
    let fit = forgive(
        Regression::new(&options.build(&is_temporal)?, &predictors, &y, weights.as_deref()),
        columns.is_strict(strict),
    )?;
    Ok(floats(
        columns.first().name(),
        fit.map_or_else(|_| vec![f64::NAN; y.len()], |fit| fit.fitted().to_vec()),
    ))
}
