"""The options of a fit on one predictor."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeAlias, TypedDict

from bandwise import _native
from bandwise._inputs import check
from bandwise._inputs.axis import is_scalar, read_axis
from bandwise._options.bandwidth import BandwidthKeyword, Chosen, Neighbors, bandwidth_options
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.places import places
from bandwise._options.selector import Selector, as_selector, respelled
from bandwise.typing import Family, Kernel, Length, NoiseKind, Scalar, Side, Sparse, Values

Seasons: TypeAlias = Length | str | Sequence[Length | str]
Breaks: TypeAlias = Literal["auto"] | Scalar | Values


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


class SeasonKeyword(TypedDict, total=False):
    season: Annotated[Seasons | None, Option(None)]


class SelectKeywords(_ShapeKeywords, SeasonKeyword): ...


class TrendKeywords(_ShapeKeywords, total=False):
    """With those that matter only once there is a bandwidth."""

    sparse: Annotated[Sparse, Option("widen", check.text)]
    max_gap: Annotated[Length | str | None, Option(None)]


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
    options |= _seasons(given["season"]) | _breaks(given["breaks"])
    _native.check_smooth(pack(options))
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
