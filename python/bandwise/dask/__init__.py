"""Smoothing by group over Parquet files, on a Dask cluster. It needs the extra "bandwise[dask]".

Each file's rows are dealt into buckets by their group, and each bucket goes through the Polars
expressions on one worker. The results equal those of a single process.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, overload

import polars as pl
from dask.base import compute
from dask.delayed import delayed

from bandwise import expr
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._options.described import described
from bandwise._options.keywords import Unpack
from bandwise.dask._source import File, Schema, Source, common_schema, find
from bandwise.dask._storage import Place, check_vacant, staged
from bandwise.expr._smooth import SmoothKeywords

__all__ = ["agg", "smooth", "summary", "with_columns"]

Expressions: TypeAlias = pl.Expr | Sequence[pl.Expr]
Query: TypeAlias = Expressions | Callable[[], Expressions]
Work: TypeAlias = Callable[[pl.DataFrame], pl.DataFrame]

_PLACE = ("bandwise:file", "bandwise:row")
# The task graph grows as files times buckets.
_MOST_BUCKETS, _MOST_BY_DEFAULT = 10_000, 256


@overload
def smooth(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    name: str = "fit",
    output: None = None,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[SmoothKeywords],
) -> pl.DataFrame: ...
@overload
def smooth(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    name: str = "fit",
    output: str | Path,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[SmoothKeywords],
) -> list[Path | str]: ...
def smooth(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    name: str = "fit",
    output: str | Path | None = None,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[SmoothKeywords],
) -> pl.DataFrame | list[Path | str]:
    """Every row of `source`, with its group's fitted value in a new column.

    Args:
        source: A folder of Parquet files (which may be Hive partitions), a glob, or a list of
            files, as paths or URLs. Every worker must be able to read them.
        x: The name of the predictor's column.
        y: The name of the response's column.
        by: The column or columns that make a group, which may span files.
        name: The new column's name.
        output: A new or empty folder, into which the workers write one Parquet file a bucket.
        buckets: Into how many parts to deal the groups. By default one a file, up to 256.
        client: A `distributed.Client`. By default Dask's current scheduler.
        storage_options: Credentials and the like for URLs, as fsspec takes them.
        **options: As for `bandwise.expr.smooth`.

    Returns:
        With `output`, the files written. Otherwise a Polars DataFrame, in the order of the source.

    >>> import bandwise as bw
    >>> import tempfile
    >>> import polars as pl
    >>> frame = pl.DataFrame({"g": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1, 2, 3, 6, 4, 2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frame.write_parquet(f"{folder}/rows.parquet")
    ...     result = bw.dask.smooth(folder, "x", "y", by="g", bandwidth=3)
    >>> result["fit"].round(6).to_list()
    [1.0, 2.0, 3.0, 6.0, 4.0, 2.0]
    """
    query = partial(_named, partial(expr.smooth, x, y, **options), name)
    return with_columns(
        source,
        query,
        by,
        output=output,
        buckets=buckets,
        client=client,
        storage_options=storage_options,
    )


@described(smooth)
def summary(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Unpack[SmoothKeywords],
) -> pl.DataFrame:
    """Describe each group's fit, or say why it has none.

    Args:
        **options: As for `bandwise.expr.summary`.

    Returns:
        A Polars DataFrame with one row for each group, in order. It has `by` and the fields of
        `bandwise.expr.summary`. A field with a key's name gets the prefix "summary_".

    >>> import bandwise as bw
    >>> import tempfile
    >>> import polars as pl
    >>> frame = pl.DataFrame({"g": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1, 2, 3, 6, 4, 2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frame.write_parquet(f"{folder}/rows.parquet")
    ...     result = bw.dask.summary(folder, "x", "y", by="g", bandwidth=3)
    >>> result.select("g", "n").rows()
    [('a', 3), ('b', 3)]
    """
    query = partial(_named, partial(expr.summary, x, y, **options), "bandwise:summary")
    groups = agg(source, query, by, buckets=buckets, client=client, storage_options=storage_options)
    fields = groups.drop_in_place("bandwise:summary").struct.unnest()
    return groups.hstack(fields.rename(lambda it: f"summary_{it}" if it in groups.columns else it))


@overload
def with_columns(
    source: Source,
    query: Query,
    by: str | Sequence[str],
    *,
    output: None = None,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> pl.DataFrame: ...
@overload
def with_columns(
    source: Source,
    query: Query,
    by: str | Sequence[str],
    *,
    output: str | Path,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> list[Path | str]: ...
@described(smooth)
def with_columns(
    source: Source,
    query: Query,
    by: str | Sequence[str],
    *,
    output: str | Path | None = None,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> pl.DataFrame | list[Path | str]:
    """Every row of `source`, with a new column for each expression of `query`, over its group.

    Args:
        query: One expression or a list. An expression records where bandwise is installed, so if
            that differs among the workers, give a function that returns them.

    Returns:
        With `output`, the files written. Otherwise a Polars DataFrame, in the order of the source.

    >>> import bandwise as bw
    >>> import tempfile
    >>> import polars as pl
    >>> frame = pl.DataFrame({"g": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1, 2, 3, 6, 4, 2]})
    >>> slope = bw.expr.smooth("x", "y", bandwidth=3, degree=1, derivative=1).alias("slope")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frame.write_parquet(f"{folder}/rows.parquet")
    ...     result = bw.dask.with_columns(folder, slope, by="g")
    >>> result["slope"].round(6).to_list()
    [1.0, 1.0, 1.0, -2.0, -2.0, -2.0]
    """
    keys, expressions = _keys(by), _expressions(query)
    folder = None if output is None else Place.of(output, storage_options)
    files = find(source, storage_options)
    schema = common_schema(files, [*_needed(expressions), *keys])
    for name in _added(expressions, schema):
        if name in schema:
            raise BandwiseError(f"the source already has a column {name!r}; give another name")
    parts = _shuffled(files, schema, keys, buckets)
    work = partial(_smooth_bucket, query=query, keys=keys)
    if folder is None:
        return _gather(map(delayed(work), parts), client).sort(_PLACE).drop(_PLACE)
    check_vacant(folder)
    names = [f"part-{index:05}.parquet" for index in range(len(parts))]
    with staged(folder) as stage:
        writers = (delayed(partial(_write, work, stage / name)) for name in names)
        _run([write(part) for write, part in zip(writers, parts, strict=True)], client)
    return [Path(str(folder / name)) if folder.is_local else str(folder / name) for name in names]


@described(smooth)
def agg(
    source: Source,
    query: Query,
    by: str | Sequence[str],
    *,
    buckets: int | None = None,
    client: Any = None,
    storage_options: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Aggregate each group of `source`, as `group_by(by).agg(query)` does.

    Args:
        query: One expression or a list. An expression records where bandwise is installed, so if
            that differs among the workers, give a function that returns them.

    Returns:
        A Polars DataFrame with one row for each group, in order.

    >>> import bandwise as bw
    >>> import tempfile
    >>> import polars as pl
    >>> frame = pl.DataFrame({"g": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1, 2, 3, 6, 4, 2]})
    >>> median = bw.expr.density_quantile("y", 0.5, bandwidth=1).round(3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     frame.write_parquet(f"{folder}/rows.parquet")
    ...     result = bw.dask.agg(folder, median, by="g")
    >>> result.rows()
    [('a', 2.0), ('b', 4.0)]
    """
    keys, expressions = _keys(by), _expressions(query)
    files, needed = find(source, storage_options), [*keys, *_needed(expressions)]
    schema = common_schema(files, needed)
    if not any(it.meta.has_multiple_outputs() for it in expressions):
        schema = {name: schema[name] for name in needed}
    work = partial(_aggregate_bucket, query=query, keys=keys)
    return _gather(map(delayed(work), _shuffled(files, schema, keys, buckets)), client).sort(keys)


def _named(build: Callable[[], pl.Expr], name: str) -> pl.Expr:
    return build().alias(name)


def _expressions(query: Query) -> list[pl.Expr]:
    built = query() if callable(query) else query
    listed = [built] if isinstance(built, pl.Expr) else built
    if not (
        isinstance(listed, Sequence) and listed and all(isinstance(it, pl.Expr) for it in listed)
    ):
        raise check.wrong("query", query, "an expression, a list of them, or a function for those")
    return list(listed)


def _needed(expressions: list[pl.Expr]) -> list[str]:
    return [name for expression in expressions for name in expression.meta.root_names()]


def _added(expressions: list[pl.Expr], schema: Schema) -> list[str]:
    return pl.LazyFrame(schema=schema).select(expressions).collect_schema().names()


def _keys(by: str | Sequence[str]) -> list[str]:
    keys = [by] if isinstance(by, str) else by
    if not (isinstance(keys, Sequence) and keys and all(isinstance(key, str) for key in keys)):
        raise check.wrong("by", by, "a column's name, or a list of them")
    return list(keys)


def _shuffled(files: list[File], schema: Schema, keys: list[str], buckets: int | None) -> list[Any]:
    """For each bucket, its rows from every file in turn."""
    count = (
        min(len(files), _MOST_BY_DEFAULT) if buckets is None else check.whole("buckets", buckets)
    )
    if not 1 <= count <= _MOST_BUCKETS:
        raise check.wrong("buckets", buckets, f"a number from 1 to {_MOST_BUCKETS}")
    deal = partial(_deal, schema=schema, keys=keys, count=count)
    dealt = [delayed(partial(deal, file))(index) for index, file in enumerate(files)]
    return [delayed(pl.concat)([piles[bucket] for piles in dealt]) for bucket in range(count)]


def _uncoded(dtype: Any) -> Any:
    """A category's code differs from process to process, and so would its hash."""
    if isinstance(dtype, pl.List | pl.Array):
        return pl.List(_uncoded(dtype.inner))
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _uncoded(field.dtype) for field in dtype.fields})
    return pl.String if isinstance(dtype, pl.Categorical | pl.Enum) else dtype


def _deal(
    file: File, index: int, schema: Schema, keys: list[str], count: int
) -> list[pl.DataFrame]:
    rows = file.read(schema).with_row_index(_PLACE[1])
    rows = rows.with_columns(pl.lit(index, pl.UInt32).alias(_PLACE[0]))
    bucket = (
        rows.select(pl.col(key).cast(_uncoded(schema[key])) for key in keys).hash_rows() % count
    )
    piles = rows.with_columns(bucket.alias("bandwise:bucket")).partition_by(
        "bandwise:bucket", as_dict=True, include_key=False
    )
    return [piles.get((number,), rows.clear()) for number in range(count)]


def _smooth_bucket(rows: pl.DataFrame, query: Query, keys: list[str]) -> pl.DataFrame:
    added = rows.drop(_PLACE).select(it.over(keys) for it in _expressions(query))
    return rows.hstack(added)


def _aggregate_bucket(rows: pl.DataFrame, query: Query, keys: list[str]) -> pl.DataFrame:
    return rows.drop(_PLACE).group_by(keys).agg(_expressions(query))


def _write(work: Work, place: Place, rows: pl.DataFrame) -> None:
    result = work(rows).drop(_PLACE)
    with place.system.open(place.path, "wb") as file:
        result.write_parquet(file)


def _run(tasks: Any, client: Any) -> list[Any]:
    return list(compute(*tasks, scheduler=client))  # type: ignore[no-untyped-call]


def _gather(tasks: Any, client: Any) -> pl.DataFrame:
    frames: list[pl.DataFrame] = _run(tasks, client)
    return pl.concat(frames)
