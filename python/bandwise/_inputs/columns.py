"""Users' columns, from any library, as NumPy arrays."""

import datetime as dt
import decimal
import numbers
import sys
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._errors import BandwiseError, warn
from bandwise._inputs import arrow

Floats: TypeAlias = NDArray[np.float64]
Kind: TypeAlias = Literal["number", "datetime", "duration"]

SECOND = 10**9
DAY = 86_400 * SECOND
NANOSECONDS = {
    "W": 7 * DAY,
    "D": DAY,
    "h": 3600 * SECOND,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
}


@dataclass(frozen=True)
class Column:
    """Floats with NaN for missing values, or 64-bit integers with a mask for them."""

    values: NDArray[Any]
    missing: NDArray[np.bool_] | None = None
    kind: Kind = "number"
    tick: int = 1
    """For times, the nanoseconds in one step of the values."""
    zone: str | None = None
    base: int = 0
    """What was subtracted from integers too large for 64 bits."""

    def blank_missing(self, floats: Floats) -> Floats:
        return floats if self.missing is None else np.where(self.missing, np.nan, floats)

    def floats(self) -> Floats:
        # Rust reads memory in place, so it must also be aligned.
        floats = np.require(self.values, np.float64, ["C", "A", "E"])
        return self.blank_missing(floats + float(self.base) if self.base else floats)


def is_instance(data: object, library: str, *classes: str) -> bool:
    """Like `isinstance`, without importing a library that the caller has not."""
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in classes))


def in_memory(data: Any) -> Any:
    """Dask's columns and tables as pandas' or NumPy's."""
    return data.compute() if hasattr(type(data), "__dask_graph__") else data


def warn_if_misaligned(**columns: Any) -> None:
    """Rows are paired by position, where pandas itself would pair them by label."""
    indices = [
        (name, column.index)
        for name, column in columns.items()
        if is_instance(column, "pandas", "Series", "DataFrame")
    ]
    for name, index in indices[1:]:
        first, labels = indices[0]
        if len(index) == len(labels) and not index.equals(labels) and index.isin(labels).all():
            warn(
                f"{first} and {name} have the same index in different orders, and are paired by "
                f"position; use {name}.reindex({first}.index) to pair them by label"
            )


def label(data: object, default: str) -> str:
    """The name that a pandas, Polars or Arrow column carries."""
    name = getattr(data, "_name" if arrow.is_column(data) else "name", None)
    return name if isinstance(name, str) and name else default


def read_numbers(name: str, data: object) -> Floats:
    column = read(name, data)
    if column.kind != "number":
        raise BandwiseError(f"{name} holds {column.kind}s; convert it to numbers first")
    return column.floats()


def read_weights(weights: object) -> Floats | None:
    return None if weights is None else read_numbers("weights", weights)


def check_rows(name: str, data: Any) -> None:
    """Looks at the length alone, so that nothing is allocated for a column that is too long."""
    is_sized = isinstance(data, range) or arrow.is_column(data)
    shape = getattr(data, "shape", None) or (len(data) if is_sized else 0,)
    if shape[0] > _native.MAX_ROWS:
        raise BandwiseError(
            f"{name} has {shape[0]} rows, and the limit is {_native.MAX_ROWS}; "
            "split the data into groups"
        )


