"""A source's files, with one schema for all of them.

pyarrow lists the folders, and Polars reads the keys in their names.
"""

import contextlib
import glob
import io
import os
import posixpath
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from bandwise._errors import BandwiseError, warn
from bandwise.dask._output import UNFINISHED, check_finished, interrupted
from bandwise.dask._storage import Place

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Schema: TypeAlias = dict[str, pl.DataType]

_LITTER = (".bak", ".crc", ".old", ".orig", ".tmp", "~", "_$folder$")
_PARQUET = (".parquet", ".parq", ".pq")
_FINEST_FIRST = ("ns", "us", "ms")


@dataclass(frozen=True)
class File:
    place: Place
    own: Schema
    blank: frozenset[str]
    """Its columns that hold only nulls."""
    keys: pl.DataFrame
    """One row, of the values in the names of its folders."""

    @property
    def schema(self) -> Schema:
        return self.own | {key: it for key, it in self.keys.schema.items() if key not in self.own}

    def read(self, schema: Schema) -> pl.DataFrame:
        """These columns, as these types."""
        rows = self._stored(schema)

        def column(name: str, dtype: pl.DataType) -> pl.Series:
            if name in self.own and name not in self.blank:
                return self._widened(rows.get_column(name), dtype)
            if name in self.keys and name not in self.own:
                value = self._widened(self.keys.get_column(name), dtype)
                return value.new_from_index(0, rows.height)
            return pl.Series(name, dtype=dtype).clear(rows.height)

        return pl.DataFrame([column(name, dtype) for name, dtype in schema.items()])

    def _stored(self, schema: Schema) -> pl.DataFrame:
        path, system = self.place.path, self.place.system
        # By position, as Polars reads a name such as "^a.*$" as a pattern.
        wanted = [index for index, name in enumerate(self.own) if name in schema] or [0]
        try:
            with contextlib.nullcontext(path) if self.place.is_local else system.open(path) as file:
                return pl.read_parquet(file, columns=wanted, glob=False, hive_partitioning=False)
        except FileNotFoundError:
            raise BandwiseError(
                f"a worker does not see {self.place}; keep the source on a shared disk or in "
                "object storage"
            ) from None

    def _widened(self, column: pl.Series, dtype: pl.DataType) -> pl.Series:
        """Rounding would merge groups, or change the values that are passed through."""
        if column.dtype == dtype:
            return column
        if not (column.dtype.is_integer() or column.dtype.is_temporal()):
            return column.cast(dtype)
        wide = column.cast(dtype, strict=False)
        if not wide.cast(column.dtype, strict=False).equals(column):
            raise BandwiseError(
                f"the column {column.name!r} is {column.dtype} in {self.place}, with values that "
                f"other files' {dtype} cannot hold; store it as one type"
            )
        return wide


def find(source: Source, options: Mapping[str, Any] | None) -> list[File]:
    root, places, are_named = _list(source, options)
    check_finished(places)
    with ThreadPoolExecutor() as pool:
        footers = list(pool.map(lambda it: _footer(it, are_named), places))
    if skipped := [str(it) for it, footer in zip(places, footers, strict=True) if footer is None]:
        warn(f"{len(skipped)} files are not Parquet, and are left out: {', '.join(skipped[:5])}")
    kept = [(it, footer) for it, footer in zip(places, footers, strict=True) if footer is not None]
    if not kept:
        raise BandwiseError(
            f"no Parquet file was found at {source!r}; give a folder, a glob or a list"
        )
    keys = _keys([posixpath.dirname(it.path[len(root) :].lstrip("/")) for it, _ in kept])
    return [File(it, *footer, row) for (it, footer), row in zip(kept, keys, strict=True)]


def _list(source: Source, options: Mapping[str, Any] | None) -> tuple[str, list[Place], bool]:
    """The folder below which names hold keys, the files, and whether the caller named each."""
    is_one = isinstance(source, str | os.PathLike)
    named = [Place.of(it, options) for it in ([source] if is_one else source)]  # type: ignore[union-attr]
    if is_one and (place := named[0]).system.isdir(place.path):
        return place.path, _within(place), False
    if is_one and glob.has_magic(place.path) and not place.exists():
        # A folder that exists is meant literally, even if its name could be a pattern.
        root = posixpath.dirname(place.path)
        while glob.has_magic(root) and not place.system.isdir(root):
            root = posixpath.dirname(root)
        pattern = glob.escape(root) + place.path[len(root) :]
        matches = [Place(place.system, it) for it in place.system.glob(pattern)]
        found = {it.path: it for match in matches for it in _within(match)}
        return root, [found[it] for it in sorted(found) if _is_data(it[len(root) :])], False
    root = posixpath.commonpath([posixpath.dirname(it.path) for it in named]) if named else ""
    while "=" in posixpath.basename(root):
        root = posixpath.dirname(root)
    return root, [it for place in named for it in _within(place)], True


