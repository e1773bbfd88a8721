"""Lengths and selections as a summary words them."""

import datetime as dt
import itertools
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from bandwise._inputs.columns import DAY, NANOSECONDS, SECOND

_UNITS = [
    ("year", 365.2425 * DAY),
    ("day", DAY),
    ("hour", NANOSECONDS["h"]),
    ("minute", NANOSECONDS["m"]),
    ("second", SECOND),
    ("millisecond", NANOSECONDS["ms"]),
    ("microsecond", NANOSECONDS["us"]),
    ("nanosecond", NANOSECONDS["ns"]),
]
_ALMOST = 1e-4  # A duration this close below a unit reads as that unit.
_CELL = "text-align:left;white-space:pre-line"
_STATUSES = {
    "at_bound": "the search ended at a limit of its range",
    "degenerate": "the data has no noise or no curvature to choose by",
    "not_converged": "the search stopped before it settled",
}


def _counted(count: float, unit: str) -> str:
    return f"{count:g} {unit}{'' if count == 1 else 's'}"


def duration(nanoseconds: float) -> str:
    """In its two largest units, as in "3 days 4 hours". Below a minute, in one."""
    for (large, size), (small, step) in itertools.pairwise(_UNITS):
        if size > SECOND and nanoseconds >= size - step / 2:
            whole = (nanoseconds + step / 2) // size
            rest = round((nanoseconds - whole * size) / step)
            if nanoseconds >= size or (size - nanoseconds) < _ALMOST * size:
                return _counted(whole, large) + (f" {_counted(rest, small)}" if rest > 0 else "")
    name, size = next((it for it in _UNITS if nanoseconds >= it[1]), ("second", SECOND))
    return _counted(float(f"{nanoseconds / size:.3g}"), name)


def length(value: object) -> str:
    """A distance along x, a matrix of them, or one for each column."""
    if isinstance(value, dt.timedelta):
        return duration(value / dt.timedelta(microseconds=1) * NANOSECONDS["us"])
    if isinstance(value, np.timedelta64):
        return duration(float(value / np.timedelta64(1, "ns")))
    if isinstance(value, np.ndarray):
        return str([[float(f"{entry:.4g}") for entry in row] for row in value])
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {length(it)}" for key, it in value.items()) + "}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def bandwidth(width: Any, chosen: Any) -> str:
    """A bandwidth of any kind, and how a selection came to it."""
    shown = f"{length(width)} ({'given' if chosen is None else chosen._origin()})"
    note = "" if chosen is None else caveat(chosen.status)
    return f"{shown}\n{note}" if note else shown


def position(value: object) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    return f"{value:.8g}" if isinstance(value, float) else length(value)


def method(name: str) -> str:
    return "cross-validation" if name == "cv" else name


def caveat(status: str) -> str:
    """Empty if all went well."""
    return _STATUSES.get(status, "")


def facts(title: str, lines: Mapping[str, object]) -> str:
    """A title, and under it a name and a value on each line."""
    indented = (str(it).replace("\n", f"\n{'':13}") for it in lines.values())
    return title + "".join(f"\n  {name:<11}{it}" for name, it in zip(lines, indented, strict=True))


def html(title: str, rows: Iterable[Iterable[object]], head: Sequence[str] = ()) -> str:
    """A table for a notebook. Users' names stay text in it, and dollars start no formula."""

    def cells(tag: str, row: Iterable[object]) -> str:
        return "".join(f'<{tag} style="{_CELL}">{escape(str(it))}</{tag}>' for it in row)

    lines = [cells("th", head)] * bool(head) + [cells("td", row) for row in rows]
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{cells("caption", [title])}'
        f"{''.join(f'<tr>{it}</tr>' for it in lines)}</table>"
    )


class Layout(NamedTuple):
    """A title, a table whose first row is its head, and notes."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        widths = [max(map(len, cells)) for cells in zip(*self.rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)
        return "\n  ".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        caption = ". ".join([self.title, *(it[0].upper() + it[1:] for it in self.notes)])
        return html(caption, self.rows[1:], self.rows[0])


def listed(names: Sequence[str]) -> str:
    *others, last = (f'"{it}"' for it in names)
    return f"{', '.join(others)} and {last}" if others else last
