"""Expressions for the density of one variable."""

from typing import Any

import polars as pl

from bandwise._options.smooth import Bandwidth, density_options, read_bounds
from bandwise._options.selector import Selector, as_selector
from bandwise.expr._plugin import Gives, IntoColumn, call, column, grid_request, positions


def _call(function: str, gives: Gives, given: dict[str, Any], **request: Any) -> pl.Expr:
    """`given` holds the arguments of the public function, by name."""
    columns, width = {"weights": given["weights"]}, given["bandwidth"]
    if isinstance(width, pl.Expr):
        columns["bandwidth"], width = width, 1.0
    options = density_options(width, given["kernel"])
    if given.get("bounds") is not None:
        request["bounds"] = positions("bounds", read_bounds(given["bounds"]))
    return call(
        function, gives, column("x", given["x"]), columns, options, given["strict"], **request
    )


def density(
    x: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    kernel: str = "gaussian",
    weights: IntoColumn | None = None,
    bounds: Any = None,
    strict: bool = False,
) -> pl.Expr:
    """The density at each row, named after x. The keywords are those of `bandwise.density`."""
    return _call("density", "rows", locals())


def density_bandwidth(
    x: IntoColumn,
    method: str | Selector = "auto",
    *,
    kernel: str = "gaussian",
    weights: IntoColumn | None = None,
    strict: bool = False,
) -> pl.Expr:
    """Each group's bandwidth, named "bandwidth": Float64, or a Duration if x holds times."""
    return _call("density_bandwidth", "value", {**locals(), "bandwidth": as_selector(method)})


def density_curve(
    x: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    kernel: str = "gaussian",
    weights: IntoColumn | None = None,
    bounds: Any = None,
    points: int = 512,
    at: Any = None,
    strict: bool = False,
) -> pl.Expr:
    """A struct of x and density, named "curve", at each point of each group's grid.

    `at` gives other positions: values, or an expression that is evaluated in each group.
    """
    return _call("density_curve", "grid", locals(), **grid_request(points, at))
