"""The options of a density, of one variable or several."""

from typing import Annotated, Any, TypedDict

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._options.bandwidth import BANDWIDTH, bandwidth_options
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.progress import ProgressKeyword
from bandwise._options.selector import Selector, as_selector


class SelectKeywords(TypedDict, total=False):
    """The options that bear on the choice of a bandwidth. Every density function takes them."""

    kernel: Annotated[str, Option("gaussian", check.text)]
    weights: Annotated[Any, Option(None)]


class FitKeywords(SelectKeywords, total=False):
    """With those that matter only once there is a bandwidth."""

    bounds: Annotated[Any, Option(None)]


class _BandwidthOrMatrix(TypedDict, total=False):
    bandwidth: Annotated[Any, BANDWIDTH]


class DensityKeywords(_BandwidthOrMatrix, FitKeywords, ProgressKeyword): ...


class SelectDensityKeywords(SelectKeywords, ProgressKeyword): ...


def density_options(bandwidth: object, given: Given) -> Options:
    options = bandwidth_options(bandwidth) | checked(FitKeywords, given)
    _native.check_density(pack(options))
    return options


def joint_options(bandwidth: Any, given: Given) -> Options:
    if check.text("kernel", kernel := given["kernel"]).lower() != "gaussian":
        raise check.wrong("kernel", kernel, '"gaussian", the only kernel for several variables')
    if given["bounds"] is not None:
        raise BandwiseError(
            "bounds is for one variable; leave it out, and transform a bounded column instead"
        )
    if isinstance(bandwidth, str | Selector):
        return {"selector": as_selector(bandwidth)._wire}
    wanted = "a covariance matrix, a standard deviation for each axis or for all, or a selector"
    try:
        values = np.asarray(bandwidth)
    except ValueError:
        raise check.wrong("bandwidth", bandwidth, wanted) from None
    if values.dtype.kind not in "iuf" or values.ndim > 2:
        raise check.wrong("bandwidth", bandwidth, wanted)
    return {("deviation", "deviations", "matrix")[values.ndim]: values.astype(np.float64).tolist()}
