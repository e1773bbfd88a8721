"""The options of a fit on one predictor."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, cast

from bandwise import _native
from bandwise._inputs import check
from bandwise._inputs.axis import is_scalar, read_axis
from bandwise._inputs.columns import read_numbers
from bandwise._options.bandwidth import BandwidthKeyword, Chosen, Neighbors, bandwidth_options
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.places import places
from bandwise._options.selector import Selector, as_selector, respelled
from bandwise.typing import (
    Family,
    Kernel,
    Length,
    Monotone,
    NoiseKind,
    Scalar,
    Side,
    Sparse,
    Values,
)

Seasons: TypeAlias = Length | str | Sequence[Length | str]
Breaks: TypeAlias = Literal["auto"] | Scalar | Values
Limits: TypeAlias = Sequence[float | None]


class _ShapeKeywords(TypedDict, total=False):
    """The options that bear on the choice of a bandwidth. Every smoothing function takes them."""

    degree: Annotated[int | Literal["auto"] | None, Option(None)]
    derivative: Annotated[int, Option(0, check.whole)]
    kernel: Annotated[Kernel, Option("epanechnikov", check.text)]
    weights: Annotated[Any, Option(None)]
    family: Annotated[Family, Option("gaussian", check.text)]
    robust: Annotated[int, Option(0, check.whole)]
    noise: Annotated[Literal["auto", NoiseKind], Option("auto", check.text)]
    quantile: Annotated[float | None, Option(None)]
    period: Annotated[Length | str | None, Option(None)]
    side: Annotated[Side, Option("both", check.text)]
    breaks: Annotated[Breaks | None, Option(None)]
    subject: Annotated[Any, Option(None)]
    y_period: Annotated[float | None, Option(None)]


class SeasonKeyword(TypedDict, total=False):
    season: Annotated[Seasons | None, Option(None)]


class SelectKeywords(_ShapeKeywords, SeasonKeyword): ...


class _ValueKeywords(TypedDict, total=False):
    """The options that matter only once there is a bandwidth."""

    max_gap: Annotated[Length | str | None, Option(None)]
    monotone: Annotated[Monotone | None, Option(None)]
    limits: Annotated[Limits | None, Option(None)]


class TrendKeywords(_ShapeKeywords, _ValueKeywords, total=False):
    sparse: Annotated[Sparse, Option("widen", check.text)]


class FanKeywords(SeasonKeyword, _ValueKeywords, total=False):
    """Those that several quantiles take."""

    degree: Annotated[int | Literal["auto"] | None, Option(None)]
    kernel: Annotated[Kernel, Option("epanechnikov")]
    weights: Annotated[Any, Option(None)]
    noise: Annotated[Literal["auto", NoiseKind], Option("auto")]
    period: Annotated[Length | str | None, Option(None)]
    breaks: Annotated[Breaks | None, Option(None)]
    subject: Annotated[Any, Option(None)]


class QuantilesKeywords(BandwidthKeyword, FanKeywords): ...


class FitKeywords(TrendKeywords, SeasonKeyword): ...


class SmoothKeywords(BandwidthKeyword, FitKeywords): ...


def smooth_options(bandwidth: object, given: Given) -> Options:
    options, degree = (
        bandwidth_options(respelled(bandwidth, lscv="cv"), given, "a curve"),
        given["degree"],
    )
    is_auto = _is_auto(degree)
    if isinstance(bandwidth, Chosen) and (
        is_auto or (degree is None and "degree" in bandwidth._brings)
    ):
        if check.whole("derivative", given["derivative"]) <= bandwidth.degree:
            options["degree"] = bandwidth.degree
    elif is_auto:
        options["choose_degree"] = True
    elif degree is not None:
        options["degree"] = check.whole("degree", degree, 'a whole number from 0 to 12, or "auto"')
    options |= checked(FitKeywords, given)
    if given["quantile"] is not None:
        options["quantile"] = check.number("quantile", given["quantile"])
    if given["period"] is not None:
        options["period"] = check.length("period", given["period"])
    if given.get("max_gap") is not None:
        options["max_gap"] = check.length("max_gap", given["max_gap"])
    options |= _seasons(given["season"]) | _breaks(given["breaks"]) | _known(given)
    _native.check_smooth(pack(options))
    return options


def fan_options(bandwidth: object, levels: list[float], given: Given) -> Options:
    options = smooth_options(bandwidth, {"derivative": 0, "quantile": None, **given})
    _native.check_quantiles(pack(options), levels)
    return options


def read_levels(levels: Any) -> list[float]:
    if isinstance(levels, str) or is_scalar(levels):
        raise check.wrong("levels", levels, "a list of shares, such as [0.1, 0.5, 0.9]")
    return cast("list[float]", read_numbers("levels", levels).tolist())


def _known(given: Given) -> Options:
    options: Options = {}
    if given.get("monotone") is not None:
        if not isinstance(given["monotone"], str):
            raise check.wrong("monotone", given["monotone"], '"increasing" or "decreasing"')
        options["monotone"] = check.text("monotone", given["monotone"])
    if (limits := given.get("limits")) is not None:
        if isinstance(limits, str) or not hasattr(limits, "__len__") or len(limits) != 2:
            raise check.wrong("limits", limits, "(lower, upper), with None for no limit")
        ends = [None if it is None else check.number("a limit", it) for it in limits]
        is_open = [ends[0] == -math.inf, ends[1] == math.inf]
        options["limits"] = tuple(
            None if it else end for end, it in zip(ends, is_open, strict=True)
        )
    if given.get("y_period") is not None:
        options["y_period"] = check.number("y_period", given["y_period"])
    if given["subject"] is not None:
        # The ids come with the rows.
        options["subjects"] = []
    return options


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.lower() == "auto"


def _seasons(season: Any) -> Options:
    if season is None or _is_auto(season):
        return {} if season is None else {"find_seasons": True}
    seasons = [season] if isinstance(season, str) or is_scalar(season) else list(season)
    if not seasons:
        raise check.wrong("season", season, 'a length, a list of one or more, or "auto"')
    return {"season": [check.length("season", it) for it in seasons]}


def _breaks(breaks: Any) -> Options:
    if breaks is None or _is_auto(breaks):
        return {} if breaks is None else {"find_breaks": True}
    if isinstance(breaks, str | bool):
        raise check.wrong("breaks", breaks, 'positions like those of x, or "auto"')
    listed = [breaks] if is_scalar(breaks) else breaks
    return {"breaks": places(*read_axis("breaks", listed))} if len(listed) else {}


def selecting(method: object) -> Selector | Neighbors:
    """The `method` of a function that only selects, as a `bandwidth`."""
    if isinstance(method, Neighbors) and method.k is None and method.fraction is None:
        return method
    return as_selector(respelled(method, lscv="cv"))