def _is_data(relative: str) -> bool:
    # A folder such as _year=2024 holds a key, and is not hidden.
    is_hidden = any(it.startswith((".", "_")) and "=" not in it for it in relative.split("/"))
    return not (is_hidden or relative.lower().endswith(_LITTER))


def _within(place: Place) -> list[Place]:
    if not place.system.isdir(place.path):
        return [place]
    system = None if place.is_local else place.system
    listed = ds.dataset(place.path, pa.schema([]), "parquet", system, ignore_prefixes=["."]).files
    if any(posixpath.basename(it) == UNFINISHED for it in listed):
        raise interrupted(place)
    return [Place(place.system, it) for it in sorted(listed) if _is_data(it[len(place.path) :])]


def _footer(place: Place, is_named: bool) -> tuple[Schema, frozenset[str]] | None:
    """A file's types and blank columns. None if it is not Parquet, and does not claim to be."""
    start = b""
    try:
        with place.system.open(place.path, cache_type="none") as file:
            start = file.read(4)
            metadata = pq.read_metadata(file)
        pq.write_table(metadata.schema.to_arrow_schema().empty_table(), empty := io.BytesIO())
        return dict(pl.read_parquet(empty.getvalue()).schema), _blank(metadata)
    except (OSError, pa.ArrowException, pl.exceptions.PolarsError) as error:
        is_foreign = isinstance(error, pa.ArrowInvalid) and start != b"PAR1"
        if is_foreign and not (is_named or place.path.lower().endswith(_PARQUET)):
            return None
        raise BandwiseError(
            f"{place} cannot be read as Parquet ({error}); mend or remove it"
        ) from None


def _blank(metadata: Any) -> frozenset[str]:
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]

    def is_blank(group: Any, index: int) -> bool:
        counted = group.column(index).statistics
        return not group.num_rows or (counted is not None and counted.null_count == group.num_rows)

    return frozenset(
        column.name
        for index, column in enumerate(metadata.schema)
        # A part of a nested column has a longer path.
        if column.path == column.name and all(is_blank(group, index) for group in groups)
    )


def _keys(folders: list[str]) -> list[pl.DataFrame]:
    """Polars reads them from a copy of the folders, which has none of those above the source."""
    keyed = ["/".join(it for it in folder.split("/") if "=" in it) for folder in folders]
    distinct = [folder for folder in dict.fromkeys(keyed) if folder]
    if not distinct:
        return [pl.DataFrame()] * len(folders)
    with tempfile.TemporaryDirectory() as copy:
        for folder in distinct:
            Path(copy, folder).mkdir(parents=True, exist_ok=True)
            pl.DataFrame({"bandwise:folder": [folder]}).write_parquet(
                Path(copy, folder, "0.parquet")
            )
        try:
            table = pl.scan_parquet(copy, glob=False, hive_partitioning=True).collect()
        except pl.exceptions.PolarsError as error:
            raise BandwiseError(f"the folders' keys differ ({error}); lay them out alike") from None
    rows = table.partition_by("bandwise:folder", as_dict=True, include_key=False)
    return [rows[folder,] if folder else pl.DataFrame() for folder in keyed]


def common_schema(files: list[File], needed: Sequence[str]) -> Schema:
    """Every file must have the `needed` columns. Any other is null where it is absent."""
    found: dict[str, dict[pl.DataType, File]] = {}
    fallback: Schema = {}
    for file in files:
        schema = file.schema
        if missing := [name for name in needed if name not in schema]:
            raise BandwiseError(f"{file.place} lacks the columns {missing}; it has {list(schema)}")
        for name, dtype in schema.items():
            types = found.setdefault(name, {})
            # A writer guesses the type of a column without values, so that has no say.
            if name not in file.blank:
                types.setdefault(dtype, file)
            elif fallback.get(name, pl.Null) == pl.Null:
                fallback[name] = dtype
    return {name: _common_type(name, it) if it else fallback[name] for name, it in found.items()}


def _family(dtype: Any) -> object:
    if isinstance(dtype, pl.String | pl.Categorical | pl.Enum):
        return "text"
    if isinstance(dtype, pl.Datetime | pl.Duration):
        return type(dtype), getattr(dtype, "time_zone", None)
    return "number" if dtype.is_numeric() else type(dtype)


def _common_type(name: str, files: dict[Any, File]) -> Any:
    first, *others = [dtype for dtype in files if dtype != pl.Null] or [pl.Null()]
    if not others:
        return first
    if odd := [dtype for dtype in others if _family(dtype) != _family(first)]:
        raise BandwiseError(
            f"the column {name!r} is {first} in {files[first].place}, but {odd[0]} in "
            f"{files[odd[0]].place}; store it as one type"
        )
    if hasattr(first, "time_unit"):
        return min([first, *others], key=lambda dtype: _FINEST_FIRST.index(dtype.time_unit))
    if _family(first) == "text":
        return pl.String()
    empty = (pl.DataFrame(schema={"column": dtype}) for dtype in [first, *others])
    return pl.concat(empty, how="vertical_relaxed").dtypes[0]
