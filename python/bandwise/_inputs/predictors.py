"""A regression's columns: their kinds, and their values as the floats that Rust reads."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import arrow, frames
from bandwise._inputs.axis import Axis, read_axis
from bandwise._inputs.columns import (
    Floats,
    check_rows,
    in_memory,
    is_instance,
    is_missing,
    label,
    plain_time,
)


@dataclass(frozen=True)
class Encoding:
    """A column is read along an axis, or else as the rank of each value among `levels`."""

    name: str
    kind: str
    axis: Axis
    levels: tuple[Any, ...] | None = None

    def encode(self, column: Any) -> Floats:
        described = f'the column "{self.name}"'
        if self.levels is None:
            return self.axis.read(described, column)
        codes = {_key(level): code for code, level in enumerate(self.levels)}
        values = _values(described, column)
        if any(isinstance(level, dt.datetime | dt.timedelta) for level in codes):
            values = self._as_times(described, values, [*codes])
        if self.kind == "ordered" and (unseen := set(values) - {*codes, None}):
            raise BandwiseError(
                f"{described} has the level {unseen.pop()!r}, whose rank is unknown; "
                "fit with an enum or an ordered categorical that lists it"
            )
        return np.array([np.nan if v is None else codes.get(v, len(codes)) for v in values], float)

    def _as_times(self, name: str, values: list[Any], keys: list[Any]) -> list[Any]:
        """The values spelled as the levels' `keys` are, and on their clock."""
        values = [_key(value) for value in values]
        zoned = [
            {it.tzinfo is not None for it in each if isinstance(it, dt.datetime)}
            for each in (keys, values)
        ]
        if zoned not in ([{False}, {True}], [{True}, {False}]):
            return values
        axis = read_axis(name, self.levels)[0]
        offsets = axis.read(name, values)
        times = axis.series(name, np.nan_to_num(offsets)).to_list()
        return [None if value is None else time for value, time in zip(values, times, strict=True)]


@dataclass(frozen=True)
class Table:
    """How a fit reads its columns, and their names if the caller gave any."""

    columns: tuple[Encoding, ...]
    names: frames.Names

    @classmethod
    def learned(
        cls, X: Any, kinds: Callable[[Sequence[str]], list[str | None]]
    ) -> tuple[Table, list[Floats]]:
        """With the values of `X`. `kinds` gives those that the caller imposes, from the names."""
        given, columns = frames.split("X", X, _native.MAX_PREDICTORS)
        names = given or [label(it, f"x{index}") for index, it in enumerate(columns)]
        learned = [_learn(*each) for each in zip(names, columns, kinds(names), strict=True)]
        return cls(tuple(it for it, _ in learned), given), [values for _, values in learned]

    def encode(self, X: Any) -> list[Floats]:
        columns = frames.pick("X", X, self.names, len(self.columns))
        return [it.encode(column) for it, column in zip(self.columns, columns, strict=True)]

    def state(self) -> dict[str, Any]:
        encodings = [{**vars(it), "axis": asdict(it.axis)} for it in self.columns]
        return {"encodings": encodings, "names": self.names}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Table:
        columns = (Encoding(**{**it, "axis": Axis(**it["axis"])}) for it in state["encodings"])
        return cls(tuple(columns), state["names"])


def _key(level: Any) -> Any:
    """One spelling of a time, whichever library it came from."""
    if isinstance(level, str | int | float):
        return level
    level = plain_time(level)
    if isinstance(level, np.datetime64 | np.timedelta64):
        return level.astype(f"{level.dtype.kind}8[us]").item()
    is_date = isinstance(level, dt.date) and not isinstance(level, dt.datetime)
    return dt.datetime.combine(level, dt.time()) if is_date else level


def _values(name: str, column: Any) -> list[Any]:
    """Python values, with None for missing ones."""
    check_rows(name, column := in_memory(column))
    column = arrow.as_list(column) if arrow.is_column(column) else column
    if getattr(getattr(column, "dtype", None), "kind", "") in ("M", "m") and isinstance(
        column, np.ndarray
    ):
        column = column.astype(f"{column.dtype.kind}8[us]")
    listed = getattr(column, "to_list", None) or getattr(column, "tolist", None)
    values = listed() if listed else column
    values = [it if type(it) is str or not is_missing(it) else None for it in values]
    try:
        set(values)
    except TypeError:
        raise BandwiseError(f"{name} holds nested values; give one plain value a row") from None
    return values


def subject_codes(subject: Any) -> list[int | None]:
    """A number for each distinct id, of whatever type, and None for a missing one."""
    if isinstance(subject, str | bytes) or not hasattr(subject, "__iter__"):
        raise BandwiseError(f"subject is {subject!r}; give a column with an id for each row")
    if is_instance(subject, "polars", "Series") and subject.dtype.is_nested():
        subject = subject.hash().set(subject.is_null(), None)
    elif isinstance(subject, np.ndarray) and subject.dtype.kind in "Mm":
        subject = np.ma.masked_array(subject.view(np.int64), np.isnat(subject))
    codes: dict[Any, int] = {}
    ids = _values("subject", subject)
    return [None if it is None else codes.setdefault(it, len(codes)) for it in ids]


def _declared_levels(column: Any) -> tuple[list[Any] | None, bool]:
    """The categories that a column's type lists, and whether they are in order."""
    dtype = getattr(column, "dtype", None)
    if is_instance(dtype, "polars", "Enum"):
        return column.dtype.categories.to_list(), True
    if is_instance(dtype, "pandas", "CategoricalDtype"):
        return column.dtype.categories.tolist(), bool(column.dtype.ordered)
    if arrow.is_column(column) and (levels := arrow.ordered_levels(column)) is not None:
        return levels, True
    return None, False


def _holds_labels(name: str, column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    if is_instance(column, "polars", "Series"):
        return not (
            column.dtype.is_numeric() or column.dtype.is_temporal() or column.is_null().all()
        )
    if arrow.is_column(column):
        return not arrow.holds_numbers(column)
    if getattr(dtype, "kind", "O") in "iufcMm":
        return False
    read_as_labels = (str, bytes, bool, np.bool_)
    return any(isinstance(value, read_as_labels) for value in _values(name, column))


def _learn(name: str, column: Any, kind: str | None) -> tuple[Encoding, Floats]:
    """`kind` overrides what the column's type says."""
    described, column = f'the column "{name}"', in_memory(column)
    if not hasattr(column, "__len__") or isinstance(column, str):
        raise BandwiseError(f"{described} is {column!r}; give a column of values")
    levels, is_ordered = _declared_levels(column)
    if levels is None and kind != "unordered" and not _holds_labels(described, column):
        axis, offsets = read_axis(described, column)
        if kind is None or not axis.is_temporal:
            return Encoding(name, kind or "continuous", axis), offsets
    if levels is None:
        distinct = set(_values(described, column)) - {None}
        try:
            levels = sorted(distinct)
        except TypeError:
            levels = sorted(distinct, key=repr)
    encoding = Encoding(
        name, kind or ("ordered" if is_ordered else "unordered"), Axis(), (*levels,)
    )
    return encoding, encoding.encode(column)
