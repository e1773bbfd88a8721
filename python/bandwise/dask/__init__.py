"""Smoothing by group over Parquet files, on a Dask cluster. It needs the extra "bandwise[dask]".

Each file's rows are dealt into buckets by their group, and each bucket goes through the Polars
expressions on one worker. The results equal those of a single process.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, overload

from dask.base import compute
from dask.delayed import delayed

from bandwise import expr
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._options.described import described
from bandwise._options.keywords import Unpack
from bandwise._polars import pl
from bandwise.dask._buckets import deal
from bandwise.dask._output import Stage, check_vacant, part_names, staged
from bandwise.dask._source import File, Schema, Source, common_schema, find
from bandwise.dask._storage import Place
from bandwise.expr._plugin import Responses, responses
from bandwise.expr._smooth import SmoothKeywords

__all__ = ["agg", "smooth", "summary", "with_columns"]

Expressions: TypeAlias = pl.Expr | Sequence[pl.Expr]
Query: TypeAlias = Expressions | Callable[[], Expressions]
Work: TypeAlias = Callable[[pl.DataFrame], pl.DataFrame]

_PLACE = ("bandwise:file", "bandwise:row")
_SUMMARY = "bandwise:summary"
# The task graph grows as files times buckets.
_MOST_BUCKETS, _MOST_BY_DEFAULT = 10_000, 256


@overload
def smooth(
    source: Source,
    x: str,
    y: Responses,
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
    y: Responses,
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
    y: Responses,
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
        y: The name of the response's column; or several, as a list, a regex or a selector.
        by: The column or columns that make a group, which may span files.
        name: The new column's name. With several y it is a suffix, as in "sales_fit".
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
    query = partial(_for_each, partial(expr.smooth, x, **options), y, name)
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
    y: Responses,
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
        `bandwise.expr.summary`. A field with a key's name gets the prefix "summary_". With
        several y there is a row for each group and each of them, whose name is in the field y.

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
    query = partial(_for_each, partial(expr.summary, x, **options), y, _SUMMARY)
    groups = agg(source, query, by, buckets=buckets, client=client, storage_options=storage_options)
    keys, tables = _keys(by), []
    for column in groups.get_columns()[len(keys) :]:
        fields = column.alias(_SUMMARY).struct.unnest()
        if _are_several(y):
            name = column.name.removesuffix(f"_{_SUMMARY}")
            fields = fields.select(pl.lit(name).alias("y"), pl.all())
        fields = fields.rename(lambda it: f"summary_{it}" if it in keys else it)
        tables.append(groups.select(_literal(keys, groups)).hstack(fields))
    table = pl.concat(tables)
    return table.sort(_literal(keys, table), maintain_order=True)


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
    names = part_names(len(parts))
    with staged(folder, names) as stage:
        writers = (delayed(partial(_write, work, stage, name)) for name in names)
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
    _added(expressions, schema)
    work = partial(_aggregate_bucket, query=query, keys=keys)
    groups = _gather(map(delayed(work), _shuffled(files, schema, keys, buckets)), client)
    return groups.sort(_literal(keys, groups))


def _are_several(y: Responses) -> bool:
    return isinstance(y, list | tuple) or responses("y", y).meta.has_multiple_outputs()


def _for_each(build: Callable[[Responses], pl.Expr], y: Responses, name: str) -> list[pl.Expr]:
    """The result for one y is called `name`, and those for several end in it."""
    if not _are_several(y):
        return [build(y).alias(name)]
    picked = responses("y", y)
    if not isinstance(y, list | tuple):
        return [build(picked).name.suffix(f"_{name}")]
    # A list is taken apart so that its names are known, and are looked for in every file.
    names = (name if _are_several(it) else f"{it}_{name}" for it in y)
    return [one for it, own in zip(y, names, strict=True) for one in _for_each(build, it, own)]


def _literal(names: list[str], frame: pl.DataFrame) -> list[pl.Expr]:
    """These columns. By name, Polars would read one such as "^a.*$" as a pattern."""
    return [pl.nth(frame.get_column_index(name)) for name in names]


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
    """The names of the query's results."""
    try:
        names = pl.LazyFrame(schema=schema).select(expressions).collect_schema().names()
    except (pl.exceptions.ColumnNotFoundError, pl.exceptions.DuplicateError) as error:
        raise BandwiseError(
            f"the query does not suit the columns {list(schema)}; use those, and give each result "
            f"its own name ({str(error).splitlines()[0]})"
        ) from None
    if not names:
        raise BandwiseError(f"the query picks no column; pick some of {list(schema)}")
    return names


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
    split = partial(_deal, schema=schema, keys=keys, count=count)
    dealt = [delayed(partial(split, file))(index) for index, file in enumerate(files)]
    return [delayed(pl.concat)([piles[bucket] for piles in dealt]) for bucket in range(count)]


def _deal(
    file: File, index: int, schema: Schema, keys: list[str], count: int
) -> list[pl.DataFrame]:
    rows = file.read(schema).with_row_index(_PLACE[1])
    return deal(rows.with_columns(pl.lit(index, pl.UInt32).alias(_PLACE[0])), keys, count)


def _smooth_bucket(rows: pl.DataFrame, query: Query, keys: list[str]) -> pl.DataFrame:
    own = rows.drop(_PLACE)
    return rows.hstack(own.select(it.over(_literal(keys, own)) for it in _expressions(query)))


def _aggregate_bucket(rows: pl.DataFrame, query: Query, keys: list[str]) -> pl.DataFrame:
    own = rows.drop(_PLACE)
    return own.group_by(_literal(keys, own)).agg(_expressions(query))


def _write(work: Work, stage: Stage, name: str, rows: pl.DataFrame) -> None:
    stage.write(name, work(rows).drop(_PLACE))


def _run(tasks: Any, client: Any) -> list[Any]:
    return list(compute(*tasks, scheduler=client))  # type: ignore[no-untyped-call]


def _gather(tasks: Any, client: Any) -> pl.DataFrame:
    frames: list[pl.DataFrame] = _run(tasks, client)
    return pl.concat(frames)
