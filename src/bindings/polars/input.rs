//! Polars columns as floats.
//!
//! These loops stand in for Polars' casts, whose crate is built without optimisation.

use std::borrow::Cow;

use polars_core::prelude::*;
use serde::Deserialize;

use crate::bindings::options::{Length, Places};
use crate::bindings::zone;
use crate::engine::Workspace;
use crate::numeric::simd;
use crate::{Error, Origin, Result};

pub(super) const NANOSECONDS_IN_DAY: i64 = 86_400_000_000_000;

/// One group's columns of an expression's struct argument. Only the first keeps the user's name.
pub(super) struct Columns<'a> {
    pub all: Vec<Series>,
    /// The expression's second argument, if it has one.
    pub at: Option<&'a Series>,
    pub workspace: &'a Workspace,
}

impl Columns<'_> {
    /// Fails unless all but the first column are named after their roles.
    pub fn check(columns: &[Series]) -> PolarsResult<()> {
        let has_role = |column: &Series| column.name().starts_with("bandwise:");
        if columns.first().is_none_or(has_role) || !columns[1..].iter().all(has_role) {
            return Err(Error::argument(
                "x or the weights select several columns, or none; only y may be several",
            )
            .into());
        }
        Ok(())
    }

    pub fn first(&self) -> &Series {
        &self.all[0]
    }

    /// Whether a group without a fit stops the query. A frame without rows has no such group.
    pub fn is_strict(&self, is_wanted: bool) -> bool {
        is_wanted && !self.first().is_empty()
    }

    /// The column that Python named after its role.
    pub fn get(&self, role: &str) -> Option<&Series> {
        self.all[1..].iter().find(|column| column.name().strip_prefix("bandwise:") == Some(role))
    }

    pub fn numbers(&self, role: &str) -> Result<Option<Cow<'_, [f64]>>> {
        self.get(role).map(|column| numbers(role, column)).transpose()
    }

    /// The one value that a bandwidth expression has in this group.
    pub fn bandwidth(&self) -> Result<Option<Length>> {
        let Some(column) = self.get("bandwidth") else { return Ok(None) };
        let is_duration = matches!(column.dtype(), DataType::Duration(_));
        let values = if is_duration {
            Axis { origin: Origin::default(), dtype: column.dtype() }
                .offsets("bandwidth", column)?
        } else {
            numbers("bandwidth", column)?
        };
        let mut present = values.iter().copied().filter(|value| !value.is_nan());
        let first = present.next().unwrap_or(f64::NAN);
        if let Some(other) = present.find(|&value| value != first) {
            return Err(Error::argument(format!(
                "the bandwidth expression gives both {first} and {other} in one group; reduce it \
                 to one value, with .first() or .mean() for example"
            )));
        }
        if !(first > 0.0 && first.is_finite()) {
            let kind = if values.is_empty() { Error::insufficient } else { Error::data };
            return Err(kind(format!(
                "the bandwidth expression gives {first} in a group; make it positive and finite"
            )));
        }
        Ok(Some(Length(first, is_duration)))
    }
}

/// The fields of an expression's struct argument.
pub(super) fn fields(inputs: &[Field]) -> &[Field] {
    match inputs[0].dtype() {
        DataType::Struct(fields) => fields,
        _ => inputs,
    }
}

fn convert<T: PolarsNumericType>(
    column: &ChunkedArray<T>,
    float: impl Fn(T::Native) -> f64,
) -> Cow<'static, [f64]> {
    let mut values = Vec::with_capacity(column.len());
    for chunk in column.downcast_iter() {
        let start = values.len();
        values.extend(chunk.values().iter().map(|&value| float(value)));
        for (value, is_valid) in
            values[start..].iter_mut().zip(chunk.validity().into_iter().flatten())
        {
            *value = if is_valid { *value } else { f64::NAN };
        }
    }
    Cow::Owned(values)
}

