"""Expressions for one predictor."""

from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise import _functions
from bandwise._errors import BandwiseError
from bandwise._options.bandwidth import Neighbors
from bandwise._options.described import described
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
from bandwise.expr._keywords import ARGUMENTS, BandwidthOrExpression, Strict, plain_bandwidth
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
from bandwise.typing import SmoothSelector

SMOOTH_ARGUMENTS = """
Args:
    bandwidth: A positive number (a timedelta or text such as "36h", if x holds times), an
        expression that has one value in each group, a selector's name, a `Selector`, a `Selection`,
        `Neighbors` or `Varying`. `bandwise.smooth` lists the selectors.
    season: The length of a pattern that repeats on top of the trend, such as "7d", a list of
        them, or "auto" to find them. The fit is then the trend.
"""


class _Grid(TypedDict, total=False):
    points: Annotated[int, Option(200)]
    at: Annotated[Any, Option(None)]


class SmoothKeywords(BandwidthOrExpression, FitKeywords, Strict): ...


class _Fit(BandwidthOrExpression, FitKeywords, BandKeywords, Strict): ...


class _Curve(BandwidthOrExpression, FitKeywords, _Grid, BandKeywords, Strict): ...


class _Decompose(BandwidthOrExpression, TrendKeywords, Strict): ...


class _Level(TypedDict, total=False):
    level: Annotated[float, Option(0.95)]


class _Prediction(BandwidthOrExpression, FitKeywords, _Level, Strict): ...


class _Select(SelectKeywords, Strict): ...


