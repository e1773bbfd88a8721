"""Which bucket a row's group goes to.

Every worker must agree. Polars' own hashes differ between its versions, so the bucket is a
checksum of the keys' values.
"""

import zlib
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl


def deal(rows: pl.DataFrame, keys: list[str], count: int) -> list[pl.DataFrame]:
    """The rows of each of `count` buckets, in their order."""
    columns = (rows.get_column(key).alias(str(index)) for index, key in enumerate(keys))
    plain = pl.DataFrame([it.cast(_plain(it.dtype)) for it in columns])
    groups = plain.with_row_index("row").group_by(plain.columns).agg("row")
    members = groups.drop_in_place("row")
    sums = [zlib.crc32(_spelled(key).encode()) for key in groups.iter_rows()]
    buckets = np.empty(rows.height, np.uint32)
    buckets[members.explode(empty_as_null=False).to_numpy()] = np.repeat(
        np.array(sums, np.uint32) % count, members.list.len().to_numpy()
    )
    piles = rows.hstack([pl.Series("bandwise:bucket", buckets)]).partition_by(
        "bandwise:bucket", as_dict=True, include_key=False
    )
    return [piles.get((number,), rows.clear()) for number in range(count)]


def _plain(dtype: Any) -> Any:
    """Categories as their text, and times as counts, which need no table of zones."""
    if isinstance(dtype, pl.List | pl.Array):
        return pl.List(_plain(dtype.inner))
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _plain(field.dtype) for field in dtype.fields})
    if isinstance(dtype, pl.Categorical | pl.Enum):
        return pl.String
    return pl.Int64 if dtype.is_temporal() else dtype


def _spelled(value: object) -> str:
    """The same text for values that are one group, in any version of Python."""
    if isinstance(value, tuple | list):
        return ",".join(map(_spelled, value))
    if isinstance(value, dict):
        return _spelled([*value.values()])
    if isinstance(value, Decimal):
        return _spelled(value.as_integer_ratio())
    # Adding 0 turns -0.0 into 0.0.
    return ascii(value + 0.0 if isinstance(value, float) else value)
