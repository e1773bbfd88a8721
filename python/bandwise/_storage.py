"""The format of pickled objects.

State is a dict of built-in values, NumPy arrays and public bandwise objects, so that private
names can change. A change of layout raises `FORMAT`, and each class's `__setstate__` migrates
its older states.
"""

from typing import Any, TypeAlias

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs.columns import Floats, read_numbers

State: TypeAlias = dict[str, Any]

FORMAT = 9


def stamped(**state: object) -> State:
    return {"format": FORMAT, **state}


def opened(state: State) -> State:
    if state.get("format") not in range(1, FORMAT + 1):
        raise BandwiseError(
            f"this object was stored in format {state.get('format')}, and bandwise "
            f"{_native.__version__} reads up to format {FORMAT}; upgrade bandwise to open it"
        )
    return state


def stored_columns(state: State) -> list[Floats]:
    """Unpickled arrays may be unaligned or in another byte order, so they are read like input."""
    return [read_numbers("a stored column", column) for column in state["columns"]]
