"""Positions and distances along x, between the caller's types and the floats that Rust reads."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.columns import (
    NANOSECONDS,
    SECOND,
    Column,
    Floats,
    Kind,
    in_memory,
    is_instance,
    read,
)
from bandwise._inputs.instants import zoned
from bandwise.typing import Length

if TYPE_CHECKING:
    import polars as pl

_LONGEST = float(2**63 - 1024)  # The largest float that fits an int64.
_WIDEST_ORIGIN = 2**127  # Rust holds an origin in 128 bits.


def _in_place(integers: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and aligned, so that Rust can read them where they are."""
    return np.require(integers, requirements=["C", "A", "E"])


def is_scalar(value: object) -> bool:
    return not hasattr(value, "__len__") or getattr(value, "ndim", None) == 0


def _texts(data: Any) -> list[Any]:
    """The values of a column, or a single one, if any of them is text."""
    if isinstance(data, str):
        return [data]
    dtype = getattr(data := in_memory(data), "dtype", None)
    is_typed = getattr(dtype, "kind", "O") not in "OUT" or (
        is_instance(data, "polars", "Series") and data.dtype.is_temporal()
    )
    values = [] if is_scalar(data) or is_typed else list(data)
    return values if any(isinstance(it, str) for it in values) else []


def shaped_like(at: object, values: Floats) -> float | Floats:
    """A float for one position, and an array for a column of them."""
    return float(values[0]) if is_scalar(at) else values