/// A numeric column, with NaN for null.
pub(super) fn numbers<'a>(name: &str, column: &'a Series) -> Result<Cow<'a, [f64]>> {
    let read = || -> PolarsResult<Cow<'a, [f64]>> {
        Ok(match column.dtype() {
            DataType::Float64 => match column.f64()?.cont_slice() {
                Ok(values) => Cow::Borrowed(values),
                Err(_) => convert(column.f64()?, |value| value),
            },
            DataType::Float32 => convert(column.f32()?, f64::from),
            DataType::Int64 => convert(column.i64()?, |value| value as f64),
            DataType::Int32 => convert(column.i32()?, f64::from),
            DataType::UInt32 => convert(column.u32()?, f64::from),
            dtype if dtype.is_numeric() || dtype.is_bool() || dtype.is_null() => {
                convert(column.cast(&DataType::Float64)?.f64()?, |value| value)
            }
            _ => polars_bail!(SchemaMismatch: "not numeric"),
        })
    };
    read().map_err(|_| {
        let dtype = column.dtype();
        Error::argument(format!("{name} has the type {dtype}; cast or parse it to numbers first"))
    })
}

/// The nanoseconds in one step of a temporal type.
pub(super) fn tick(dtype: &DataType) -> Option<i64> {
    match dtype {
        DataType::Date => Some(NANOSECONDS_IN_DAY),
        DataType::Time => Some(1),
        DataType::Datetime(unit, _) | DataType::Duration(unit) => Some(match unit {
            TimeUnit::Nanoseconds => 1,
            TimeUnit::Microseconds => 1_000,
            TimeUnit::Milliseconds => 1_000_000,
        }),
        _ => None,
    }
}

/// How x's values become floats: as distances from an origin, in nanoseconds for times.
#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    pub origin: Origin,
    pub dtype: &'a DataType,
}

/// Evaluates `$wide` with the physical values of a column that floats may not hold exactly.
macro_rules! with_integers {
    ($column:expr, |$values:ident| $wide:expr, $otherwise:expr) => {{
        let physical = $column.to_physical_repr();
        if let Ok($values) = physical.i64() {
            $wide
        } else if let Ok($values) = physical.u64() {
            $wide
        } else if let (DataType::Date, Ok($values)) = ($column.dtype(), physical.i32()) {
            $wide
        } else if let (DataType::Int128, Ok($values)) = ($column.dtype(), physical.i128()) {
            $wide
        } else {
            $otherwise
        }
    }};
}

/// Unsigned 128-bit integers as signed ones, if they fit.
fn signed(column: &Series) -> Cow<'_, Series> {
    let fitting = |values: &UInt128Chunked| -> Option<Int128Chunked> {
        values.iter().map(|value| value.map(i128::try_from).transpose().ok()).collect()
    };
    column
        .try_u128()
        .and_then(fitting)
        .map_or(Cow::Borrowed(column), |it| Cow::Owned(it.into_series()))
}

fn zone(dtype: &DataType) -> Option<&str> {
    if let DataType::Datetime(_, zone) = dtype { zone.as_ref().map(|it| it.as_str()) } else { None }
}

fn is_wide(dtype: &DataType) -> bool {
    dtype.is_temporal() || matches!(dtype, DataType::Int64 | DataType::UInt64 | DataType::Int128)
}

fn lowest<T: PolarsNumericType<Native: Ord + Into<i128>>>(
    column: &ChunkedArray<T>,
) -> Option<i128> {
    match column.cont_slice() {
        Ok(values) => simd::widely(
            #[inline(always)]
            || values.iter().copied().reduce(Ord::min),
        ),
        Err(_) => column.iter().flatten().min(),
    }
    .map(Into::into)
}

impl<'a> Axis<'a> {
    pub fn of(x: &'a Series) -> Self {
        let dtype = x.dtype();
        let x = signed(x);
        let first = is_wide(x.dtype()).then(|| with_integers!(x, |values| lowest(values), None));
        let step = i128::from(tick(dtype).unwrap_or(1));
        Self { origin: Origin::of(first.flatten().map(|first| first * step)), dtype }
    }

    pub fn is_temporal(self) -> bool {
        self.dtype.is_temporal()
    }

    /// If x holds dates, the origin as text.
    pub fn epoch(self) -> Option<String> {
        let has_dates = matches!(self.dtype, DataType::Date | DataType::Datetime(..));
        has_dates.then(|| self.origin.restore(0.0).to_string())
    }

