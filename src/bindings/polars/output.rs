//! Results as Polars columns, with null for NaN.

use polars_arrow::bitmap::Bitmap;
use polars_core::prelude::*;

use super::input::{Axis, NANOSECONDS_IN_DAY, fields, tick};
use crate::bindings::options::Length;

pub(super) fn floats(name: &str, values: Vec<f64>) -> Series {
    let has_nan = values.iter().fold(false, |found, value| found | value.is_nan());
    let validity = has_nan.then(|| values.iter().map(|value| !value.is_nan()).collect::<Bitmap>());
    Float64Chunked::from_vec_validity(name.into(), values, validity).into_series()
}

pub(super) fn text(name: &str, value: Option<&str>) -> Series {
    Series::new(name.into(), [value])
}

pub(super) fn record(name: &str, fields: &[Series]) -> PolarsResult<Series> {
    Ok(StructChunked::from_series(name.into(), fields[0].len(), fields.iter())?.into_series())
}

/// A float for each row, named after the first column.
pub(super) fn row_field<R>(inputs: &[Field], _: &R) -> Field {
    Field::new(fields(inputs)[0].name().clone(), DataType::Float64)
}

pub(super) const FIT_FIELDS: [&str; 6] = ["fit", "residual", "leverage", "se", "lower", "upper"];

pub(super) fn fit_field<R>(inputs: &[Field], _: &R) -> Field {
    record_field(fields(inputs)[0].name(), FIT_FIELDS.map(|name| (name, DataType::Float64)))
}

pub(super) fn record_field(
    name: &str,
    fields: impl IntoIterator<Item = (&'static str, DataType)>,
) -> Field {
    let fields = fields.into_iter().map(|(name, dtype)| Field::new(name.into(), dtype));
    Field::new(name.into(), DataType::Struct(fields.collect()))
}

/// Times in nanoseconds as a column of a temporal type, to the nearest step that it can hold.
fn times(name: &str, dtype: &DataType, nanoseconds: impl Iterator<Item = Option<i128>>) -> Series {
    let step = i128::from(tick(dtype).unwrap_or(1));
    let nearest = |time: i128| time.saturating_add(step / 2).div_euclid(step);
    let clamped = |time| nearest(time).clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    let ticks =
        Int64Chunked::from_iter_options(name.into(), nanoseconds.map(|time| time.map(clamped)));
    match dtype {
        DataType::Datetime(unit, zone) => ticks.into_datetime(*unit, zone.clone()).into_series(),
        DataType::Duration(unit) => ticks.into_duration(*unit).into_series(),
        DataType::Time => ticks.into_time().into_series(),
        _ => {
            let days = ticks.iter().map(|day| day.map(|day| day as i32));
            Int32Chunked::from_iter_options(name.into(), days).into_date().into_series()
        }
    }
}

/// A time of day ends before midnight, so a later one names its place in an earlier turn.
fn before_midnight(time: i128, period: i128) -> i128 {
    let late = time - i128::from(NANOSECONDS_IN_DAY);
    if late < 0 { time } else { time - (late / period.max(1) + 1) * period }
}

/// The type of a distance along x.
pub(super) fn length_type(x: &DataType) -> DataType {
    match tick(x) {
        None => DataType::Float64,
        Some(1) => DataType::Duration(TimeUnit::Nanoseconds),
        Some(_) => DataType::Duration(TimeUnit::Microseconds),
    }
}

/// The type of positions along x. An even grid falls between dates, and between integers.
pub(super) fn position_type(x: &DataType, at: Option<&DataType>) -> DataType {
    match x {
        DataType::Date if at != Some(x) => DataType::Datetime(TimeUnit::Microseconds, None),
        _ if x.is_temporal() => x.clone(),
        _ => DataType::Float64,
    }
}

impl Axis<'_> {
    pub fn length(self, name: &str, length: f64) -> Series {
        self.lengths(name, vec![length])
    }

    pub fn lengths(self, name: &str, lengths: Vec<f64>) -> Series {
        let dtype = length_type(self.dtype);
        let Some(step) = tick(&dtype) else { return floats(name, lengths) };
        let nanoseconds = |length: f64| {
            let least = if length > 0.0 { step as f64 } else { 0.0 };
            (!length.is_nan()).then(|| length.max(least).round() as i128)
        };
        times(name, &dtype, lengths.into_iter().map(nanoseconds))
    }

    pub fn positions(
        self,
        offsets: &[f64],
        period: Option<Length>,
        at: Option<&DataType>,
    ) -> Series {
        if !self.is_temporal() {
            let shift = self.origin.offset(0);
            return floats("x", offsets.iter().map(|offset| offset - shift).collect());
        }
        let turn = period.filter(|_| self.dtype == &DataType::Time).map(|it| it.0.ceil() as i128);
        let restore = |&offset: &f64| {
            let time = (!offset.is_nan()).then(|| self.origin.restore(offset))?;
            Some(turn.map_or(time, |turn| before_midnight(time, turn)))
        };
        times("x", &position_type(self.dtype, at), offsets.iter().map(restore))
    }
}

/// One list of these items, or a null one.
pub(super) fn listed(items: &Series, is_present: bool) -> PolarsResult<Series> {
    let name = items.name().clone();
    if is_present {
        Ok(items.implode()?.with_name(name).into_series())
    } else {
        Ok(Series::full_null(name, 1, &DataType::List(Box::new(items.dtype().clone()))))
    }
}
