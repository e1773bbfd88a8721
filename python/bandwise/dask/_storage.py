"""Where files are, on a disk or in object storage. Every path is literal."""

import contextlib
import os
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import fsspec

from bandwise._errors import BandwiseError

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
        # To fsspec "::" chains URLs, but after the last protocol it is part of a name.
        cut = text.find("::", text.rindex("://"))
        url, rest = (text, "") if cut < 0 else (text[: cut + 1], text[cut + 1 :])
        try:
            system, path = fsspec.url_to_fs(url, use_listings_cache=False, **own)
        except (ImportError, ValueError) as error:
            raise BandwiseError(
                f"{text} cannot be reached ({error}); install fsspec's package for it, such as s3fs"
            ) from None
        return cls(system, (path + rest).rstrip("/"))

    @property
    def is_local(self) -> bool:
        return bool(getattr(self.system, "local_file", False))

    def __truediv__(self, name: str) -> "Place":
        return Place(self.system, posixpath.join(self.path, name))

    def __str__(self) -> str:
        return self.path if self.is_local else str(self.system.unstrip_protocol(self.path))

    def names(self) -> list[str]:
        if not self.exists():
            return []
        found = self.system.ls(self.path, detail=False)
        return [posixpath.basename(it) for it in found if it.rstrip("/") != self.path]

    def exists(self) -> bool:
        return bool(self.system.exists(self.path))

    def remove(self) -> None:
        """This one file. fsspec's `rm` would read the path as a pattern."""
        with contextlib.suppress(FileNotFoundError):
            self.system.rm_file(self.path)

    def move(self, target: "Place") -> None:
        """This one file. fsspec's `mv` would read both paths as patterns."""
        if self.is_local:
            os.replace(self.path, target.path)
            return
        try:
            self.system.cp_file(self.path, target.path)
        except NotImplementedError:
            # The `mv` that expands patterns is built on copies, so this one is a plain rename.
            self.system.mv(self.path, target.path)
        else:
            self.remove()
