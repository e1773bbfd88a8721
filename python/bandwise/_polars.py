"""Polars, for callers who have not imported it themselves.

Its import sets a handler for SIGINT, even where that signal was meant to end the process.
"""

import signal
import sys
import threading

__all__ = ["pl"]

_is_first = "polars" not in sys.modules

import polars as pl  # noqa: E402

# Python still reports the handler from before. Only the main thread may set it again.
if (
    _is_first
    and (_before := signal.getsignal(signal.SIGINT)) in (signal.SIG_DFL, signal.SIG_IGN)
    and threading.current_thread() is threading.main_thread()
):
    signal.signal(signal.SIGINT, _before)
