"""Type checks on single arguments. Rust checks their ranges."""

import datetime as dt
import numbers
import re
from typing import Any

import numpy as np

from bandwise._errors import BandwiseError
from bandwise._inputs.columns import DAY, NANOSECONDS, read

_LONGEST_SHOWN = 70  # Characters of a value that an error quotes.

# Polars' names. A month and a year are those of the Gregorian calendar on average.
_YEAR = DAY * 3_652_425 // 10_000
_UNITS = {
    **{unit: NANOSECONDS[unit] for unit in ("ns", "us", "ms", "s", "m", "h")},
    **{"d": DAY, "w": 7 * DAY, "mo": _YEAR // 12, "q": _YEAR // 4, "y": _YEAR},
}


def wrong(name: str, value: object, wanted: str) -> BandwiseError:
    shown = repr(value)
    if len(shown) >= _LONGEST_SHOWN:
        shown = shown[: _LONGEST_SHOWN - 4] + "..."
    return BandwiseError(f"{name} is {shown}; give {wanted}")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def is_length(value: object) -> bool:
    return is_number(value) or isinstance(value, dt.timedelta | np.timedelta64)


def number(name: str, value: Any) -> float:
    if not is_number(value) or (isinstance(value, int) and abs(value) > 1e308):
        raise wrong(name, value, "a number")
    return float(value)


def whole(name: str, value: Any, wanted: str = "a whole number of at least 0") -> int:
    if not (is_number(value) and isinstance(value, numbers.Integral) and 0 <= int(value) < 2**63):
        raise wrong(name, value, wanted)
    return int(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise wrong(name, value, "a name, as a string")
    return value.encode(errors="replace").decode()


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise wrong(name, value, "True or False")
    return bool(value)


def length(name: str, value: object) -> tuple[float, bool]:
    """A distance along x, and whether it is a duration (in nanoseconds)."""
    if isinstance(value, str) and is_duration_text(value):
        return duration(name, value), True
    if not is_length(value):
        raise wrong(name, value, "a number, or a timedelta if x holds times")
    if is_number(value):
        return number(name, value), False
    if isinstance(value, dt.timedelta) and not hasattr(value, "to_numpy"):
        nanoseconds = value // dt.timedelta(microseconds=1) * 1e3
    else:
        column = read(name, [value])
        nanoseconds = float(column.floats()[0]) * column.tick
    if not nanoseconds > 0:
        raise wrong(name, value, "a positive duration")
    return nanoseconds, True


def is_duration_text(value: object) -> bool:
    return isinstance(value, str) and value[:1].isdigit()


def duration(name: str, text: str) -> float:
    """Text such as "36h", in nanoseconds."""
    parts = re.findall(r"(\d{1,20})([a-z]+)", text)
    if "".join(map("".join, parts)) == text and all(unit in _UNITS for _, unit in parts):
        nanoseconds = sum(int(count) * _UNITS[unit] for count, unit in parts)
        if nanoseconds > 0:
            return float(nanoseconds)
    raise wrong(name, text, f'a positive duration such as "1d12h", in {", ".join(_UNITS)}')
