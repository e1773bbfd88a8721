//! The density of several columns. Its struct holds them, and then any weights and counts.

use polars_core::prelude::*;
use serde::Deserialize;

use super::forgive;
use super::input::{Columns, numbers};
use super::output::floats;
use super::plugin::export;
use crate::bindings::joint_options::JointOptions;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: JointOptions,
    strict: bool,
}

fn density_field(_: &[Field], _: &Request) -> Field {
    Field::new("density".into(), DataType::Float64)
}

export!(joint_density, density_field);

fn joint_density(columns: &Columns<'_>, request: Request) -> PolarsResult<Series> {
    let (estimator, weights) = (request.options.build()?, columns.numbers("weights")?);
    let each = columns.all.iter().zip(estimator.names.iter().flatten());
    let values = each.map(|(column, name)| numbers(&format!("the column {name:?}"), column));
    let values = values.collect::<crate::Result<Vec<_>>>()?;
    let values: Vec<&[f64]> = values.iter().map(|it| &it[..]).collect();
    let heights = estimator
        .fit_columns(&values, weights.as_deref(), columns.numbers("counts")?.as_deref())
        .and_then(|it| it.pdf(&values));
    let heights = forgive(heights, columns.is_strict(request.strict))?;
    Ok(floats("density", heights.unwrap_or_else(|_| vec![f64::NAN; columns.first().len()])))
}
