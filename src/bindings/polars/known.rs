//! Expressions for several quantiles, and for the inverse of a monotone curve. Their struct is that of `smooth`.

use polars_core::prelude::*;

use super::input::{Columns, fields};
use super::output::{floats, position_type, record, row_field};
use super::plugin::export;
use super::smooth::{Group, Request, x_type};
use crate::Quantiles;

fn quantiles_field(inputs: &[Field], request: &Request) -> Field {
    let each = request.names.iter().map(|it| Field::new(it.into(), DataType::Float64));
    Field::new(fields(inputs)[0].name().clone(), DataType::Struct(each.collect()))
}

export!(quantiles, quantiles_field);

fn quantiles(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let (y, levels) = (columns.first(), request.values.clone());
    let group = Group::of(columns, &mut request, |options, rows| {
        Quantiles::new(options, &levels, rows, Default::default())?.predict(rows.x)
    })?;
    let curves = group.fit.unwrap_or_else(|_| vec![vec![f64::NAN; y.len()]; levels.len()]);
    let each = request.names.iter().zip(curves).map(|(name, it)| floats(name, it));
    record(y.name(), &each.collect::<Vec<_>>())
}

export!(rank, row_field);

fn rank(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::of(columns, &mut request, |options, rows| {
        Quantiles::new(options, &[0.5], rows, Default::default())?.rank(rows.x, rows.y)
    })?;
    let y = columns.first();
    Ok(floats(y.name(), group.fit.unwrap_or_else(|_| vec![f64::NAN; y.len()])))
}

fn inverse_field(inputs: &[Field], _: &Request) -> Field {
    Field::new("inverse".into(), position_type(x_type(inputs), None))
}

export!(inverse, inverse_field);

fn inverse(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let Group { fit, axis, .. } = Group::new(columns, &mut request)?;
    let found = fit.map_or(Ok(vec![f64::NAN]), |it| it.inverse(&request.values))?;
    Ok(axis.positions(&found, None, None).with_name("inverse".into()))
}
