"""The size of the thread pool."""

from bandwise import _native
from bandwise._inputs import check


def get_threads() -> int:
    """The number of threads that a large call uses, counting the caller's."""
    return _native.get_threads()


def set_threads(count: int) -> None:
    """Set that number. By default it is `BANDWISE_NUM_THREADS`, or else every core.

    No result depends on it. Polars runs groups on its own threads: see `POLARS_MAX_THREADS`.
    """
    _native.set_threads(check.whole("the number of threads", count, "a whole number, at least 1"))
