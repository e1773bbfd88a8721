"""How output appears in its folder at once, and how nothing is left of a run that fails."""

import contextlib
import os
import posixpath
import re
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from bandwise._errors import BandwiseError
from bandwise.dask._storage import Place

# It lies in an output folder while files are moved in, where the storage cannot rename a folder.
# It lists those files, and a later run removes no others.
UNFINISHED = "_UNFINISHED"
# It lies in the stage for as long as the caller wants files there.
_WANTED = ".wanted"
_PART = re.compile(r"part-\d{5}\.parquet")


def part_names(count: int) -> list[str]:
    return [f"part-{index:05}.parquet" for index in range(count)]


def interrupted(folder: Place) -> BandwiseError:
    return BandwiseError(f"a run that wrote to {folder} was interrupted; run it again")


def check_finished(files: Iterable[Place]) -> None:
    """Refuses files that are only some of a run's output."""
    parts = (it for it in files if _PART.fullmatch(posixpath.basename(it.path)))
    folders = {posixpath.dirname(it.path): it.system for it in parts}
    for path, system in folders.items():
        if ((folder := Place(system, path)) / UNFINISHED).exists():
            raise interrupted(folder)


def check_vacant(output: Place) -> list[str]:
    """The files that an interrupted run left there. Any others are an error."""
    # s3fs cuts a name there, and would write to the object that has the shorter one.
    if "?versionId=" in output.path and not output.is_local:
        raise BandwiseError(f"output is {str(output)!r}, which names a version; name a folder")
    names = {it for it in output.names() if not (it.startswith(".") and it.endswith(".tmp"))}
    left = set()
    if UNFINISHED in names:
        listed = output.system.cat_file((output / UNFINISHED).path).decode(errors="replace")
        left = names.intersection(_PART.findall(listed))
    if output.system.isfile(output.path) or names - left - {UNFINISHED}:
        raise BandwiseError(
            f"output is {str(output)!r}, which is not an empty folder; name a new one"
        )
    return sorted(left)


@dataclass(frozen=True)
class Stage:
    """A hidden folder that belongs to one run."""

    folder: Place

    def write(self, name: str, rows: pl.DataFrame) -> None:
        """Dask cannot stop a running task, so one that outlives its run removes its own file."""
        if not (self.folder / _WANTED).exists():
            raise self.unshared()
        try:
            with self.folder.system.open((self.folder / name).path, "wb") as file:
                rows.write_parquet(file)
        finally:
            if not (self.folder / _WANTED).exists():
                self.remove()

    def unshared(self) -> BandwiseError:
        return BandwiseError(
            f"the workers do not see the caller's folder {self.folder}; give an output on a "
            "shared disk or in object storage"
        )

    def remove(self) -> None:
        # This goes first: a file is then either listed below, or removed by its writer.
        (self.folder / _WANTED).remove()
        with contextlib.suppress(FileNotFoundError):
            for name in self.folder.names():
                (self.folder / name).remove()
        # Object storage has no folders, and on a disk a late writer may still be in this one.
        with contextlib.suppress(OSError):
            self.folder.system.rmdir(self.folder.path)


@contextlib.contextmanager
def staged(output: Place, names: list[str]) -> Iterator[Stage]:
    """Where to write these files, which appear in `output` if the block succeeds."""
    system = output.system
    if output.is_local:
        output = Place(system, os.path.realpath(output.path))
    parent, name = posixpath.split(output.path)
    # A folder that exists may be a mount or a whole bucket, with no room beside it.
    is_new = bool(parent) and not output.exists()
    folder = Place(system, parent if is_new else output.path) / f".{name}.{uuid.uuid4().hex}.tmp"
    if output.is_local:
        system.makedirs(folder.path)
    stage = Stage(folder)
    try:
        system.pipe_file((folder / _WANTED).path, b"")
        yield stage
        if not set(names) <= set(folder.names()):
            raise stage.unshared()
        for left in check_vacant(output):
            (output / left).remove()
        if output.is_local and not output.exists():
            os.rename(folder.path, output.path)
            (output / _WANTED).remove()
        else:
            _move_in(folder, output, names)
    finally:
        stage.remove()


def _move_in(stage: Place, output: Place, names: list[str]) -> None:
    note = "\n".join(["bandwise has not finished moving these files in:", *names])
    output.system.pipe_file((output / UNFINISHED).path, note.encode())
    try:
        for name in names:
            (stage / name).move(output / name)
    except BaseException:
        for name in set(names).intersection(output.names()):
            (output / name).remove()
        (output / UNFINISHED).remove()
        raise
    (output / UNFINISHED).remove()