def call_smoother(
    name: str, gives: Gives, x: object, y: object, given: Given, **request: Any
) -> pl.Expr:
    others = {"x": column("x", x)}
    options = smooth_options(plain_bandwidth(given), given)
    return call(name, gives, responses("y", y), others, options, given, **request)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def smooth(x: IntoColumn, y: Responses, **given: Unpack[SmoothKeywords]) -> pl.Expr:
    """Smooth `y` against `x`, as `bandwise.smooth` does.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        The fitted value of each row, named after y.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0, 1, 2, 3, 4], "y": [1.0, 3.0, 4.0, 7.0, 9.0]})
    >>> frame.select(bw.expr.smooth("x", "y", bandwidth=3).round(2))["y"].to_list()
    [1.14, 2.79, 4.74, 6.79, 9.14]
    """
    return call_smoother("smooth", "rows", x, y, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def fit(x: IntoColumn, y: Responses, **given: Unpack[_Fit]) -> pl.Expr:
    """Smooth `y` against `x`, with diagnostics and a confidence interval for each row.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        A struct for each row, named after y, of fit, residual, leverage, se, lower and upper.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0, 1, 2, 3, 4], "y": [1.0, 3.0, 4.0, 7.0, 9.0]})
    >>> frame.select(bw.expr.fit("x", "y", bandwidth=3)).unnest("y").columns
    ['fit', 'residual', 'leverage', 'se', 'lower', 'upper']
    """
    return call_smoother("fit", "rows", x, y, given, interval=interval_options(given))


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def decompose(
    x: IntoColumn, y: Responses, season: Seasons = "auto", **given: Unpack[_Decompose]
) -> pl.Expr:
    """Split `y` into a trend, a pattern that repeats, and the rest.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.
        season: The length of the pattern, such as "7d", a list of them, or "auto" to find them.
        derivative: Only 0, as the parts have no derivative.

    Returns:
        A struct for each row, named after y, of trend, seasonal and residual, which add up to y.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": range(40), "y": [x + x % 2 for x in range(40)]})
    >>> parts = frame.select(bw.expr.decompose("x", "y", 2, bandwidth=10)).unnest("y")
    >>> parts["seasonal"].round(1).head(4).to_list()
    [-0.5, 0.5, -0.5, 0.5]
    """
    if given["derivative"] != 0:
        raise BandwiseError("the parts of y have no derivative; give season to smooth for a slope")
    if season is None:
        raise BandwiseError('season is None; give its length, such as "7d", or "auto"')
    return call_smoother("decompose", "rows", x, y, {**given, "season": season})


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def prediction_interval(x: IntoColumn, y: Responses, **given: Unpack[_Prediction]) -> pl.Expr:
    """The interval that holds a new row at the x of each row.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.
        level: The chance that a new row lies within, between 0 and 1.

    Returns:
        A struct for each row, named after y, of lower and upper.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> ends = frame.select(bw.expr.prediction_interval("x", "y", level=0.9)).unnest("y")
    >>> round(((ends["lower"] < frame["y"]) & (frame["y"] < ends["upper"])).mean(), 1)
    0.9
    """
    interval = interval_options({"level": given["level"], "simultaneous": False})
    return call_smoother("prediction_interval", "rows", x, y, given, interval=interval)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def bandwidth(
    x: IntoColumn,
    y: Responses,
    method: SmoothSelector | Selector | Neighbors = "auto",
    **given: Unpack[_Select],
) -> pl.Expr:
    """Choose each group's bandwidth, as `bandwise.select_bandwidth` does.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.
        method: A selector's name, a `Selector`, or `Neighbors` without a count, to choose one.
            "auto" aims at an average of many fits. "cv", "aicc", "gcv", "shibata", "aic", "fpe",
            "rice", "rsc" and "mse" minimise a criterion. "fg_rot", "rsw_rot" and "rot" are rules of
            thumb, and "irot", "dpi" and "ste" are plug-ins.

    Returns:
        One value for each group, named "bandwidth". It is Float64, or a Duration if x holds times.
        For `Neighbors` it is k.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> round(frame.select(bw.expr.bandwidth("x", "y", "dpi")).item(), 1)
    0.5
    """
    if getattr(selector := selecting(method), "name", None) == "adaptive":
        raise BandwiseError("an adaptive bandwidth has a value for each row; use local_bandwidth")
    return call_smoother("bandwidth", "value", x, y, {**given, "bandwidth": selector})


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def local_bandwidth(x: IntoColumn, y: Responses, **given: Unpack[_Select]) -> pl.Expr:
    """Choose a bandwidth that varies along x, as `bandwidth="adaptive"` does.

    Unless a degree is given, one is chosen with it. To get the same fit from these bandwidths,
    also pass what `degree(x, y, bandwidth="adaptive")` gives.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        The bandwidth at each row, named "bandwidth". It is Float64, or a Duration if x holds times.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> frame.with_columns(bw.expr.local_bandwidth("x", "y")).columns
    ['x', 'y', 'bandwidth']
    """
    widths = call_smoother("local_bandwidth", "rows", x, y, {**given, "bandwidth": "adaptive"})
    return named(widths, responses("y", y), "bandwidth")


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def degree(x: IntoColumn, y: Responses, **given: Unpack[SmoothKeywords]) -> pl.Expr:
    """The degree of each group's fit, which `degree="auto"` and `bandwidth="adaptive"` choose.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        One UInt32 for each group, named "degree".

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> found = frame.select(bw.expr.degree("x", "y", bandwidth="adaptive")).item()
    >>> found == bw.smooth(x, y, bandwidth="adaptive").degree
    True
    """
    return call_smoother("degree", "value", x, y, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def summary(x: IntoColumn, y: Responses, **given: Unpack[SmoothKeywords]) -> pl.Expr:
    """Describe each group's fit, or say why it has none.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        One struct for each group, named "summary", of n, bandwidth, method, df, sigma, r2 and
        status.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> found = frame.select(bw.expr.summary("x", "y")).item()
    >>> found["n"], found["status"], round(found["sigma"], 1)
    (200, 'ok', 0.2)
    """
    return call_smoother("summary", "value", x, y, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def noise(x: IntoColumn, y: Responses, **given: Unpack[_Select]) -> pl.Expr:
    """Describe each group's noise: how large it is, and whether nearby rows share it.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        One struct for each group, named "noise", of kind, sigma, time and effective_rows, as
        `bandwise.Noise` has.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> frame = pl.DataFrame({"x": x, "y": y})
    >>> found = frame.select(bw.expr.noise("x", "y")).item()
    >>> found["kind"], round(found["sigma"], 1)
    ('independent', 0.2)
    """
    return call_smoother("noise", "value", x, y, {**given, "bandwidth": "auto"})


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def curve(x: IntoColumn, y: Responses, **given: Unpack[_Curve]) -> pl.Expr:
    """The fit and its confidence interval at even steps over each group's x, or at `at`.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        A struct for each position, named "curve", of x, fit, lower and upper.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0, 1, 2, 3, 4], "y": [1.0, 3.0, 4.0, 7.0, 9.0]})
    >>> grid = frame.select(bw.expr.curve("x", "y", bandwidth=3, points=3)).unnest("curve")
    >>> grid["x"].to_list(), grid["fit"].round(2).to_list()
    ([0.0, 2.0, 4.0], [1.14, 4.74, 9.14])
    """
    interval = interval_options(given)
    return call_smoother("curve", "grid", x, y, given, interval=interval, **grid_request(given))