def read(name: str, data: Any) -> Column:
    data = in_memory(data)
    check_rows(name, data)
    if is_instance(data, "polars", "DataFrame") and data.width == 1:
        data = data.to_series()
    elif is_instance(data, "pandas", "DataFrame") and data.shape[1] == 1:
        data = data.iloc[:, 0]
    elif arrow.is_table(data) and data.num_columns == 1:
        data = data.column(0)
    if arrow.is_column(data):
        return _from_arrow(name, data)
    if is_instance(data, "polars", "Series"):
        return _from_polars(name, data)
    if is_instance(data, "polars", "Expr"):
        raise BandwiseError(f"{name} is a Polars expression; use the functions of bandwise.expr")
    if is_instance(data, "pandas", "Series", "Index") or is_instance(
        data, "pandas.api.extensions", "ExtensionArray"
    ):
        return _from_pandas(name, sys.modules["pandas"].Series(data, copy=False))
    if isinstance(data, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(data)
        column = _from_array(
            name, np.where(mask, np.nan, data.data) if data.dtype == object else data.data
        )
        mask = mask.reshape(-1)
        return replace(column, missing=mask if column.missing is None else mask | column.missing)
    try:
        array = np.asarray(data)
    except ValueError:
        raise BandwiseError(f"{name} has rows of different lengths; give one column") from None
    return _from_array(name, array)


def _not_numeric(name: str, found: str) -> BandwiseError:
    return BandwiseError(f"{name} holds {found}; parse or cast it to numbers or times first")


def _from_polars(name: str, series: Any) -> Column:
    pl, dtype = sys.modules["polars"], series.dtype
    if hasattr(dtype, "ext_storage"):
        raise BandwiseError(f"{name} has an extension type; pass its .ext.storage()")
    if dtype.is_temporal() or dtype in (pl.Int64, pl.UInt64):
        missing = series.is_null().to_numpy() if series.has_nulls() else None
        values = series.to_physical().fill_null(0).to_numpy()
        if not dtype.is_temporal():
            return Column(values, missing)
        kind: Kind = "datetime" if dtype in (pl.Date, pl.Datetime) else "duration"
        tick = DAY if dtype == pl.Date else NANOSECONDS[getattr(dtype, "time_unit", "ns")]
        zone = getattr(dtype, "time_zone", None)
        return Column(values.astype(np.int64, copy=False), missing, kind, tick, zone)
    if str(dtype).endswith("Int128"):
        return _from_objects(name, series.to_list())
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return Column(series.cast(pl.Float64).to_numpy())
    is_text = dtype in (pl.String, pl.Categorical, pl.Enum)
    raise _not_numeric(name, f"{'text' if is_text else 'values'} of the type {dtype}")


def _from_arrow(name: str, data: Any) -> Column:
    if hasattr(data.type, "storage_type"):
        raise BandwiseError(f"{name} has an extension type; pass its storage")
    values, missing, zone = arrow.as_numpy(data)
    column = _from_array(name, values)
    column = column if missing is None else replace(column, missing=missing)
    return column if zone is None else replace(column, zone=_zone_name(zone))


def _from_pandas(name: str, series: Any) -> Column:
    dtype = series.dtype
    if is_instance(dtype, "pandas", "PeriodDtype"):
        return _from_array(name, series.dt.start_time.to_numpy())
    if is_instance(dtype, "pandas", "ArrowDtype") and dtype.kind in "MmO":
        return read(name, series.array.__arrow_array__())
    if dtype.kind == "M" and (zone := getattr(dtype, "tz", None)) is not None:
        column = _from_array(name, series.dt.tz_convert(None).to_numpy())
        return replace(column, zone=_zone_name(zone))
    if not isinstance(dtype, np.dtype) and dtype.kind in "iu":
        wide = np.uint64 if dtype.kind == "u" else np.int64
        return Column(series.to_numpy(wide, na_value=0), series.isna().to_numpy())
    if not isinstance(dtype, np.dtype) and dtype.kind in "fb":
        return Column(series.to_numpy(np.float64, na_value=np.nan))
    return _from_array(name, series.to_numpy())


def _zone_name(zone: Any) -> str:
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if "zoneinfo/" in (path := getattr(zone, "_filename", "")):
        return path.rpartition("zoneinfo/")[2]
    if (offset := zone.utcoffset(None)) is None:
        # Its clock changes, by rules that Rust cannot look up. So whatever needs them is refused.
        return f"unnamed: {type(zone).__name__}"
    # A fixed offset, which Polars names only if it is whole hours.
    hours, rest = divmod(offset, dt.timedelta(hours=1))
    if rest:
        return dt.time(tzinfo=zone).isoformat()[8:14]
    return f"Etc/GMT{-hours:+}" if hours else "UTC"


def _from_array(name: str, array: NDArray[Any]) -> Column:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.dtype.kind in "US":
        raise _not_numeric(name, "text")
    if array.ndim != 1:
        found = f"has the shape {array.shape}" if array.ndim else f"is {array.item()!r}"
        raise BandwiseError(f"{name} {found}; give one column of values")
    if array.dtype.kind in "iu" and array.itemsize == 8:
        return Column(array.astype(array.dtype.newbyteorder("="), copy=False))
    if array.dtype.kind in "iufb":
        with np.errstate(over="ignore"):
            return Column(np.asarray(array, np.float64))
    if array.dtype.kind in "Mm":
        return _from_times(name, array)
    if array.dtype.kind == "O":
        return _from_objects(name, array.tolist())
    raise _not_numeric(name, f"values of the type {array.dtype}")


def _from_times(name: str, array: NDArray[Any]) -> Column:
    code, (unit, _) = array.dtype.kind, np.datetime_data(array.dtype)
    zone = array.dtype.metadata.get("zone") if array.dtype.metadata else None
    if unit in ("Y", "M"):
        if code == "m":
            raise BandwiseError(f"{name} counts months or years, which vary in length; use days")
        unit = "D"
    unit = unit if unit in NANOSECONDS else "ns"
    array = array.astype(f"{code}8[{unit}]", copy=False)
    missing = np.isnat(array)
    kind: Kind = "datetime" if code == "M" else "duration"
    ticks = array.view(np.int64)
    return Column(ticks, missing if missing.any() else None, kind, NANOSECONDS[unit], zone)


def is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    if value is None or value is np.ma.masked or (pandas and value is pandas.NA):
        return True
    return isinstance(value, float | np.generic | dt.datetime) and bool(value != value)


def plain_time(value: Any) -> Any:
    """A period as its start, and a time of day as the time since midnight."""
    if is_instance(value, "pandas", "Period"):
        return value.start_time
    if isinstance(value, dt.time) and value.tzinfo is None:
        return dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    return value


def _as_numpy_time(value: Any) -> Any:
    if hasattr(value, "to_numpy"):
        return value.to_numpy()
    if isinstance(value, dt.datetime) and value.tzinfo is not None:
        value = value.astimezone(dt.timezone.utc).replace(tzinfo=None)
    is_duration = isinstance(value, dt.timedelta | np.timedelta64)
    return np.timedelta64(value) if is_duration else np.datetime64(value)


def _from_objects(name: str, objects: list[Any]) -> Column:
    missing = np.array([is_missing(value) for value in objects], dtype=bool)
    present = [value for value, absent in zip(objects, missing, strict=True) if not absent]

    if present and not isinstance(present[0], numbers.Number):
        present = [plain_time(value) for value in present]

    def all_are(*classes: type) -> bool:
        return bool(present) and all(isinstance(value, classes) for value in present)

    if all_are(dt.date, np.datetime64) or all_are(dt.timedelta, np.timedelta64):
        column = _from_times(name, np.array([_as_numpy_time(value) for value in present]))
        if (zone := getattr(present[0], "tzinfo", None)) is not None:
            column = replace(column, zone=_zone_name(zone))
        if len({getattr(value, "tzinfo", None) is None for value in present}) > 1:
            raise BandwiseError(f"{name} has times with and without a zone; give all a zone")
    elif all_are(numbers.Integral) and min(present) >= -(2**63) and max(present) < 2**63:
        column = Column(np.array(present, dtype=np.int64))
    elif (
        all_are(int) and max(present) - min(present) < 2**63 and abs(base := min(present)) < 2**128
    ):
        column = Column(np.array([value - base for value in present], dtype=np.int64), base=base)
    else:
        column = Column(np.array([_as_float(name, value) for value in present], dtype=np.float64))
    values = np.zeros(len(objects), column.values.dtype)
    values[~missing] = column.values
    return replace(column, values=values, missing=missing)


def _as_float(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real | decimal.Decimal | np.bool_):
        found = "text" if isinstance(value, str) else "values that are not all numbers or times"
        raise _not_numeric(name, f"{found}, such as {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise BandwiseError(f"{name} holds an integer too large for a float; rescale it") from None
