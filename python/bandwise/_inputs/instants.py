"""NumPy times that keep their zone, which NumPy's own cannot."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


def zoned(value: Any) -> Any:
    """NumPy's times as `Instants`, or one as a `datetime` in UTC. Other values stay plain."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        # The dtype names the zone too, as it outlasts `np.asarray` and pickles.
        return value.view(np.dtype(value.dtype.str, metadata={"zone": "UTC"}), Instants)
    if isinstance(value, np.datetime64) and not np.isnat(value):
        # NumPy gives a number for a year that a datetime cannot hold.
        time = value.astype("M8[us]").item()
        return time.replace(tzinfo=dt.timezone.utc) if isinstance(time, dt.datetime) else value
    return tuple(map(zoned, value)) if type(value) is tuple else value


def _plain(value: Any) -> Any:
    """The other way, for NumPy to work on."""
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(it) for key, it in value.items()}
    if isinstance(value, dt.datetime) and value.tzinfo is not None:
        return np.datetime64(value.astimezone(dt.timezone.utc).replace(tzinfo=None))
    return np.asarray(value) if isinstance(value, Instants) else value


class Instants(np.ndarray[Any, np.dtype[np.datetime64]]):
    """An array of times in UTC. Times that are taken or worked out from it say so too."""

    def __getitem__(self, key: Any) -> Any:
        return zoned(np.asarray(self)[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[key] = _plain(value)

    def __iter__(self) -> Iterator[Any]:
        return map(zoned, np.asarray(self))

    def tolist(self) -> Any:
        plain = np.asarray(self)
        return list(self) if plain.dtype.kind == "M" and plain.ndim == 1 else plain.tolist()

    def astype(self, *given: Any, **options: Any) -> Any:
        return zoned(np.asarray(self).astype(*given, **options))

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        return zoned(getattr(ufunc, method)(*_plain(given), **_plain(options)))

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any, /) -> Any:
        return zoned(super().__array_function__(function, types, _plain(given), _plain(options)))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))

    def __reduce__(self) -> Any:
        """A pickle names no private class."""
        return np.asarray(self).__reduce__()


# Polars reads a sequence by its elements, and so keeps their zone.
Sequence.register(Instants)
