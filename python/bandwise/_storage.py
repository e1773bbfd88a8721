"""The format of pickled objects.

State is a dict of built-in values, NumPy arrays and public bandwise objects, so that private
names can change. A change of layout raises `FORMAT`, and `opened` migrates the older ones.
"""

from typing import Any, TypeAlias

from bandwise import _native
from bandwise._errors import BandwiseError

State: TypeAlias = dict[str, Any]

FORMAT = 1


def stamped(**state: object) -> State:
    return {"format": FORMAT, **state}


def opened(state: State) -> State:
    if state.get("format") != FORMAT:
        raise BandwiseError(
            f"this object was stored in format {state.get('format')}, and bandwise "
            f"{_native.__version__} reads format {FORMAT}; upgrade bandwise to open it"
        )
    return state
