"""Positions among the options, which are given before x is."""

import numpy as np

from bandwise._errors import BandwiseError
from bandwise._inputs.axis import Axis
from bandwise._inputs.columns import Floats
from bandwise._options.keywords import Options

# The options that hold some, and what callers know them as.
_NAMES = {"varying": "Varying", "breaks": "breaks"}


def places(axis: Axis, offsets: Floats) -> Options:
    is_zoned = axis.zone is not None
    return {
        "x": offsets.tolist(),
        "kind": axis.kind,
        "origin": str(axis.origin),
        "is_zoned": is_zoned,
    }


def placed(options: Options, axis: Axis) -> Options:
    """The options, with any positions moved to the origin of this axis."""
    return options | {
        key: _moved(it, options[key], axis) for key, it in _NAMES.items() if key in options
    }


def _moved(name: str, given: Options, axis: Axis) -> Options:
    if given["kind"] != axis.kind:
        raise BandwiseError(
            f"{name} is at {given['kind']}s, but x holds {axis.kind}s; give positions like x's"
        )
    shift = float(int(given["origin"]) - axis.origin)
    x = axis.on_its_clock(name, np.add(given["x"], shift), given.get("is_zoned"))
    return given | places(axis, x)
