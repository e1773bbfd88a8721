"""Expressions for the density of one variable."""

from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise import _functions, _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import read_bounds
from bandwise._options.density import FitKeywords, SelectKeywords, density_method, density_options
from bandwise._options.described import described
from bandwise._options.keywords import Given, Option, Unpack, with_keywords
from bandwise._options.selector import Selector, as_selector
from bandwise.expr._keywords import ARGUMENTS, DensityBandwidth, Strict, plain_bandwidth
from bandwise.expr._plugin import Gives, Responses, call, grid_request, positions, responses
from bandwise.typing import UnivariateSelector

_ARGUMENTS = """
Args:
    bandwidth: A distance along x, an expression that has one value in each group, a `Selector`, a
        `Selection`, a `Varying`, or one of "auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj",
        "sj_dpi", "isj" and "adaptive".
    kernel: "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform" or
        "gaussian".
    weights: A column's name or an expression. Non-negative.
    bounds: (lower, upper), with None for no bound. The estimate is reflected there, so that it is
        zero outside and integrates to 1.
    counts: A column's name or an expression for how many times each row stands.
"""


class _Grid(TypedDict, total=False):
    points: Annotated[int, Option(512)]
    at: Annotated[Any, Option(None)]


class _Density(DensityBandwidth, FitKeywords, Strict): ...


class _Curve(DensityBandwidth, FitKeywords, _Grid, Strict): ...


class _Select(SelectKeywords, Strict): ...


def _call(name: str, gives: Gives, x: object, given: Given, **request: Any) -> pl.Expr:
    options = density_options(plain_bandwidth(given), given)
    if given.get("bounds") is not None:
        request["bounds"] = positions("bounds", read_bounds(given["bounds"]))
    return call(
        name, gives, responses("x", x), {"counts": given["counts"]}, options, given, **request
    )


@described(_functions.density, ARGUMENTS, _ARGUMENTS)
@with_keywords
def density(x: Responses, **given: Unpack[_Density]) -> pl.Expr:
    """Estimate the density of one column, as `bandwise.density` does.

    Args:
        x: A column's name or an expression: numbers or times. A list of names, a regex or a
            selector gives a result for each of those columns, under its name.

    Returns:
        The density at each row, named after x.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0.0, 1.0, 2.0]})
    >>> frame.select(bw.expr.density("x", bandwidth=1).round(3))["x"].to_list()
    [0.232, 0.294, 0.232]
    """
    return _call("density", "rows", x, given)


@described(_functions.density, ARGUMENTS, _ARGUMENTS)
@with_keywords
def density_bandwidth(
    x: Responses, method: UnivariateSelector | Selector = "auto", **given: Unpack[_Select]
) -> pl.Expr:
    """Choose each group's bandwidth, as `bandwise.select_density_bandwidth` does.

    Args:
        x: A column's name or an expression: numbers or times. A list of names, a regex or a
            selector gives a result for each of those columns, under its name.
        method: A `Selector`, or one of "auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj",
            "sj_dpi" and "isj".
        derivative: The order of the derivative of the density that the bandwidth is for. Above 0,
            the method is "auto", "normal" or "sj_dpi".

    Returns:
        One value for each group, named "bandwidth". It is Float64, or a Duration if x holds times.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0.0, 1.0, 2.0]})
    >>> round(frame.select(bw.expr.density_bandwidth("x", "nrd0")).item(), 3)
    0.539
    """
    if (selector := as_selector(density_method(method))).name == "adaptive":
        raise BandwiseError("an adaptive bandwidth is no one value; give it to density instead")
    return _call("density_bandwidth", "value", x, {**given, "bandwidth": selector})


@described(_functions.density, ARGUMENTS, _ARGUMENTS)
@with_keywords
def density_quantile(x: Responses, p: float, **given: Unpack[_Density]) -> pl.Expr:
    """The position below which the share `p` of each group's density lies.

    Args:
        x: A column's name or an expression: numbers or times. A list of names, a regex or a
            selector gives a result for each of those columns, under its name.
        p: A share between 0 and 1.

    Returns:
        One position for each group, named "quantile".

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0.0, 1.0, 2.0]})
    >>> round(frame.select(bw.expr.density_quantile("x", 0.5, bandwidth=1)).item(), 3)
    1.0
    """
    _native.check_share(share := check.number("p", p))
    return _call("density_quantile", "value", x, given, share=share)


@described(_functions.density, ARGUMENTS, _ARGUMENTS)
@with_keywords
def highest_density(x: Responses, p: float = 0.9, **given: Unpack[_Density]) -> pl.Expr:
    """The shortest set that holds the share `p` of each group's density.

    Args:
        x: A column's name or an expression: numbers or times. A list of names, a regex or a
            selector gives a result for each of those columns, under its name.
        p: A share between 0 and 1.

    Returns:
        A list for each group, named "highest_density", with the lower and upper end of each
        stretch. On a circle, one that crosses the seam ends in the next turn.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> found = pl.DataFrame({"x": [0.0, 20.0]}).select(bw.expr.highest_density("x", bandwidth=1))
    >>> [(round(it["lower"], 2), round(it["upper"], 2)) for it in found.item()]
    [(-1.64, 1.64), (18.36, 21.64)]
    """
    share = _native.check_mass(check.number("p", p))
    return _call("highest_density", "value", x, given, share=share)


@described(_functions.density, ARGUMENTS, _ARGUMENTS)
@with_keywords
def density_curve(x: Responses, **given: Unpack[_Curve]) -> pl.Expr:
    """The density on each group's grid, or at `at`.

    Args:
        x: A column's name or an expression: numbers or times. A list of names, a regex or a
            selector gives a result for each of those columns, under its name.

    Returns:
        A struct for each position, named "curve", of x and density.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"x": [0.0, 1.0, 2.0]})
    >>> grid = frame.select(bw.expr.density_curve("x", bandwidth=1, at=[0.5, 3.0]))
    >>> grid.unnest("curve")["density"].round(3).to_list()
    [0.278, 0.1]
    """
    return _call("density_curve", "grid", x, given, **grid_request(given))
