"""Shares the description of an argument among the functions that take it."""

import inspect
import re
from collections.abc import Callable

from bandwise._options.keywords import Function

_SECTION = re.compile(r"(?m)^Args:\n((?:    .*\n)+)")
_ENTRY = re.compile(r"(?m)^    (?:\*\*)?(\w+): .*\n(?:        .*\n)*")


def _entries(doc: str) -> dict[str, str]:
    section = _SECTION.search(inspect.cleandoc(doc) + "\n")
    return {it[1]: it[0] for it in _ENTRY.finditer(section[1])} if section else {}


def described(*sources: Callable[..., object] | str) -> Callable[[Function], Function]:
    """Completes a docstring's "Args:" from other functions or docstrings. The last one wins."""

    def complete(function: Function) -> Function:
        if function.__doc__ is None:  # As under `python -OO`.
            return function
        entries: dict[str, str] = {}
        for source in (*sources, function):
            entries |= _entries(source if isinstance(source, str) else source.__doc__ or "")
        listed = "".join(entries.get(name, "") for name in inspect.signature(function).parameters)
        doc = inspect.cleandoc(function.__doc__)
        function.__doc__ = _SECTION.sub(lambda _: f"Args:\n{listed}", doc, count=1)
        return function

    return complete
