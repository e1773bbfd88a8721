//! Density expressions. Their struct holds x, and then any weights, counts and bandwidth.

use std::borrow::Cow;

use polars_core::prelude::*;
use serde::Deserialize;

use super::forgive;
use super::grid::Grid;
use super::input::{Axis, Columns, Positions, fields};
use super::output::{floats, length_type, listed, position_type, record, record_field, row_field};
use super::plugin::export;
use crate::bindings::options::DensityOptions;
use crate::bindings::per_second;
use crate::{Bandwidth, Density, Origin};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Request {
    options: DensityOptions,
    bounds: Option<Positions>,
    grid: Grid,
    share: f64,
    strict: bool,
}

struct Group<'a> {
    density: Option<Density>,
    axis: Axis<'a>,
    x: Cow<'a, [f64]>,
}

/// What bandwidths are measured along.
fn bandwidth_axis<'a>(axis: Axis<'a>, request: &Request) -> Axis<'a> {
    static NUMBER: DataType = DataType::Float64;
    if request.options.is_transformed() {
        Axis { origin: Origin::default(), dtype: &NUMBER }
    } else {
        axis
    }
}

impl<'a> Group<'a> {
    fn new(columns: &'a Columns<'_>, request: &mut Request) -> PolarsResult<Self> {
        request.strict = columns.is_strict(request.strict);
        let axis = Axis::of(columns.first());
        let (x, weights) = (axis.offsets("x", columns.first())?, columns.numbers("weights")?);
        let mut bounds = [f64::NAN; 2];
        if let Some(given) = &request.bounds {
            bounds
                .iter_mut()
                .zip(&*axis.offsets("bounds", &given.to_series())?)
                .for_each(|(bound, given)| *bound = *given);
        }
        let (counts, scale) = (columns.numbers("counts")?, bandwidth_axis(axis, request));
        if request.options.is_transformed()
            && matches!(axis.dtype, DataType::Date | DataType::Datetime(..))
        {
            polars_bail!(ComputeError: "dates have no log or logit; subtract a start from them");
        }
        let density = columns.bandwidth().and_then(|given| {
            request
                .options
                .bandwidth
                .varying
                .as_mut()
                .map_or(Ok(()), |it| scale.place("Varying", &mut it.places))?;
            request.options.bandwidth.width = given.or(request.options.bandwidth.width);
            let mut estimator =
                request.options.build(Some(axis.is_temporal()), bounds, -axis.origin.offset(0))?;
            // A group that asks for more than it takes to be flat must not stop the rest.
            if let Some((width, widest)) = given.zip(estimator.widest()?) {
                estimator.bandwidth = Bandwidth::Fixed(width.0.min(widest));
            }
            estimator.fit_columns(&x, weights.as_deref(), counts.as_deref())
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

fn density(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    group.pdf(columns.first().name(), &group.x)
}

fn bandwidth_field(inputs: &[Field], request: &Request) -> Field {
    let axis = Axis { origin: Origin::default(), dtype: fields(inputs)[0].dtype() };
    Field::new("bandwidth".into(), length_type(bandwidth_axis(axis, request).dtype))
}

export!(density_bandwidth, bandwidth_field);

fn density_bandwidth(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    Ok(bandwidth_axis(group.axis, &request)
        .length("bandwidth", group.density.as_ref().map_or(f64::NAN, Density::bandwidth)))
}

fn quantile_field(inputs: &[Field], _: &Request) -> Field {
    Field::new("quantile".into(), position_type(fields(inputs)[0].dtype(), None))
}

export!(density_quantile, quantile_field);

fn density_quantile(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let found =
        group.density.as_ref().map_or(Ok(vec![f64::NAN]), |it| it.quantile(&[request.share]))?;
    Ok(group.axis.positions(&found, request.options.period, None).with_name("quantile".into()))
}

const ENDS: [&str; 2] = ["lower", "upper"];

fn stretches_field(inputs: &[Field], _: &Request) -> Field {
    let item =
        record_field("", ENDS.map(|it| (it, position_type(fields(inputs)[0].dtype(), None))));
    Field::new("highest_density".into(), DataType::List(Box::new(item.dtype)))
}

export!(highest_density, stretches_field);

fn highest_density(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let found =
        group.density.as_ref().map_or(Ok(Vec::new()), |it| it.highest_density(request.share))?;
    let ends = [0, 1].map(|side| {
        let at: Vec<f64> = found.iter().map(|it| it[side]).collect();
        group.axis.positions(&at, request.options.period, None).with_name(ENDS[side].into())
    });
    listed(&record("highest_density", &ends)?, group.density.is_some())
}

fn curve_field(inputs: &[Field], request: &Request) -> Field {
    let x = request.grid.dtype(fields(inputs)[0].dtype(), inputs);
    record_field("curve", [("x", x), ("density", DataType::Float64)])
}

export!(density_curve, curve_field);

fn density_curve(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let mut heights = None;
    let period = request.options.period;
    let (at, x) = request.grid.positions(group.axis, period, columns.at, |points| {
        let curve = group.density.as_ref()?.curve(points);
        Some(curve.map(|(grid, own)| {
            heights = Some(floats("density", per_second(own, group.axis.is_temporal(), 1)));
            grid
        }))
    })?;
    record("curve", &[x, heights.map_or_else(|| group.pdf("density", &at), Ok)?])
}
