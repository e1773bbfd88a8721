//! Density expressions. Their struct holds x, and then any weights and bandwidth.

use std::borrow::Cow;

use polars_core::prelude::*;
use serde::Deserialize;

use super::forgive;
use super::grid::Grid;
use super::input::{Axis, Columns, Positions, fields};
use super::output::{floats, length_type, record, record_field, row_field};
use super::plugin::export;
use crate::Density;
use crate::bindings::options::DensityOptions;
use crate::bindings::per_second;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: DensityOptions,
    bounds: Option<Positions>,
    grid: Grid,
    strict: bool,
}

struct Group<'a> {
    density: Option<Density>,
    axis: Axis<'a>,
    x: Cow<'a, [f64]>,
}

impl<'a> Group<'a> {
    fn new(columns: &'a Columns, request: &mut Request) -> PolarsResult<Self> {
        let axis = Axis::of(columns.first());
        let (x, weights) = (axis.offsets("x", columns.first())?, columns.numbers("weights")?);
        let mut bounds = [f64::NAN; 2];
        if let Some(given) = &request.bounds {
            bounds
                .iter_mut()
                .zip(&*axis.offsets("bounds", &given.to_series())?)
                .for_each(|(bound, given)| *bound = *given);
        }
        let density = columns.bandwidth().and_then(|given| {
            request.options.bandwidth.width = given.or(request.options.bandwidth.width);
            let estimator =
                request.options.build(Some(axis.is_temporal()), bounds, -axis.origin.offset(0))?;
            estimator.fit_columns(&x, weights.as_deref())
        });
        Ok(Self { density: forgive(density, request.strict)?.ok(), axis, x })
    }

    fn pdf(&self, name: &str, at: &[f64]) -> PolarsResult<Series> {
        let values =
            self.density.as_ref().map_or_else(|| Ok(vec![f64::NAN; at.len()]), |it| it.pdf(at))?;
        Ok(floats(name, per_second(values, self.axis.is_temporal(), 1)))
    }
}

export!(density, row_field);

fn density(inputs: &[Series], mut request: Request) -> PolarsResult<Series> {
    let columns = Columns::new(inputs)?;
    let group = Group::new(&columns, &mut request)?;
    group.pdf(columns.first().name(), &group.x)
}

fn bandwidth_field(inputs: &[Field], _: &Request) -> Field {
    Field::new("bandwidth".into(), length_type(fields(inputs)[0].dtype()))
}

export!(density_bandwidth, bandwidth_field);

fn density_bandwidth(inputs: &[Series], mut request: Request) -> PolarsResult<Series> {
    let columns = Columns::new(inputs)?;
    let group = Group::new(&columns, &mut request)?;
    Ok(group.axis.length("bandwidth", group.density.as_ref().map_or(f64::NAN, Density::bandwidth)))
}

fn curve_field(inputs: &[Field], request: &Request) -> Field {
    let x = request.grid.dtype(fields(inputs)[0].dtype(), inputs);
    record_field("curve", [("x", x), ("density", DataType::Float64)])
}

export!(density_curve, curve_field);

fn density_curve(inputs: &[Series], mut request: Request) -> PolarsResult<Series> {
    let columns = Columns::new(inputs)?;
    let group = Group::new(&columns, &mut request)?;
    let (at, x) = request
        .grid
        .positions(group.axis, inputs, |points| group.density.as_ref().map(|it| it.grid(points)))?;
    record("curve", &[x, group.pdf("density", &at)?])
}