    /// The name of x's time zone, and the origin as text.
    pub fn zone(self) -> Option<(String, String)> {
        zone(self.dtype).map(|name| (name.to_owned(), self.origin.restore(0.0).to_string()))
    }

    /// Moves the positions of an option to this origin.
    pub fn place(self, name: &str, places: &mut Places) -> Result<()> {
        let kind = match self.dtype {
            DataType::Date | DataType::Datetime(..) => "datetime",
            _ if self.is_temporal() => "duration",
            _ => "number",
        };
        let origin = places.origin.parse::<i128>().ok().filter(|_| kind == places.kind);
        let shift = self.origin.offset(origin.ok_or_else(|| {
            Error::argument(format!(
                "{name} is at {}s, but x holds {kind}s; give positions like x's",
                places.kind
            ))
        })?);
        places.x.iter_mut().for_each(|x| *x += shift);
        self.match_zone(name, places.is_zoned, &mut places.x)
    }

    fn match_zone(self, name: &str, is_zoned: bool, offsets: &mut [f64]) -> Result<()> {
        match (zone(self.dtype), is_zoned) {
            (Some(zone), false) => zone::localize(name, offsets, self.origin.restore(0.0), zone),
            (None, true) => Err(zone::zoned_against_naive(name)),
            _ => Ok(()),
        }
    }

    pub fn offsets<'b>(self, name: &str, column: &'b Series) -> Result<Cow<'b, [f64]>> {
        let kind = |dtype: &DataType| {
            (dtype.is_temporal(), matches!(dtype, DataType::Date | DataType::Datetime(..)))
        };
        let dtype = column.dtype();
        if kind(dtype) != kind(self.dtype) && column.null_count() < column.len() {
            return Err(Error::argument(format!(
                "{name} has the type {dtype}, but x has {}; give values like those of x",
                self.dtype
            )));
        }
        let wide = signed(column);
        if is_wide(wide.dtype()) {
            let step = i128::from(tick(dtype).unwrap_or(1));
            let offset = |value: i128| self.origin.offset(value * step);
            let offsets = with_integers!(
                wide,
                |values| Some(convert(values, |v| offset(Into::into(v)))),
                None
            );
            if let Some(mut offsets) = offsets {
                self.match_zone(name, zone(dtype).is_some(), offsets.to_mut())?;
                return Ok(offsets);
            }
        }
        let (values, shift) = (numbers(name, column)?, self.origin.offset(0));
        Ok(if shift == 0.0 { values } else { values.iter().map(|value| value + shift).collect() })
    }
}

/// Positions that were given as values rather than as an expression.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Positions {
    Floats(Vec<f64>),
    Integers(Vec<Option<i64>>),
    /// Integers beyond 64 bits, as text.
    Wide(Vec<Option<String>>),
    Dates(Vec<Option<i32>>),
    /// Ticks, and whether those are nanoseconds rather than microseconds.
    Datetimes(Vec<Option<i64>>, bool),
    /// The same in UTC, for times that have a zone.
    Instants(Vec<Option<i64>>, bool),
    Durations(Vec<Option<i64>>, bool),
}

impl Positions {
    pub fn to_series(&self) -> Series {
        let ticks = |values: &[Option<i64>]| values.iter().copied().collect::<Int64Chunked>();
        let unit = |is_fine| if is_fine { TimeUnit::Nanoseconds } else { TimeUnit::Microseconds };
        match self {
            Self::Floats(values) => Series::new("at".into(), values),
            Self::Integers(values) => ticks(values).into_series(),
            Self::Wide(values) => {
                let parsed = values.iter().map(|value| value.as_ref()?.parse().ok());
                parsed.collect::<Int128Chunked>().into_series()
            }
            Self::Instants(values, fine) => {
                ticks(values).into_datetime(unit(*fine), Some(TimeZone::UTC)).into_series()
            }
            Self::Dates(days) => {
                days.iter().copied().collect::<Int32Chunked>().into_date().into_series()
            }
            Self::Datetimes(values, fine) => {
                ticks(values).into_datetime(unit(*fine), None).into_series()
            }
            Self::Durations(values, fine) => ticks(values).into_duration(unit(*fine)).into_series(),
        }
    }
}
