//! One-predictor expressions. Their struct holds y, x, and then any subject, weights and bandwidth.

use polars_core::prelude::*;
use serde::Deserialize;

use super::grid::Grid;
use super::input::{Axis, Columns, fields, numbers};
use super::output::{
    FIT_FIELDS, fit_field, floats, length_type, record, record_field, row_field, text,
};
use super::plugin::export;
use super::{Outcome, forgive};
use crate::bindings::options::{Length, SmoothOptions};
use crate::bindings::per_second;
use crate::data::Subjects;
use crate::{Error, Interval, Noise, Smooth, Smoother, Status};

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Request {
    options: SmoothOptions,
    interval: Interval,
    strict: bool,
    grid: Grid,
    /// The levels of quantiles with their names, or the y of an inverse.
    pub values: Vec<f64>,
    pub names: Vec<String>,
}

/// A group's fit, and what is needed to report it.
pub(super) struct Group<'a, T = Smooth> {
    pub fit: Outcome<T>,
    pub axis: Axis<'a>,
    /// Without a fit: the rows that have an x, a y and a positive weight.
    usable_rows: usize,
}

impl<'a, T> Group<'a, T> {
    pub fn of(
        columns: &'a Columns<'_>,
        request: &mut Request,
        fit: impl FnOnce(Smoother, crate::data::Columns<'_>) -> crate::Result<T>,
    ) -> PolarsResult<Self> {
        request.strict = columns.is_strict(request.strict);
        let x = columns.get("x").ok_or_else(|| Error::argument("x selects no column; give one"))?;
        let axis = Axis::of(x);
        let (x, y) = (axis.offsets("x", x)?, numbers("y", columns.first())?);
        let weights = columns.numbers("weights")?;
        let subjects = columns
            .get("subject")
            .map(|it| it.u64().map(|it| Subjects::of(it.iter())))
            .transpose()?;
        if request.options.repeats() {
            (request.options.zone, request.options.epoch) = (axis.zone(), axis.epoch());
        }
        if !axis.is_temporal() {
            request.options.zero = axis.origin.offset(0);
        }
        // One period makes the curve flat, and a group that asks for more must not stop the rest.
        let widest = request.options.period.map_or(f64::INFINITY, |it| it.0);
        let fit = columns.bandwidth().and_then(|given| {
            request
                .options
                .bandwidth
                .varying
                .as_mut()
                .map_or(Ok(()), |it| axis.place("Varying", &mut it.places))?;
            let given = given.map(|Length(width, is_time)| Length(width.min(widest), is_time));
            request.options.breaks.as_mut().map_or(Ok(()), |it| axis.place("breaks", it))?;
            request.options.bandwidth.width = given.or(request.options.bandwidth.width);
            let rows = crate::data::Columns { x: &x, y: &y, weights: weights.as_deref() };
            fit(Smoother { subjects, ..request.options.build(Some(axis.is_temporal()))? }, rows)
        });
        let is_usable = |&row: &usize| {
            !(x[row].is_nan() || y[row].is_nan()) && weights.as_ref().is_none_or(|w| w[row] > 0.0)
        };
        let usable_rows = if fit.is_ok() { 0 } else { (0..x.len()).filter(is_usable).count() };
        Ok(Self { fit: forgive(fit, request.strict)?, axis, usable_rows })
    }
}

impl<'a> Group<'a> {
    pub fn new(columns: &'a Columns<'_>, request: &mut Request) -> PolarsResult<Self> {
        Self::of(columns, request, |options, rows| options.fit_in(rows, columns.workspace))
    }

    fn number(&self, value: impl FnOnce(&Smooth) -> f64) -> f64 {
        self.fit.as_ref().map_or(f64::NAN, value)
    }

    fn bandwidth(&self, request: &Request) -> Series {
        let bandwidth = self.number(Smooth::bandwidth);
        if request.options.bandwidth.neighbors {
            floats("bandwidth", vec![bandwidth])
        } else {
            self.axis.length("bandwidth", bandwidth)
        }
    }

