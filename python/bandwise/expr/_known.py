"""Expressions for several quantiles, and for the inverse of a monotone curve."""

import polars as pl

from bandwise import _functions
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._options.described import described
from bandwise._options.keywords import Unpack, with_keywords
from bandwise._options.smooth import FanKeywords, fan_options, read_levels
from bandwise.expr._keywords import ARGUMENTS, BandwidthOrExpression, Strict, plain_bandwidth
from bandwise.expr._plugin import IntoColumn, Responses, call, column, responses
from bandwise.expr._smooth import SMOOTH_ARGUMENTS, SmoothKeywords, call_smoother
from bandwise.typing import Values


class _Fan(BandwidthOrExpression, FanKeywords, Strict): ...


@described(_functions.quantiles, ARGUMENTS)
@with_keywords
def quantiles(x: IntoColumn, y: Responses, levels: Values, **given: Unpack[_Fan]) -> pl.Expr:
    """Fit curves for several quantiles of `y` that never cross, as `bandwise.quantiles` does.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        A struct for each row, named after y. Its field for the level 0.025 is "q2.5".

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": range(50), "y": [it % 5 for it in range(50)]})
    >>> frame.select(bw.expr.quantiles("x", "y", [0.1, 0.5, 0.975])).unnest("y").columns
    ['q10', 'q50', 'q97.5']
    """
    shares = read_levels(levels)
    options = fan_options(plain_bandwidth(given), shares, given)
    names = [f"q{100 * it:.14g}" for it in shares]
    if len(set(names)) < len(names):
        raise BandwiseError("two levels differ by rounding alone; give each once")
    columns = responses("y", y), {"x": column("x", x)}
    return call("quantiles", "rows", *columns, options, given, values=shares, names=names)


@described(_functions.quantiles, ARGUMENTS)
@with_keywords
def rank(x: IntoColumn, y: Responses, **given: Unpack[_Fan]) -> pl.Expr:
    """Each row's percentile among the rows at its `x`, from 0 to 1, as in `Quantiles.rank`.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.

    Returns:
        Float64 for each row, named after y.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": range(500), "y": [it / 9 + it * 7 % 5 for it in range(500)]})
    >>> frame.select(bw.expr.rank("x", "y").mean().round(1)).item()
    0.5
    """
    options = fan_options(plain_bandwidth(given), [0.5], given)
    return call("rank", "rows", responses("y", y), {"x": column("x", x)}, options, given)


@described(_functions.smooth, ARGUMENTS, SMOOTH_ARGUMENTS)
@with_keywords
def inverse(x: IntoColumn, y: Responses, value: float, **given: Unpack[SmoothKeywords]) -> pl.Expr:
    """The `x` at which each group's monotone curve reaches `value`, as for a half-way dose.

    Args:
        x: A column's name or an expression: numbers, dates, datetimes or durations, in any order.
        value: A number, in the units of y.

    Returns:
        One position for each group, named "inverse". It is null if the curve never gets there.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0, 1, 2, 3], "y": [1.0, 3.0, 5.0, 7.0]})
    >>> frame.select(bw.expr.inverse("x", "y", 4, monotone="increasing").round(6)).item()
    1.5
    """
    if given["monotone"] is None or given["y_period"] is not None:
        raise BandwiseError(
            "an inverse needs a curve that never returns; give monotone, and no y_period"
        )
    return call_smoother("inverse", "value", x, y, given, values=[check.number("value", value)])