@dataclass(frozen=True)
class Axis:
    """Rust sees distances from `origin`, in nanoseconds if x holds times."""

    kind: Kind = "number"
    origin: int = 0
    unit: Literal["us", "ns"] = "us"
    """The resolution in which times are given back."""
    zone: str | None = None

    @classmethod
    def of(cls, column: Column) -> Axis:
        origin = 0
        if column.values.dtype.kind != "f":
            present = column.values if column.missing is None else column.values[~column.missing]
            if present.size:
                origin = _native.earliest(_in_place(present), column.tick) + column.base
        return cls(column.kind, origin, "ns" if column.tick == 1 else "us", column.zone)

    @property
    def is_temporal(self) -> bool:
        return self.kind != "number"

    @property
    def second(self) -> float:
        """Rust's units in one of the caller's: nanoseconds in a second, if x holds times."""
        return float(SECOND) if self.is_temporal else 1.0

    @property
    def named_zone(self) -> str:
        """The zone to show times in. Polars and matplotlib have no name for one with a colon."""
        return "UTC" if self.zone is None or ":" in self.zone else self.zone

    def offsets(self, column: Column) -> Floats:
        origin = self.origin - column.base
        if column.values.dtype.kind == "f" or abs(origin) >= _WIDEST_ORIGIN:
            floats = column.floats()
            return floats * column.tick - float(self.origin) if self.origin else floats
        return column.blank_missing(_native.offsets(_in_place(column.values), column.tick, origin))

    def read(self, name: str, data: Any) -> Floats:
        """The offsets of one position, or of a column of them."""
        if is_scalar(data):
            data = data.reshape(1) if isinstance(data, np.ndarray) else [data]
        column = read(name, data)
        if column.kind != self.kind and not np.isnan(column.floats()).all():
            raise BandwiseError(
                f"{name} holds {column.kind}s, but x holds {self.kind}s; give values like x's"
            )
        offsets = self.offsets(column)
        return self.on_its_clock(name, offsets, column.zone is not None)

    def on_its_clock(self, name: str, offsets: Floats, is_zoned: bool | None) -> Floats:
        """Times without a zone are on the clock of x's. None is for those known to be so."""
        if is_zoned in (None, self.zone is not None) or np.isnan(offsets).all():
            return offsets
        return _native.localize(name, offsets, self.origin, self.zone)

    def read_lengths(self, name: str, data: Any) -> Floats:
        """One distance along x, or a column of them."""
        if self.is_temporal and (texts := _texts(data)):
            return np.array([self._read_duration(name, it) for it in texts])
        try:
            return Axis("duration" if self.is_temporal else "number").read(name, data)
        except BandwiseError as error:
            wanted = "a duration, as x holds times" if self.is_temporal else "a number"
            raise BandwiseError(f"{name} is not a distance along x; give {wanted}") from error

    def _read_duration(self, name: str, value: object) -> float:
        if isinstance(value, str):
            return check.duration(name, value)
        return float(self.read_lengths(name, value)[0])

    def length_array(self, distances: Floats) -> NDArray[Any]:
        if not self.is_temporal:
            return distances
        lengths = self._ticks(np.nan_to_num(distances)).view(f"m8[{self.unit}]")
        return np.where(np.isnan(distances), np.timedelta64("NaT", self.unit), lengths)

    def length(self, distance: float) -> Length:
        """A distance in the caller's type. A timedelta cannot hold less than a microsecond."""
        if not self.is_temporal:
            return distance
        if self.unit == "ns" and distance < NANOSECONDS["ms"]:
            return np.timedelta64(max(round(distance), 1), "ns")
        return dt.timedelta(microseconds=min(max(distance / NANOSECONDS["us"], 1), _LONGEST))

    def lengths_like(self, at: object, distances: Floats) -> Any:
        """An array of them, or one if `at` is one position."""
        if at is None or not is_scalar(at):
            return self.length_array(distances)
        return (
            self.length_array(distances)[0]
            if np.isnan(distances[0])
            else self.length(float(distances[0]))
        )

    def lengths(self, name: str, distances: Floats) -> pl.Series:
        from bandwise._polars import pl

        if not self.is_temporal:
            return pl.Series(name, distances)
        return pl.Series(name, self._ticks(distances)).cast(pl.Duration(self.unit))

    def positions(self, offsets: Floats) -> NDArray[Any]:
        """Finite offsets as the caller gets them: `Instants`, if x has a time zone."""
        values = self.plain_positions(offsets)
        return values if self.zone is None else zoned(values)

    def plain_positions(self, offsets: Floats) -> NDArray[Any]:
        """The same as floats, or as NumPy times. If x has a time zone they are in UTC."""
        if not self.is_temporal:
            return offsets + float(self.origin)
        # In nanoseconds, three centuries are more than one int64 holds.
        half = self._ticks(offsets / 2)
        rest = self._ticks(offsets - half * float(NANOSECONDS[self.unit]))
        start = half + self.origin // NANOSECONDS[self.unit]
        ticks = np.where(start + rest.astype(float) < _LONGEST, start + rest, int(_LONGEST))
        return ticks.view(f"{'M' if self.kind == 'datetime' else 'm'}8[{self.unit}]")

    def series(self, name: str, offsets: Floats) -> pl.Series:
        from bandwise._polars import pl

        series = pl.Series(name, self.plain_positions(offsets))
        if self.zone is None:
            return series
        # Unlike `.dt`, a cast needs none of Polars' threads, which a forked child lacks.
        return series.cast(pl.Datetime(self.unit, self.named_zone))

    def _ticks(self, nanoseconds: Floats) -> NDArray[np.int64]:
        ticks = np.clip(nanoseconds / NANOSECONDS[self.unit], -_LONGEST, _LONGEST)
        return np.asarray(np.rint(ticks), np.int64)


def read_axis(name: str, data: object) -> tuple[Axis, Floats]:
    column = read(name, data)
    axis = Axis.of(column)
    return axis, axis.offsets(column)


def read_bounds(bounds: Any) -> list[Any]:
    """A lower and an upper bound, with None for none."""
    if bounds is None:
        return [None, None]
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise check.wrong("bounds", bounds, "(lower, upper), with None for no bound")
    ends = [
        None if check.is_number(end) and end == side * np.inf else end
        for end, side in zip(bounds, (-1, 1), strict=True)
    ]
    offsets = read_axis("bounds", ends)[1]
    if np.isinf(offsets).any() or offsets[0] >= offsets[1] or any(end != end for end in ends):
        raise check.wrong("bounds", bounds, "a lower bound, and then a higher one")
    return ends
