"""Ways to ask for a bandwidth, and the options of a fit as Rust reads them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from bandwise import _arguments as check
from bandwise import _native
from bandwise._arguments import Options, pack
from bandwise._axis import Axis, Length
from bandwise._selection import Selection
from bandwise._storage import State, opened, stamped

_SELECTOR_OPTIONS: dict[str, Callable[[str, Any], object]] = {
    "lower": check.length,
    "upper": check.length,
    "trim": check.number,
    "edge": check.number,
    "max_blocks": check.whole,
    "leverage": check.text,
    "stages": check.whole,
}


class Selector:
    """A bandwidth selector with options. An option that it does not use is an error.

    Args:
        name: The method, such as "cv" or "dpi".
        **options: `lower` and `upper` bound a search. `trim` (0), `edge` (0.05) and `max_blocks`
            (5) tune a plug-in, and `stages` (2) irot. `leverage` is "pointwise" (the default) or
            "mean" for gcv, shibata, aic, fpe and rice.

    >>> Selector("dpi", trim=0.01)
    Selector('dpi', trim=0.01)
    """

    def __init__(self, name: str, **options: Any) -> None:
        self._given = {key: value for key, value in options.items() if value is not None}
        self._wire: Options = {"name": check.text("the selector's name", name)}
        for key, value in self._given.items():
            if key in _SELECTOR_OPTIONS:
                self._wire[key] = _SELECTOR_OPTIONS[key](key, value)
        self._wire["name"] = _native.check_selector(pack({**self._wire, "given": [*self._given]}))

    @property
    def name(self) -> str:
        """The method's name, in its standard spelling."""
        return str(self._wire["name"])

    @property
    def options(self) -> Mapping[str, Any]:
        """The options that were given."""
        return MappingProxyType(self._given)

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self._given.items())
        return f"Selector({self.name!r}{options})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Selector) and self._wire == other._wire

    def __hash__(self) -> int:
        return hash(self.name)

    def __getstate__(self) -> State:
        return stamped(name=self.name, options=self._given)

    def __setstate__(self, state: State) -> None:
        Selector.__init__(self, opened(state)["name"], **state["options"])


Bandwidth: TypeAlias = Length | str | Selector | Selection
Degree: TypeAlias = int | Literal["auto"] | None
AnyLength = TypeVar("AnyLength", float, dt.timedelta, np.timedelta64)


def convert_bandwidth(h: AnyLength, from_kernel: str, to_kernel: str) -> AnyLength:
    """The bandwidth with which `to_kernel` smooths as much as `from_kernel` does with `h`.

    >>> round(convert_bandwidth(1.0, "gaussian", "epanechnikov"), 4)
    2.2138
    """
    width, is_duration = check.length("the bandwidth", h)
    kernels = check.text("from_kernel", from_kernel), check.text("to_kernel", to_kernel)
    axis = Axis(
        "duration" if is_duration else "number", unit="us" if type(h) is dt.timedelta else "ns"
    )
    return cast(AnyLength, axis.length(_native.convert_bandwidth(width, *kernels)))


def as_selector(method: object) -> Selector:
    if not isinstance(method, str | Selector):
        raise check.wrong("method", method, 'a name such as "cv", or a Selector')
    return Selector(method) if isinstance(method, str) else method


def bandwidth_options(bandwidth: object) -> Options:
    if isinstance(bandwidth, Selection):
        return {"width": bandwidth._length()}
    if isinstance(bandwidth, str | Selector):
        selector = as_selector(bandwidth)
        return {} if selector.name == "auto" else {"selector": selector._wire}
    if check.is_length(bandwidth):
        return {"width": check.length("bandwidth", bandwidth)}
    raise check.wrong(
        "bandwidth", bandwidth, "a positive number, a timedelta, a name or a Selector"
    )


def without_defaults(options: Options, **defaults: object) -> Options:
    """Polars has the options parsed again for every group, so they are kept short."""
    return {key: value for key, value in options.items() if value != defaults.get(key)}


def smooth_options(
    bandwidth: object, degree: object, derivative: object, kernel: object, sparse: object = "widen"
) -> Options:
    options = bandwidth_options(bandwidth)
    if isinstance(degree, str) and degree.lower() == "auto":
        chosen = bandwidth if isinstance(bandwidth, Selection) else None
        options |= {"choose_degree": True} if chosen is None else {"degree": chosen.degree}
    elif degree is not None:
        options["degree"] = check.whole("degree", degree, 'a whole number from 0 to 12, or "auto"')
    options["derivative"] = check.whole("derivative", derivative)
    options["kernel"] = check.text("kernel", kernel)
    options["sparse"] = check.text("sparse", sparse)
    options = without_defaults(options, derivative=0, kernel="epanechnikov", sparse="widen")
    _native.check_smooth(pack(options))
    return options