    /// What `work` makes of the fit, unless there is none or it has too few rows for that.
    fn attempt<T>(
        &self,
        request: &Request,
        work: impl FnOnce(&Smooth) -> crate::Result<T>,
    ) -> PolarsResult<Option<T>> {
        let Ok(fit) = &self.fit else { return Ok(None) };
        Ok(forgive(work(fit), request.strict)?.ok())
    }

    fn band(&self, request: &Request, at: &[f64]) -> PolarsResult<[Series; 2]> {
        let band = self.attempt(request, |fit| fit.interval(at, &request.interval))?;
        let (lower, upper) = band.map(|band| (band.lower, band.upper)).unzip();
        Ok([self.estimates("lower", at.len(), lower), self.estimates("upper", at.len(), upper)])
    }

    /// A column in the units of the requested derivative, or `len` nulls.
    fn estimates(&self, name: &str, len: usize, values: Option<Vec<f64>>) -> Series {
        let derivative = self.fit.as_ref().map_or(0, Smooth::derivative);
        let values = values.unwrap_or_else(|| vec![f64::NAN; len]);
        floats(name, per_second(values, self.axis.is_temporal(), derivative))
    }
}

export!(smooth, row_field);

fn smooth(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let y = columns.first();
    Ok(group.estimates(y.name(), y.len(), group.fit.as_ref().ok().map(Smooth::fitted)))
}

export!(fit, fit_field);

fn fit(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let len = columns.first().len();
    let mut values: [Option<Vec<f64>>; 6] = Default::default();
    if let Ok(fit) = &group.fit {
        let table = fit.table(&request.interval);
        let [se, lower, upper] = forgive(table.uncertainty, request.strict)?
            .map_or([None, None, None], |it| it.map(Some));
        values =
            [Some(table.fitted), Some(table.residuals), Some(table.leverage), se, lower, upper];
    }
    let column = |(name, values): (&str, Option<Vec<f64>>)| match name {
        "residual" | "leverage" => floats(name, values.unwrap_or_else(|| vec![f64::NAN; len])),
        _ => group.estimates(name, len, values),
    };
    let fields: Vec<Series> = FIT_FIELDS.into_iter().zip(values).map(column).collect();
    record(columns.first().name(), &fields)
}

const PARTS: [&str; 3] = ["trend", "seasonal", "residual"];
const ENDS: [&str; 2] = ["lower", "upper"];

/// Columns of floats for each row, as a struct that is named after y. They are null without values.
fn by_row<const N: usize>(
    y: &Series,
    names: [&str; N],
    values: Option<[Vec<f64>; N]>,
) -> PolarsResult<Series> {
    let values = values.unwrap_or_else(|| names.map(|_| vec![f64::NAN; y.len()]));
    record(
        y.name(),
        &names.into_iter().zip(values).map(|(name, it)| floats(name, it)).collect::<Vec<_>>(),
    )
}

fn decompose_field(inputs: &[Field], _: &Request) -> Field {
    record_field(fields(inputs)[0].name(), PARTS.map(|name| (name, DataType::Float64)))
}

export!(decompose, decompose_field);

fn decompose(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let fit = Group::new(columns, &mut request)?.fit.ok();
    by_row(columns.first(), PARTS, fit.map(|fit| [fit.fitted(), fit.seasonal(), fit.residuals()]))
}

fn ends_field(inputs: &[Field], _: &Request) -> Field {
    record_field(fields(inputs)[0].name(), ENDS.map(|name| (name, DataType::Float64)))
}

export!(prediction_interval, ends_field);

fn prediction_interval(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let band =
        group.attempt(&request, |fit| fit.prediction_interval(&fit.x(), request.interval.level))?;
    by_row(columns.first(), ENDS, band.map(|band| [band.lower, band.upper]))
}

/// A selector may have picked no x, which is reported when the query runs.
pub(super) fn x_type(inputs: &[Field]) -> &DataType {
    fields(inputs).get(1).map_or(&DataType::Float64, Field::dtype)
}

fn bandwidth_type(inputs: &[Field], request: &Request) -> DataType {
    if request.options.bandwidth.neighbors {
        DataType::Float64
    } else {
        length_type(x_type(inputs))
    }
}

fn bandwidth_field(inputs: &[Field], request: &Request) -> Field {
    Field::new("bandwidth".into(), bandwidth_type(inputs, request))
}

export!(bandwidth, bandwidth_field);

fn bandwidth(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    Ok(Group::new(columns, &mut request)?.bandwidth(&request))
}

export!(local_bandwidth, bandwidth_field);

fn local_bandwidth(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let widths = group.fit.as_ref().ok().and_then(Smooth::varying_by_row);
    let widths = widths.unwrap_or_else(|| vec![f64::NAN; columns.first().len()]);
    Ok(group.axis.lengths("bandwidth", widths))
}

fn degree_field(_: &[Field], _: &Request) -> Field {
    Field::new("degree".into(), DataType::UInt32)
}

export!(degree, degree_field);

fn degree(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let fit = Group::new(columns, &mut request)?.fit.ok();
    Ok(Series::new("degree".into(), [fit.map(|fit| fit.degree() as u32)]))
}

fn summary_field(inputs: &[Field], request: &Request) -> Field {
    let fields = [
        ("n", DataType::UInt32),
        ("bandwidth", bandwidth_type(inputs, request)),
        ("method", DataType::String),
        ("df", DataType::Float64),
        ("sigma", DataType::Float64),
        ("r2", DataType::Float64),
        ("status", DataType::String),
    ];
    record_field("summary", fields)
}

export!(summary, summary_field);

fn summary(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let (method, status) = match group.fit.as_ref().map(Smooth::selection) {
        Ok(Some(selection)) => (Some(selection.method.name()), selection.status),
        Ok(None) => (Some("fixed"), Status::Ok),
        Err(&status) => (None, status),
    };
    let fields = [
        Series::new("n".into(), [group.fit.as_ref().map_or(group.usable_rows, Smooth::n) as u32]),
        group.bandwidth(&request),
        text("method", method),
        floats("df", vec![group.number(Smooth::df)]),
        floats("sigma", vec![group.number(Smooth::sigma)]),
        floats("r2", vec![group.number(Smooth::r2)]),
        text("status", Some(status.name())),
    ];
    record("summary", &fields)
}

fn noise_field(inputs: &[Field], _: &Request) -> Field {
    let fields = [
        ("kind", DataType::String),
        ("sigma", DataType::Float64),
        ("time", length_type(x_type(inputs))),
        ("effective_rows", DataType::Float64),
    ];
    record_field("noise", fields)
}

export!(noise, noise_field);

fn noise(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let noise = group.fit.as_ref().ok().map(Smooth::noise);
    let number = |field: fn(Noise) -> f64| noise.map_or(f64::NAN, field);
    let fields = [
        text("kind", noise.map(|it| it.kind.name())),
        floats("sigma", vec![number(|it| it.sigma)]),
        group.axis.length("time", number(|it| it.time)),
        floats("effective_rows", vec![number(|it| it.effective_rows)]),
    ];
    record("noise", &fields)
}

fn curve_field(inputs: &[Field], request: &Request) -> Field {
    let x = request.grid.dtype(x_type(inputs), inputs);
    record_field(
        "curve",
        [("x", x)]
            .into_iter()
            .chain(["fit", "lower", "upper"].map(|name| (name, DataType::Float64))),
    )
}

export!(curve, curve_field);

fn curve(columns: &Columns<'_>, mut request: Request) -> PolarsResult<Series> {
    let group = Group::new(columns, &mut request)?;
    let fit = group.fit.as_ref().ok();
    let (period, own) = (request.options.period, |points| fit.map(|fit| fit.grid(points)));
    let (at, x) = request.grid.positions(group.axis, period, columns.at, own)?;
    let values = fit.map(|fit| fit.predict(&at)).transpose()?;
    let [lower, upper] = group.band(&request, &at)?;
    record("curve", &[x, group.estimates("fit", at.len(), values), lower, upper])
}
