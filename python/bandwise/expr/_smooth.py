"""Expressions for one predictor."""

from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise._errors import BandwiseError
from bandwise._options.bandwidth import Neighbors
from bandwise._options.interval import BandKeywords, interval_options
from bandwise._options.keywords import Given, Option, Unpack, with_keywords
from bandwise._options.selector import Selector
from bandwise._options.smooth import (
    FitKeywords,
    Seasons,
    SelectKeywords,
    TrendKeywords,
    selecting,
    smooth_options,
)
from bandwise.expr._keywords import BandwidthOrExpression, Strict, plain_bandwidth
from bandwise.expr._plugin import (
    Gives,
    IntoColumn,
    Responses,
    call,
    column,
    grid_request,
    named,
    responses,
)


class _Grid(TypedDict, total=False):
    points: Annotated[int, Option(200)]
    at: Annotated[Any, Option(None)]


class _Smooth(BandwidthOrExpression, FitKeywords, Strict): ...


class _Fit(BandwidthOrExpression, FitKeywords, BandKeywords, Strict): ...


class _Curve(BandwidthOrExpression, FitKeywords, _Grid, BandKeywords, Strict): ...


class _Decompose(BandwidthOrExpression, TrendKeywords, Strict): ...


class _Level(TypedDict, total=False):
    level: Annotated[float, Option(0.95)]


class _Prediction(BandwidthOrExpression, FitKeywords, _Level, Strict): ...


class _Select(SelectKeywords, Strict): ...


def _call(name: str, gives: Gives, x: object, y: object, given: Given, **request: Any) -> pl.Expr:
    others = {"x": column("x", x)}
    options = smooth_options(plain_bandwidth(given), given)
    return call(name, gives, responses("y", y), others, options, given, **request)


@with_keywords
def smooth(x: IntoColumn, y: Responses, **given: Unpack[_Smooth]) -> pl.Expr:
    """The fitted value of each row, named after y. The keywords are those of `bandwise.smooth`.

    `bandwidth` may also be an expression that has one value in each group.
    """
    return _call("smooth", "rows", x, y, given)


@with_keywords
def fit(x: IntoColumn, y: Responses, **given: Unpack[_Fit]) -> pl.Expr:
    """A struct for each row, named after y: fit, residual, leverage, se, lower and upper."""
    return _call("fit", "rows", x, y, given, interval=interval_options(given))


@with_keywords
def decompose(x: IntoColumn, y: Responses, season: Seasons, **given: Unpack[_Decompose]) -> pl.Expr:
    """A struct for each row, named after y: trend, seasonal and residual, which add up to y."""
    if given["derivative"] != 0:
        raise BandwiseError("the parts of y have no derivative; give season to smooth for a slope")
    if season is None:
        raise BandwiseError('season is None; give its length, such as "7d"')
    return _call("decompose", "rows", x, y, {**given, "season": season})


@with_keywords
def prediction_interval(x: IntoColumn, y: Responses, **given: Unpack[_Prediction]) -> pl.Expr:
    """A struct for each row, named after y: lower and upper, which hold a new row at its x."""
    interval = interval_options({"level": given["level"], "simultaneous": False})
    return _call("prediction_interval", "rows", x, y, given, interval=interval)


@with_keywords
def bandwidth(
    x: IntoColumn,
    y: Responses,
    method: str | Selector | Neighbors = "auto",
    **given: Unpack[_Select],
) -> pl.Expr:
    """Each group's bandwidth: Float64, or a Duration if x holds times. For `Neighbors`, k."""
    if getattr(selector := selecting(method), "name", None) == "adaptive":
        raise BandwiseError("an adaptive bandwidth has a value for each row; use local_bandwidth")
    return _call("bandwidth", "value", x, y, {**given, "bandwidth": selector})


@with_keywords
def local_bandwidth(x: IntoColumn, y: Responses, **given: Unpack[_Select]) -> pl.Expr:
    """The adaptive bandwidth at each row: Float64, or a Duration if x holds times."""
    widths = _call("local_bandwidth", "rows", x, y, {**given, "bandwidth": "adaptive"})
    return named(widths, responses("y", y), "bandwidth")


@with_keywords
def summary(x: IntoColumn, y: Responses, **given: Unpack[_Smooth]) -> pl.Expr:
    """One struct for each group: n, bandwidth, method, df, sigma, r2 and status."""
    return _call("summary", "value", x, y, given)


@with_keywords
def noise(x: IntoColumn, y: Responses, **given: Unpack[_Select]) -> pl.Expr:
    """One struct for each group: kind, sigma, time and effective_rows, as `bandwise.Noise` has."""
    return _call("noise", "value", x, y, {**given, "bandwidth": "auto"})


@with_keywords
def curve(x: IntoColumn, y: Responses, **given: Unpack[_Curve]) -> pl.Expr:
    """A struct of x, fit, lower and upper, at `points` even steps over each group's x.

    `at` gives other positions: values, or an expression that is evaluated in each group.
    """
    interval = interval_options(given)
    return _call("curve", "grid", x, y, given, interval=interval, **grid_request(given))
