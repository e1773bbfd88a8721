"""Expressions for series: filled gaps, odd rows, seasons and jumps."""

from typing import Annotated, TypedDict

import polars as pl

from bandwise import _functions
from bandwise._options.described import described
from bandwise._options.keywords import Option, Unpack, with_keywords
from bandwise._options.smooth import Breaks, SeasonKeyword, Seasons, TrendKeywords
from bandwise.expr._keywords import ARGUMENTS, BandwidthOrExpression, Strict
from bandwise.expr._plugin import IntoColumn, Responses
from bandwise.expr._smooth import SMOOTH_ARGUMENTS, call_smoother


class _Trend(BandwidthOrExpression, TrendKeywords, Strict): ...


class _FoundSeason(TypedDict, total=False):
    season: Annotated[Seasons | None, Option("auto")]


class _Series(_Trend, _FoundSeason): ...


class _Jumps(_Trend, SeasonKeyword, total=False):
    breaks: Annotated[Breaks | None, Option("auto")]


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def fill(x: IntoColumn, y: Responses, **given: Unpack[_Series]) -> pl.Expr:
    """Replace each missing `y` by the best guess of it. Seasons are found unless they are given.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        Float64 for each row, named after y. A group that cannot be fitted keeps its nulls.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": range(5), "y": [1.0, 3.0, None, 7.0, 9.0]})
    >>> frame.select(bw.expr.fill("x", "y").round(3))["y"].to_list()
    [1.0, 3.0, 5.0, 7.0, 9.0]
    """
    return call_smoother("fill", "rows", x, y, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def anomaly_score(x: IntoColumn, y: Responses, **given: Unpack[_Series]) -> pl.Expr:
    """How many standard deviations each `y` lies from what the other rows lead one to expect.

    Seasons are found unless they are given.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        Float64 for each row, named after y.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> x = np.arange(100)
    >>> y = 5 * (x % 7 > 4) + 3 * (x == 50) + np.random.default_rng(0).normal(0, 0.3, 100)
    >>> pl.DataFrame({"x": x, "y": y}).filter(bw.expr.anomaly_score("x", "y") > 5)["x"].to_list()
    [50]
    """
    return call_smoother("anomaly_score", "rows", x, y, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def seasons(x: IntoColumn, y: Responses, **given: Unpack[_Trend]) -> pl.Expr:
    """Find the lengths with which each group's `y` repeats.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        One list for each group, named "seasons", shortest first. It holds Float64, or Durations if
        x holds times.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": range(70), "y": [x / 10 + (x % 7 > 4) for x in range(70)]})
    >>> frame.select(bw.expr.seasons("x", "y")).item().to_list()
    [7.0]
    """
    return call_smoother("seasons", "value", x, y, {**given, "season": "auto"})


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def jumps(x: IntoColumn, y: Responses, **given: Unpack[_Jumps]) -> pl.Expr:
    """Measure each group's jumps. Their places are found unless they are given.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        One list for each group, named "jumps", of structs of position, size, lower and upper.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> import polars as pl
    >>> y = 5 * (np.arange(100) >= 60) + np.random.default_rng(0).normal(0, 0.3, 100)
    >>> found = pl.DataFrame({"x": range(100), "y": y}).select(bw.expr.jumps("x", "y")).item()
    >>> [(it["position"], round(it["size"])) for it in found]
    [(59.5, 5)]
    """
    return call_smoother("jumps", "value", x, y, given)
