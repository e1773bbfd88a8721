"""Lengths and selections as a summary words them."""

import datetime as dt
from typing import Any

import numpy as np

from bandwise._inputs.axis import show_length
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
_STATUSES = {
    "at_bound": "the search ended at a limit of its range",
    "degenerate": "the data has no noise or no curvature to choose by",
    "not_converged": "the search stopped before it settled",
}


def duration(nanoseconds: float, digits: int = 4) -> str:
    """In the largest unit that it fills."""
    name, size = next((it for it in _UNITS if nanoseconds >= it[1]), ("second", SECOND))
    count = float(f"{nanoseconds / size:.{digits}g}")
    return f"{count:g} {name}{'' if count == 1 else 's'}"


def length(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return duration(value / dt.timedelta(microseconds=1) * NANOSECONDS["us"])
    if isinstance(value, np.timedelta64):
        return duration(float(value / np.timedelta64(1, "ns")))
    return show_length(value)


def bandwidth(width: Any, chosen: Any) -> str:
    """A bandwidth of any kind, and how a selection came to it."""
    shown = width._shown(length) if hasattr(width, "_shown") else length(width)
    shown += f" ({'given' if chosen is None else chosen._origin()})"
    note = "" if chosen is None else caveat(chosen.status)
    return f"{shown}\n{'':13}{note}" if note else shown


def position(value: object) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="auto"))
    return f"{value:.8g}" if isinstance(value, float) else length(value)


def method(name: str) -> str:
    return "cross-validation" if name == "cv" else name


def caveat(status: str) -> str:
    """Empty if all went well."""
    return _STATUSES.get(status, "")
