"""Arrow's columns, read by pyarrow itself: Polars would hang in a forked child."""

import datetime as dt
import sys
from typing import Any

from numpy.typing import NDArray


def is_column(data: object) -> bool:
    pa = sys.modules.get("pyarrow")
    return pa is not None and isinstance(data, pa.Array | pa.ChunkedArray)


def is_table(data: object) -> bool:
    pa = sys.modules.get("pyarrow")
    return pa is not None and isinstance(data, pa.Table | pa.RecordBatch)


def holds_numbers(column: Any) -> bool:
    """Times count as numbers, and so does a column without values."""
    types, kind = sys.modules["pyarrow"].types, _value_type(column)
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_temporal)
    return any(test(kind) for test in tests) or column.null_count == len(column)


def _value_type(column: Any) -> Any:
    is_coded = sys.modules["pyarrow"].types.is_dictionary(column.type)
    return column.type.value_type if is_coded else column.type


def as_numpy(column: Any) -> tuple[NDArray[Any], NDArray[Any] | None, dt.tzinfo | None]:
    """The values, a mask if they are integers with nulls, and their zone if they have one."""
    pa = sys.modules["pyarrow"]
    if pa.types.is_dictionary(column.type) and holds_numbers(column):
        column = column.cast(column.type.value_type)
    types, kind, missing, zone = pa.types, column.type, None, None
    if types.is_integer(kind) and column.null_count:
        column, missing = column.fill_null(0), column.is_null().to_numpy(zero_copy_only=False)
    elif types.is_time(kind):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif types.is_timestamp(kind):
        zone = pa.scalar(0, pa.timestamp("s", kind.tz)).as_py().tzinfo
    elif types.is_boolean(kind) or types.is_decimal(kind) or types.is_null(kind):
        column = column.cast(pa.float64())
    return column.to_numpy(zero_copy_only=False), missing, zone


def as_list(column: Any) -> list[Any]:
    """Python's values, whose times end at microseconds."""
    pa = sys.modules["pyarrow"]
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    elif pa.types.is_duration(column.type):
        column = column.cast(pa.duration("us"), safe=False)
    return list(column.to_pylist())


def ordered_levels(column: Any) -> list[Any] | None:
    """Those of an ordered dictionary of labels."""
    if not getattr(column.type, "ordered", False) or holds_numbers(column):
        return None
    chunks = getattr(column, "chunks", [column])
    return [*dict.fromkeys(level for chunk in chunks for level in as_list(chunk.dictionary))]
