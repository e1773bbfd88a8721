"""Where files are, on a disk or in object storage, and how output appears there at once."""

import contextlib
import os
import posixpath
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import fsspec

from bandwise._errors import BandwiseError

# It lies in an output folder while files are moved in, where the storage cannot rename a folder.
UNFINISHED = "_UNFINISHED"
# Polars' names for the options of S3, and fsspec's.
_S3_OPTIONS = {
    "aws_access_key_id": "key",
    "aws_secret_access_key": "secret",
    "aws_session_token": "token",
    "aws_endpoint_url": "endpoint_url",
    "aws_endpoint": "endpoint_url",
}
_S3_REGIONS = ("aws_region", "aws_default_region", "region")


@dataclass(frozen=True)
class Place:
    system: Any
    path: str

    @classmethod
    def of(cls, location: object, options: Mapping[str, Any] | None) -> "Place":
        if not isinstance(location, str | os.PathLike):
            raise BandwiseError(f"{location!r} is not a path; give a path or a URL")
        text = str(location).removeprefix("file://")
        if "://" not in text:
            absolute = os.path.abspath(os.path.expanduser(text))
            return cls(fsspec.filesystem("file"), absolute.replace(os.sep, "/"))
        own = {_S3_OPTIONS.get(name, name): value for name, value in (options or {}).items()}
        own.pop("aws_allow_http", None)
        for name in own.keys() & _S3_REGIONS:
            own["client_kwargs"] = {"region_name": own.pop(name), **own.get("client_kwargs", {})}
        try:
            system, path = fsspec.url_to_fs(text, use_listings_cache=False, **own)
        except (ImportError, ValueError) as error:
            raise BandwiseError(
                f"{text} cannot be reached ({error}); install fsspec's package for it, such as s3fs"
            ) from None
        return cls(system, path.rstrip("/"))

    @property
    def is_local(self) -> bool:
        return bool(getattr(self.system, "local_file", False))

    def __truediv__(self, name: str) -> "Place":
        return Place(self.system, posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else str(self.system.unstrip_protocol(self.path))

    def names(self) -> list[str]:
        if not self.system.exists(self.path):
            return []
        found = self.system.ls(self.path, detail=False)
        return [posixpath.basename(it) for it in found if it.rstrip("/") != self.path]

    def remove(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.system.rm(self.path, recursive=True)


def check_vacant(output: Place) -> None:
    """What an interrupted run left there does not count."""
    names = [it for it in output.names() if not (it.startswith(".") and it.endswith(".tmp"))]
    is_litter = UNFINISHED in names and all(
        it == UNFINISHED or it.startswith("part-") for it in names
    )
    if output.system.isfile(output.path) or (names and not is_litter):
        raise BandwiseError(
            f"output is {str(output)!r}, which is not an empty folder; name a new one"
        )


@contextlib.contextmanager
def staged(output: Place) -> Iterator[Place]:
    """A hidden folder to write to, which becomes `output` if the block succeeds."""
    system = output.system
    if output.is_local:
        output = Place(system, os.path.realpath(output.path))
    parent, name = posixpath.split(output.path)
    # A folder that exists may be a mount or a whole bucket, with no room beside it.
    is_new = bool(parent) and not system.exists(output.path)
    stage = Place(system, parent if is_new else output.path) / f".{name}.{uuid.uuid4().hex}.tmp"
    if output.is_local:
        system.makedirs(stage.path)
    try:
        yield stage
        check_vacant(output)
        if is_new and output.is_local:
            os.rename(stage.path, output.path)
        else:
            _move_in(stage, output)
    finally:
        stage.remove()


def _move_in(stage: Place, output: Place) -> None:
    def clear() -> None:
        for name in output.names():
            if name.startswith("part-"):
                (output / name).remove()

    output.system.pipe_file((output / UNFINISHED).path, b"bandwise has not finished this folder")
    try:
        clear()
        for name in stage.names():
            output.system.mv((stage / name).path, (output / name).path)
    except BaseException:
        clear()
        (output / UNFINISHED).remove()
        raise
    (output / UNFINISHED).remove()
