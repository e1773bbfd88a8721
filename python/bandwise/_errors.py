"""What bandwise raises and warns."""

import sys
import warnings


class BandwiseError(ValueError):
    """An argument or a value that cannot be used. The message names the cause and a remedy."""


class InsufficientDataError(BandwiseError):
    """The points are too few, or too alike, for what was asked."""


class BandwidthWarning(UserWarning):
    """A named selector ended with a status other than "ok", or input may be misread."""


def warn(message: str) -> None:
    """Warns at the caller's line, however deep in the package this is."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bandwise."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, BandwidthWarning, stacklevel=depth)
