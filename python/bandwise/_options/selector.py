"""A bandwidth selector with options."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from bandwise import _native
from bandwise._inputs import check
from bandwise._options.keywords import Options, pack
from bandwise._storage import State, opened, stamped

_SELECTOR_OPTIONS: dict[str, Callable[[str, Any], object]] = {
    "lower": check.length,
    "upper": check.length,
    "trim": check.number,
    "edge": check.number,
    "max_blocks": check.whole,
    "leverage": check.text,
    "stages": check.whole,
    "diagonal": check.flag,
    "starts": check.whole,
    "seed": check.whole,
    "subsample": check.whole,
}


def _is_listed(value: object) -> bool:
    return isinstance(value, Mapping | list | tuple) or bool(getattr(value, "ndim", 0))


class Selector:
    """A bandwidth selector with options. An option that it does not use is an error.

    Args:
        name: The method, such as "cv" or "dpi".
        **options: `lower` and `upper` bound a search. `trim` (0), `edge` (0.05) and `max_blocks`
            (5) tune a plug-in, and `stages` (2) irot. `leverage` is "pointwise" (the default) or
            "mean" for gcv, shibata, aic, fpe and rice. `diagonal` (False) restricts a density's
            bandwidth matrix. For several predictors, `starts` (6) counts the descents, `seed` (0)
            places them, `start` gives bandwidths to begin at, `subsample` is a number of rows to
            search on, and `lower` and `upper` may be a mapping or a sequence by column.

    >>> Selector("dpi", trim=0.01)
    Selector('dpi', trim=0.01)
    """

    def __init__(self, name: str, **options: Any) -> None:
        self._given = {key: value for key, value in options.items() if value is not None}
        self._wire: Options = {"name": check.text("the selector's name", name)}
        # Only a regression knows its columns, and so can read an option that has a value for each.
        self._each = {
            key if key == "start" else f"{key}_each": value
            for key, value in self._given.items()
            if key == "start" or (key in ("lower", "upper") and _is_listed(value))
        }
        for key, value in self._given.items():
            if key in _SELECTOR_OPTIONS and f"{key}_each" not in self._each:
                self._wire[key] = _SELECTOR_OPTIONS[key](key, value)
        self._wire["name"] = _native.check_selector(pack({**self._wire, "given": [*self._given]}))
        if self._each:
            self._wire["given"] = [*self._each]

    @property
    def name(self) -> str:
        """The method's name, in its standard spelling."""
        return str(self._wire["name"])

    @property
    def options(self) -> Mapping[str, Any]:
        """The options that were given."""
        return MappingProxyType(self._given)

    def _options(self) -> Options:
        return {} if self.name == "auto" else {"selector": self._wire}

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self._given.items())
        return f"Selector({self.name!r}{options})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Selector):
            return NotImplemented
        return self._wire == other._wire and repr(self._each) == repr(other._each)

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> State:
        return stamped(name=self.name, options=self._given)

    def __setstate__(self, state: State) -> None:
        Selector.__init__(self, opened(state)["name"], **state["options"])


def as_selector(method: object) -> Selector:
    if not isinstance(method, str | Selector):
        raise check.wrong("method", method, 'a name such as "cv", or a Selector')
    return Selector(method) if isinstance(method, str) else method


def respelled(method: Any, **names: str) -> Any:
    """The aliases of least-squares cross-validation mean cv for a curve, but ucv for a density."""
    return names.get(method.lower(), method) if isinstance(method, str) else method
