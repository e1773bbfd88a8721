//! Expressions for series: filled gaps, odd rows, and what was found. Their struct is that of `smooth`.

use polars_core::prelude::*;

use super::input::{Columns, numbers};
use super::output::{floats, length_type, listed, position_type, record, record_field, row_field};
use super::plugin::export;
use super::smooth::{Group, Request, x_type};
use crate::{Jump, Smooth};

export!(fill, row_field);

/// A group without a fit keeps the values that it has.
fn fill(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let (fit, y) =
        (Group::new(columns, &mut request)?.fit, numbers("y", columns.first())?.into_owned());
    Ok(floats(columns.first().name(), if let Ok(fit) = fit { fit.filling(y) } else { y }))
}

export!(anomaly_score, row_field);

fn anomaly_score(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let (fit, y) = (Group::new(columns, &mut request)?.fit, columns.first());
    Ok(floats(y.name(), fit.map_or_else(|_| vec![f64::NAN; y.len()], |it| it.anomaly_scores())))
}

fn seasons_field(inputs: &[Field], _: &Request) -> Field {
    Field::new("seasons".into(), DataType::List(Box::new(length_type(x_type(inputs)))))
}

export!(seasons, seasons_field);

fn seasons(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let Group { fit, axis, .. } = Group::new(columns, &mut request)?;
    let lengths = fit.as_ref().map_or(&[][..], Smooth::seasons);
    listed(&axis.lengths("seasons", lengths.to_vec()), fit.is_ok())
}

const SIZES: [&str; 3] = ["size", "lower", "upper"];

fn jumps_field(inputs: &[Field], _: &Request) -> Field {
    let position = ("position", position_type(x_type(inputs), None));
    let item = record_field(
        "jumps",
        [position].into_iter().chain(SIZES.map(|it| (it, DataType::Float64))),
    );
    Field::new("jumps".into(), DataType::List(Box::new(item.dtype().clone())))
}

export!(jumps, jumps_field);

fn jumps(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let Group { fit, axis, .. } = Group::new(columns, &mut request)?;
    let jumps = fit.as_ref().map(Smooth::jumps).unwrap_or_default();
    let column = |field: fn(&Jump) -> f64| jumps.iter().map(field).collect::<Vec<_>>();
    let positions =
        axis.positions(&column(|it| it.position), None, None).with_name("position".into());
    let sizes = [column(|it| it.size), column(|it| it.lower), column(|it| it.upper)];
    let sizes = SIZES.into_iter().zip(sizes).map(|(name, it)| floats(name, it));
    listed(
        &record("jumps", &[positions].into_iter().chain(sizes).collect::<Vec<_>>())?,
        fit.is_ok(),
    )
}
