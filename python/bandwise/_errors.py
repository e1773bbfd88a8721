"""What bandwise raises and warns."""


class BandwiseError(ValueError):
    """An argument or a value that cannot be used. The message names the cause and a remedy."""


class InsufficientDataError(BandwiseError):
    """The points are too few, or too alike, for what was asked."""


class BandwidthWarning(UserWarning):
    """A named selector ended with a status other than "ok"."""
