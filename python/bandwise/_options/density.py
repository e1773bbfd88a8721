"""The options of a density, of one variable or several."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import is_scalar, read_bounds
from bandwise._options.bandwidth import (
    BANDWIDTH,
    Bandwidth,
    Chosen,
    bandwidth_options,
    check_chosen_for,
)
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.progress import ProgressKeyword
from bandwise._options.regress import column_index
from bandwise._options.selector import Selector, as_selector, respelled
from bandwise.typing import DensitySelector, Kernel, Length, Transform

Matrix: TypeAlias = list[Any] | tuple[Any, ...] | NDArray[Any]
Transforms: TypeAlias = (
    list[Transform | None] | tuple[Transform | None, ...] | Mapping[Any, Transform | None]
)
Periods: TypeAlias = Sequence[float | None] | Mapping[Any, float | None]


class _Kernel(TypedDict, total=False):
    kernel: Annotated[Kernel, Option("gaussian", check.text)]


class RowKeywords(TypedDict, total=False):
    """What the rows stand for, and where they live."""

    weights: Annotated[Any, Option(None)]
    bounds: Annotated[Any, Option(None)]
    counts: Annotated[Any, Option(None)]
    transform: Annotated[Transform | Transforms | None, Option(None)]
    period: Annotated[Length | str | Periods | None, Option(None)]


class FitKeywords(_Kernel, RowKeywords):
    """The options that every density function takes."""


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


def joint_options(given: Given, names: Sequence[str] | None, count: int) -> Options:
    # First, as the selection of another estimator also brings a kernel that is refused.
    options = _matrix_options(given["bandwidth"], names)
    if check.text("kernel", kernel := given.get("kernel", "gaussian")).lower() != "gaussian":
        raise check.wrong("kernel", kernel, '"gaussian", the only kernel for several variables')
    if given.get("derivative"):
        raise BandwiseError("derivative is for one variable; leave it out, or fit one column")
    options |= {"names": names, "supports": supports(given, column_names(names, count))}
    _native.check_joint(pack(options))
    return options


def column_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    return tuple(names or (f"x{index}" for index in range(count)))


def _by_column(option: str, given: Any, names: Sequence[str]) -> list[Any]:
    """From one value for all columns, a list, or a mapping. None stands for none."""
    if isinstance(given, Mapping):
        by_index = {column_index(option, key, names): value for key, value in given.items()}
        return [by_index.get(index) for index in range(len(names))]
    is_one = isinstance(given, str) or is_scalar(given)
    if is_one or (option == "bounds" and len(given) == 2 and all(map(is_scalar, given))):
        return [given] * len(names)
    if len(given) != len(names):
        raise check.wrong(option, given, f"one value, or one for each of the {len(names)} columns")
    return list(given)


def supports(given: Given, names: Sequence[str]) -> list[Options]:
    """Where each column lives."""
    each = (_by_column(it, given[it], names) for it in ("bounds", "transform", "period"))
    found = []
    for name, bounds, transform, period in zip(names, *each, strict=True):
        ends = zip(read_bounds(bounds), (-np.inf, np.inf), strict=True)
        described = f'a bound of "{name}"'
        found.append(
            {
                "bounds": [
                    none if it is None else check.number(described, it) for it, none in ends
                ],
                "transform": check.text(
                    "transform", "identity" if transform is None else transform
                ),
                "period": None if period is None else check.number(f'period of "{name}"', period),
            }
        )
    return found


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


def _matrix_options(bandwidth: Any, names: Sequence[str] | None) -> Options:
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
