"""A bandwidth selector with options."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Annotated, Any, TypeAlias, TypedDict, cast

from numpy.typing import NDArray

from bandwise import _native
from bandwise._inputs import check
from bandwise._options.keywords import Option, Options, Unpack, pack, showing_keywords
from bandwise._storage import State, opened, stamped
from bandwise.typing import Length, Leverage, SelectorName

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

# A str is a sequence too, so `Sequence` would let any misspelt name through.
ByColumn: TypeAlias = Mapping[Any, Any] | list[Any] | tuple[Any, ...] | NDArray[Any]
_UNSET = Option(None)


class _Keywords(TypedDict, total=False):
    lower: Annotated[Length | str | ByColumn | None, _UNSET]
    upper: Annotated[Length | str | ByColumn | None, _UNSET]
    trim: Annotated[float | None, _UNSET]
    edge: Annotated[float | None, _UNSET]
    max_blocks: Annotated[int | None, _UNSET]
    leverage: Annotated[Leverage | None, _UNSET]
    stages: Annotated[int | None, _UNSET]
    diagonal: Annotated[bool | None, _UNSET]
    starts: Annotated[int | None, _UNSET]
    seed: Annotated[int | None, _UNSET]
    start: Annotated[Length | ByColumn | None, _UNSET]
    subsample: Annotated[int | None, _UNSET]


def _is_listed(value: object) -> bool:
    return isinstance(value, Mapping | list | tuple) or bool(getattr(value, "ndim", 0))


class Selector:
    """A bandwidth selector with options. An option that it does not use is an error.

    Args:
        name: The method, such as "cv" or "dpi". `smooth`, `density` and `regress` list theirs.
        lower: The least bandwidth that a search tries. For several predictors it may be a mapping
            or a sequence by column.
        upper: The greatest, likewise.
        trim: The share of the rows that a plug-in drops at each end of x. By default 0.
        edge: The share of x's range, at each end, that a plug-in leaves out of its estimate of
            curvature. By default 0.05.
        max_blocks: The most blocks in a plug-in's pilot fit. By default 5.
        leverage: "pointwise" (the default) or "mean", for gcv, shibata, aic, fpe and rice.
        stages: How many stages irot takes. By default 2.
        diagonal: Whether to keep a density's bandwidth matrix diagonal. By default False.
        starts: How many descents a search makes, for several predictors. By default 6.
        seed: The seed that places them. By default 0.
        start: Bandwidths to begin at, as a mapping or a sequence by column.
        subsample: A number of rows to search on, for several predictors.
        **options: Any other is an error that lists the method's options, unless it is None.

    >>> Selector("dpi", trim=0.01)
    Selector('dpi', trim=0.01)
    """

    # Options keep the order that they were given in, and Rust explains any that it does not know.
    @showing_keywords
    def __init__(self, name: SelectorName, **options: Unpack[_Keywords]) -> None:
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
    def name(self) -> SelectorName:
        """The method's name, in its standard spelling."""
        return cast(SelectorName, self._wire["name"])

    @property
    def options(self) -> Mapping[str, object]:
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
    return Selector(cast(SelectorName, method)) if isinstance(method, str) else method


def respelled(method: Any, **names: str) -> Any:
    """The aliases of least-squares cross-validation mean cv for a curve, but ucv for a density."""
    return names.get(method.lower(), method) if isinstance(method, str) else method
