"""The size of the thread pool."""

from bandwise import _native
from bandwise._inputs import check


def get_threads() -> int:
    """The number of threads that a large call uses, counting the caller's.

    Returns:
        That number, which is at least 1.

    >>> import bandwise as bw
    >>> bw.get_threads() >= 1
    True
    """
    return _native.get_threads()


def set_threads(count: int) -> None:
    """Set the number of threads that a large call uses.

    No result depends on it. Polars runs groups on its own threads: see `POLARS_MAX_THREADS`.

    Args:
        count: At least 1. Until it is set, it is `BANDWISE_NUM_THREADS`, or else every core.

    >>> import bandwise as bw
    >>> before = bw.get_threads()
    >>> bw.set_threads(1)
    >>> bw.get_threads()
    1
    >>> bw.set_threads(before)
    """
    _native.set_threads(check.whole("the number of threads", count, "a whole number, at least 1"))
