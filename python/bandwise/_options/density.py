"""The options of a density, of one variable or several."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._options.bandwidth import (
    BANDWIDTH,
    Bandwidth,
    Chosen,
    bandwidth_options,
    check_chosen_for,
)
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.progress import ProgressKeyword
from bandwise._options.selector import Selector, as_selector, respelled
from bandwise.typing import DensitySelector, Kernel, Length, Transform

Matrix: TypeAlias = list[Any] | tuple[Any, ...] | NDArray[Any]


class FitKeywords(TypedDict, total=False):
    """The options that every density function takes."""

    kernel: Annotated[Kernel, Option("gaussian", check.text)]
    weights: Annotated[Any, Option(None)]
    bounds: Annotated[Any, Option(None)]
    counts: Annotated[Any, Option(None)]
    transform: Annotated[Transform | None, Option(None)]
    period: Annotated[Length | str | None, Option(None)]


class SelectKeywords(FitKeywords, total=False):
    """With the one that only a choice of bandwidth takes."""

    derivative: Annotated[int, Option(0, check.whole)]


class _BandwidthOrMatrix(TypedDict, total=False):
    bandwidth: Annotated[DensitySelector | Bandwidth | Matrix, BANDWIDTH]


class DensityKeywords(_BandwidthOrMatrix, FitKeywords, ProgressKeyword): ...


class SelectDensityKeywords(SelectKeywords, ProgressKeyword): ...


class JointKeywords(_BandwidthOrMatrix, SelectDensityKeywords):
    """Those of both a fit and a selection, so that `joint_options` can explain any it refuses."""


def density_method(method: Any) -> Any:
    return respelled(method, **{"cv.ls": "ucv"})


def density_options(bandwidth: object, given: Given) -> Options:
    options = bandwidth_options(density_method(bandwidth), given, "a density")
    options |= checked(SelectKeywords, given)
    if given["transform"] is not None:
        options["transform"] = check.text("transform", given["transform"])
    if given["period"] is not None:
        options["period"] = check.length("period", given["period"])
    _native.check_density(pack(options))
    return options


def joint_options(bandwidth: Any, given: Given, names: Sequence[str] | None) -> Options:
    # First, as the selection of another estimator also brings a kernel that is refused.
    options = matrix_options(bandwidth, names)
    if check.text("kernel", kernel := given["kernel"]).lower() != "gaussian":
        raise check.wrong("kernel", kernel, '"gaussian", the only kernel for several variables')
    if given["bounds"] is not None:
        raise BandwiseError(
            "bounds is for one variable; leave it out, and transform a bounded column instead"
        )
    for name in ("counts", "transform", "period", "derivative"):
        if given.get(name) is not None and not (name == "derivative" and given.get(name) == 0):
            raise BandwiseError(f"{name} is for one variable; leave it out, or fit one column")
    return options


def _in_order(chosen: Chosen, names: Sequence[str] | None) -> Any:
    """A selection's matrix, matched to the columns by name if both have names."""
    check_chosen_for(chosen, "a joint density")
    own = chosen._brings.get("names")
    if own is None or names is None or list(own) == list(names):
        return chosen.bandwidth
    if sorted(own) != sorted(names):
        raise BandwiseError(
            f"this selection is for the columns {list(own)}, and x has {list(names)}; give those, "
            "or pass its `bandwidth` to match them by position"
        )
    order = [own.index(name) for name in names]
    return chosen.bandwidth[np.ix_(order, order)]


def matrix_options(bandwidth: Any, names: Sequence[str] | None) -> Options:
    if isinstance(bandwidth, Chosen) and bandwidth._chosen_for is not None:
        bandwidth = _in_order(bandwidth, names)
    if isinstance(bandwidth, str | Selector):
        return {"selector": as_selector(density_method(bandwidth))._wire}
    wanted = "a covariance matrix, a standard deviation for each axis or for all, or a selector"
    try:
        values = np.asarray(bandwidth)
    except ValueError:
        raise check.wrong("bandwidth", bandwidth, wanted) from None
    if values.dtype.kind not in "iuf" or values.ndim > 2:
        raise check.wrong("bandwidth", bandwidth, wanted)
    return {("deviation", "deviations", "matrix")[values.ndim]: values.astype(np.float64).tolist()}
