"""Users' tables, from any library, as separate columns."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from bandwise._errors import BandwiseError
from bandwise._inputs import arrow
from bandwise._inputs.columns import in_memory, is_instance

Names: TypeAlias = tuple[str, ...] | None


def is_table(x: Any) -> bool:
    if isinstance(x, Mapping):
        return True
    if isinstance(x, list | tuple):
        return bool(x) and not isinstance(x[0], str) and hasattr(x[0], "__len__") and len(x[0]) > 1
    shape: tuple[int, ...] = getattr(x, "shape", ())
    return len(shape) == 2 and shape[1] > 1


def split(name: str, data: Any, most: int | None = None) -> tuple[Names, list[Any]]:
    """The names, if it has any, and the unconverted columns of a frame, a mapping or rows.

    Anything with one dimension is one column. More than `most` are refused.
    """
    data = in_memory(data)
    # Taking a wide frame apart is slow in itself.
    shape: tuple[int, ...] = getattr(data, "shape", ())
    _check_width(name, shape[1] if len(shape) == 2 else 1, most)
    names, columns = _split(name, data)
    _check_width(name, len(columns), most)
    return names, columns


def _check_width(name: str, width: int, most: int | None) -> None:
    if most is not None and width > most:
        raise BandwiseError(
            f"{name} has {width} columns; give at most {most}, with one row for each point"
        )


def _split(name: str, data: Any) -> tuple[Names, list[Any]]:
    if is_instance(data, "polars", "LazyFrame"):
        raise BandwiseError(f"{name} is a lazy frame; collect it first")
    if is_instance(data, "polars", "DataFrame"):
        return tuple(data.columns), data.get_columns()
    if arrow.is_table(data):
        return _distinct(name, data.schema.names), list(data.columns)
    if arrow.is_column(data):
        return None, [data]
    if is_instance(data, "pandas", "DataFrame"):
        columns = [data.iloc[:, index] for index in range(data.shape[1])]
        is_unnamed = is_instance(data.columns, "pandas", "RangeIndex")
        return None if is_unnamed else _distinct(name, data.columns), columns
    if isinstance(data, Mapping):
        return _distinct(name, data), list(data.values())
    if is_instance(data, "polars", "Series", "Expr") or is_instance(data, "pandas", "Series"):
        return None, [data]
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise BandwiseError(f"{name} has rows of different lengths; make them equal") from None
    if array.dtype.names:
        return array.dtype.names, [array[field] for field in array.dtype.names]
    if array.ndim > 2:
        raise BandwiseError(f"{name} has the shape {array.shape}; give rows and columns")
    if array.ndim < 2:
        return None, [data]
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        # NumPy turns the numbers of a row into text if the row also holds text.
        array = np.array(data, dtype=object)
    return None, list((np.asarray(array) if isinstance(array, np.matrix) else array).T)


def pick(name: str, data: Any, names: Names, count: int) -> list[Any]:
    """The `count` columns of `data` that match a fit's: by name if both have names."""
    found, columns = split(name, data)
    if names is not None and found is not None:
        if missing := [wanted for wanted in names if wanted not in found]:
            raise BandwiseError(
                f"{name} lacks the columns {missing}; it has {list(found)}, and needs {list(names)}"
            )
        return [columns[found.index(wanted)] for wanted in names]
    if len(columns) != count:
        raise BandwiseError(
            f"{name} has {len(columns)} columns; give {count}, with one row for each point"
        )
    return columns


def labels(names: Names, count: int) -> list[str]:
    """What errors call the columns."""
    if names is None:
        return [f"column {index}" for index in range(count)]
    return [f'column "{name}"' for name in names]


def _distinct(name: str, keys: Any) -> tuple[str, ...]:
    names = [str(key) for key in keys]
    if len(set(names)) < len(names):
        repeated = next(each for each in names if names.count(each) > 1)
        raise BandwiseError(f"{name} has several columns named {repeated!r}; rename or drop one")
    return tuple(names)
