"""Smoothing by group over Parquet files, on a Dask cluster. It needs the extra "bandwise[dask]".

Each file's rows are dealt into buckets by their group, and each bucket goes through the Polars
expressions on one worker. The results equal those of a single process.
"""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
from dask.base import compute
from dask.delayed import delayed

from bandwise import expr
from bandwise._errors import BandwiseError
from bandwise._inputs import check

__all__ = ["smooth", "summary"]

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_PLACE = ("bandwise:file", "bandwise:row")
# The task graph grows as files times buckets.
_MOST_BUCKETS, _MOST_BY_DEFAULT = 10_000, 256


def smooth(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    name: str = "fit",
    output: str | os.PathLike[str] | None = None,
    buckets: int | None = None,
    client: Any = None,
    **options: Any,
) -> Any:
    """Every row of `source`, with its group's fitted value in a new column.

    Args:
        source: A folder of Parquet files (which may be Hive partitions), a glob, or a list of
            files. Every worker must be able to read them.
        x: The column's name.
        y: The column's name.
        by: The column or columns that make a group, which may span files.
        name: The new column's name.
        output: A new or empty folder, into which the workers write one Parquet file a bucket.
        buckets: Into how many parts to deal the groups. By default one a file, up to 256.
        client: A `distributed.Client`. By default Dask's current scheduler.
        **options: As for `bandwise.expr.smooth`.

    Returns:
        With `output`, the files written. Otherwise a Polars DataFrame, in the order of the source.
    """
    expr.smooth(x, y, **options)
    files, keys = _files(source), _keys(by)
    if name in _check_columns(files[0], [x, y, *keys]):
        raise BandwiseError(f"the source already has a column {name!r}; give another name")
    parts = _shuffled(files, keys, None, buckets)
    work = partial(_smooth_bucket, x=x, y=y, keys=keys, name=name, options=options)
    if output is None:
        return _gather(map(delayed(work), parts), client).sort(_PLACE).drop(_PLACE)
    folder = Path(output).absolute()
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise BandwiseError(
            f"output is {str(folder)!r}, which is not an empty folder; name a new one"
        )
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"part-{index:05}.parquet" for index in range(len(parts)))
    writes = [delayed(_write)(work, part, path) for part, path in zip(parts, paths, strict=True)]
    return _run(writes, client)


def summary(
    source: Source,
    x: str,
    y: str,
    by: str | Sequence[str],
    *,
    buckets: int | None = None,
    client: Any = None,
    **options: Any,
) -> pl.DataFrame:
    """One row for each group, in order: `by`, and the fields of `bandwise.expr.summary`.

    The arguments are those of `smooth`.
    """
    needed = expr.summary(x, y, **options).meta.root_names()
    files, keys = _files(source), _keys(by)
    _check_columns(files[0], [*needed, *keys])
    parts = _shuffled(files, keys, [*dict.fromkeys([*keys, *needed])], buckets)
    work = partial(_summarise_bucket, x=x, y=y, keys=keys, options=options)
    return _gather(map(delayed(work), parts), client).sort(keys)


def _files(source: Source) -> list[str]:
    if not isinstance(source, str | os.PathLike):
        files = [str(file) for file in source]
    elif Path(source).is_dir():
        found = Path(source).rglob("*.[pP][aA][rR][qQ]*")
        files = sorted(str(file) for file in found if file.is_file() and file.name[0] not in "._")
    else:
        files = (
            [str(source)]
            if Path(source).is_file()
            else sorted(glob.glob(str(source), recursive=True))
        )
    if not files:
        raise BandwiseError(
            f"no Parquet file was found at {source!r}; give a folder, a glob or a list"
        )
    return [file if "://" in file else os.path.abspath(file) for file in files]


def _keys(by: str | Sequence[str]) -> list[str]:
    keys = [by] if isinstance(by, str) else by
    if not (isinstance(keys, Sequence) and keys and all(isinstance(key, str) for key in keys)):
        raise check.wrong("by", by, "a column's name, or a list of them")
    return list(keys)


def _scan(file: str) -> pl.LazyFrame:
    return pl.scan_parquet(file, hive_partitioning=True, glob=False)


def _check_columns(file: str, needed: Sequence[str]) -> list[str]:
    try:
        names = _scan(file).collect_schema().names()
    except (OSError, pl.exceptions.PolarsError) as error:
        raise BandwiseError(
            f"{file} cannot be read as Parquet ({error}); mend or remove it"
        ) from None
    if missing := [name for name in needed if name not in names]:
        raise BandwiseError(f"{file} lacks the columns {missing}; it has {names}")
    return names


def _shuffled(
    files: list[str], keys: list[str], columns: list[str] | None, buckets: int | None
) -> list[Any]:
    """For each bucket, its rows from every file in turn."""
    count = (
        min(len(files), _MOST_BY_DEFAULT) if buckets is None else check.whole("buckets", buckets)
    )
    if not 1 <= count <= _MOST_BUCKETS:
        raise check.wrong("buckets", buckets, f"a number from 1 to {_MOST_BUCKETS}")
    deal = delayed(partial(_deal, keys=keys, columns=columns, count=count))
    dealt = [deal(file, index) for index, file in enumerate(files)]
    return [delayed(_join)([piles[bucket] for piles in dealt]) for bucket in range(count)]


def _deal(
    file: str, index: int, keys: list[str], columns: list[str] | None, count: int
) -> list[pl.DataFrame]:
    _check_columns(file, columns or keys)
    rows = _scan(file).select(columns or pl.all()).with_row_index(_PLACE[1]).collect()
    rows = rows.with_columns(pl.lit(index, pl.UInt32).alias(_PLACE[0]))
    # Equal keys must hash alike in every file and process, whatever their width or coding.
    plain = (
        pl.col(key).cast(pl.Float64 if rows.schema[key].is_numeric() else pl.String) for key in keys
    )
    bucket = rows.select(plain).hash_rows() % count
    piles = rows.with_columns(bucket.alias("bandwise:bucket")).partition_by(
        "bandwise:bucket", as_dict=True, include_key=False
    )
    return [piles.get((number,), rows.clear()) for number in range(count)]


def _join(piles: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(piles, how="diagonal_relaxed")


# A Polars expression records where the plugin is installed, so each worker builds its own.
def _smooth_bucket(
    rows: pl.DataFrame, x: str, y: str, keys: list[str], name: str, options: dict[str, Any]
) -> pl.DataFrame:
    return rows.with_columns(expr.smooth(x, y, **options).over(keys).alias(name))


def _summarise_bucket(
    rows: pl.DataFrame, x: str, y: str, keys: list[str], options: dict[str, Any]
) -> pl.DataFrame:
    return (
        rows.group_by(keys)
        .agg(expr.summary(x, y, **options).alias("bandwise:summary"))
        .unnest("bandwise:summary")
    )


def _write(work: Callable[[pl.DataFrame], pl.DataFrame], rows: pl.DataFrame, path: Path) -> Path:
    # A worker that dies leaves no half-written file under the final name.
    unfinished = path.with_name(f".{path.stem}.tmp")
    work(rows).drop(_PLACE).write_parquet(unfinished)
    return unfinished.replace(path)


def _run(tasks: Any, client: Any) -> list[Any]:
    return list(compute(*tasks, scheduler=client))  # type: ignore[no-untyped-call]


def _gather(tasks: Any, client: Any) -> pl.DataFrame:
    frames: list[pl.DataFrame] = _run(tasks, client)
    return pl.concat(frames)
