"""The options of a fit, as Rust reads them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from bandwise._inputs import arguments as check
from bandwise import _native
from bandwise._inputs.arguments import Options, pack
from bandwise._inputs.axis import Axis, Length, read_axis
from bandwise._options.neighbors import Neighbors
from bandwise._results.selection import Selection
from bandwise._options.selector import Selector, as_selector

Bandwidth: TypeAlias = Length | str | Selector | Selection | Neighbors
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


def bandwidth_options(bandwidth: object) -> Options:
    if isinstance(bandwidth, Selection | Neighbors):
        return bandwidth._options()
    if isinstance(bandwidth, str | Selector):
        return as_selector(bandwidth)._options()
    if check.is_length(bandwidth):
        return {"width": check.length("bandwidth", bandwidth)}
    raise check.wrong(
        "bandwidth", bandwidth, "a positive number, a timedelta, a name, a Selector or Neighbors"
    )


def smooth_options(given: Mapping[str, Any]) -> Options:
    """`given` holds the arguments of a public function, by name."""
    bandwidth, degree = given["bandwidth"], given["degree"]
    options = bandwidth_options(bandwidth)
    if isinstance(degree, str) and degree.lower() == "auto":
        chosen = bandwidth if isinstance(bandwidth, Selection) else None
        options |= {"choose_degree": True} if chosen is None else {"degree": chosen.degree}
    elif degree is not None:
        options["degree"] = check.whole("degree", degree, 'a whole number from 0 to 12, or "auto"')
    options |= {name: check.whole(name, given[name]) for name in ("derivative", "robust")}
    options |= {name: check.text(name, given[name]) for name in ("kernel", "family")}
    options["sparse"] = check.text("sparse", given.get("sparse", "widen"))
    _native.check_smooth(pack(options))
    return options


def interval_options(
    level: object, simultaneous: object, method: object = "asymptotic", seed: object = 0
) -> Options:
    options = {
        "level": check.number("level", level),
        "simultaneous": check.flag("simultaneous", simultaneous),
        "method": check.text("method", method),
        "seed": check.whole("seed", seed),
    }
    _native.check_interval(pack(options))
    return options


def selecting(method: object) -> Selector | Neighbors:
    """The `method` of a function that only selects, as a `bandwidth`."""
    if isinstance(method, Neighbors) and method.k is None and method.fraction is None:
        return method
    return as_selector(method)


def density_options(bandwidth: object, kernel: object) -> Options:
    options = {**bandwidth_options(bandwidth), "kernel": check.text("kernel", kernel)}
    _native.check_density(pack(options))
    return options


def read_bounds(bounds: Any) -> list[Any]:
    """A lower and an upper bound, with None for none."""
    if bounds is None:
        return [None, None]
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise check.wrong("bounds", bounds, "(lower, upper), with None for no bound")
    ends = [
        None if check.is_number(end) and end == side * np.inf else end
        for end, side in zip(bounds, (-1, 1), strict=True)
    ]
    offsets = read_axis("bounds", ends)[1]
    if np.isinf(offsets).any() or offsets[0] >= offsets[1] or any(end != end for end in ends):
        raise check.wrong("bounds", bounds, "a lower bound, and then a higher one")
    return ends
