"""Expressions for the density of one variable."""

from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import read_bounds
from bandwise._options.density import FitKeywords, SelectKeywords, density_method, density_options
from bandwise._options.keywords import Given, Option, Unpack, with_keywords
from bandwise._options.selector import Selector, as_selector
from bandwise.expr._keywords import BandwidthOrExpression, Strict, plain_bandwidth
from bandwise.expr._plugin import Gives, Responses, call, grid_request, positions, responses


class _Grid(TypedDict, total=False):
    points: Annotated[int, Option(512)]
    at: Annotated[Any, Option(None)]


class _Density(BandwidthOrExpression, FitKeywords, Strict): ...


class _Curve(BandwidthOrExpression, FitKeywords, _Grid, Strict): ...


class _Select(SelectKeywords, Strict): ...


def _call(name: str, gives: Gives, x: object, given: Given, **request: Any) -> pl.Expr:
    options = density_options(plain_bandwidth(given), given)
    if given.get("bounds") is not None:
        request["bounds"] = positions("bounds", read_bounds(given["bounds"]))
    return call(
        name, gives, responses("x", x), {"counts": given["counts"]}, options, given, **request
    )


@with_keywords
def density(x: Responses, **given: Unpack[_Density]) -> pl.Expr:
    """The density at each row, named after x. The keywords are those of `bandwise.density`."""
    return _call("density", "rows", x, given)


@with_keywords
def density_bandwidth(
    x: Responses, method: str | Selector = "auto", **given: Unpack[_Select]
) -> pl.Expr:
    """Each group's bandwidth, named "bandwidth": Float64, or a Duration if x holds times."""
    if (selector := as_selector(density_method(method))).name == "adaptive":
        raise BandwiseError("an adaptive bandwidth is no one value; give it to density instead")
    return _call("density_bandwidth", "value", x, {**given, "bandwidth": selector})


@with_keywords
def density_quantile(x: Responses, p: float, **given: Unpack[_Density]) -> pl.Expr:
    """The position below which the share `p` of each group's density lies, named "quantile"."""
    _native.check_share(share := check.number("p", p))
    return _call("density_quantile", "value", x, given, share=share)


@with_keywords
def density_curve(x: Responses, **given: Unpack[_Curve]) -> pl.Expr:
    """A struct of x and density, named "curve", at each point of each group's grid.

    `at` gives other positions: values, or an expression that is evaluated in each group.
    """
    return _call("density_curve", "grid", x, given, **grid_request(given))
