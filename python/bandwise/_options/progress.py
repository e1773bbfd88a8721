"""The option `progress`: a bar for long searches and resampling."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TypedDict

from bandwise._inputs import check
from bandwise._options.keywords import Option

_DELAY = 1.0  # Seconds, so that quick calls draw nothing.
_WIDTH = 30  # Characters.


class ProgressKeyword(TypedDict, total=False):
    progress: Annotated[bool | None, Option(None)]


@contextmanager
def progress_bar(progress: bool | None, title: str) -> Iterator[Callable[[float], None] | None]:
    """A callback that draws the share done, from the first second on.

    By default there is one only on a terminal or in a notebook.
    """
    if progress is None:
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        progress = is_terminal or "ipykernel" in sys.modules
    if not check.flag("progress", progress):
        yield None
        return
    start, line = time.monotonic(), ""

    def draw(share: float) -> None:
        nonlocal line
        if time.monotonic() - start >= _DELAY:
            line = f"{title} [{'#' * round(share * _WIDTH):{_WIDTH}}] {share:4.0%}"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
