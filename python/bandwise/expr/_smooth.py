"""Expressions for one predictor."""

from typing import Any

import polars as pl

from bandwise._options.neighbors import Neighbors
from bandwise._options.smooth import Bandwidth, Degree, interval_options, selecting, smooth_options
from bandwise._options.selector import Selector
from bandwise.expr._plugin import Gives, IntoColumn, call, column, grid_request


def _call(function: str, gives: Gives, given: dict[str, Any], **request: Any) -> pl.Expr:
    """`given` holds the arguments of the public function, by name."""
    columns = {"x": column("x", given["x"]), "weights": given["weights"]}
    width = given["bandwidth"]
    if isinstance(width, pl.Expr):
        columns["bandwidth"], width = width, 1.0
    options = smooth_options({**given, "bandwidth": width})
    y = column("y", given["y"])
    return call(function, gives, y, columns, options, given["strict"], **request)


def smooth(
    x: IntoColumn,
    y: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    degree: Degree = None,
    derivative: int = 0,
    kernel: str = "epanechnikov",
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    robust: int = 0,
    sparse: str = "widen",
    strict: bool = False,
) -> pl.Expr:
    """The fitted value of each row, named after y. The keywords are those of `bandwise.smooth`.

    `bandwidth` may also be an expression that has one value in each group.
    """
    return _call("smooth", "rows", locals())


def fit(
    x: IntoColumn,
    y: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    degree: Degree = None,
    derivative: int = 0,
    kernel: str = "epanechnikov",
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    robust: int = 0,
    sparse: str = "widen",
    level: float = 0.95,
    simultaneous: bool = False,
    strict: bool = False,
) -> pl.Expr:
    """A struct for each row, named after y: fit, residual, leverage, se, lower and upper."""
    return _call("fit", "rows", locals(), interval=interval_options(level, simultaneous))


def bandwidth(
    x: IntoColumn,
    y: IntoColumn,
    method: str | Selector | Neighbors = "auto",
    *,
    degree: Degree = None,
    derivative: int = 0,
    kernel: str = "epanechnikov",
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    robust: int = 0,
    strict: bool = False,
) -> pl.Expr:
    """Each group's bandwidth: Float64, or a Duration if x holds times. For `Neighbors`, k."""
    return _call("bandwidth", "value", {**locals(), "bandwidth": selecting(method)})


def summary(
    x: IntoColumn,
    y: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    degree: Degree = None,
    derivative: int = 0,
    kernel: str = "epanechnikov",
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    robust: int = 0,
    sparse: str = "widen",
    strict: bool = False,
) -> pl.Expr:
    """One struct for each group: n, bandwidth, method, df, sigma, r2 and status."""
    return _call("summary", "value", locals())


def curve(
    x: IntoColumn,
    y: IntoColumn,
    *,
    bandwidth: Bandwidth | pl.Expr = "auto",
    degree: Degree = None,
    derivative: int = 0,
    kernel: str = "epanechnikov",
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    robust: int = 0,
    sparse: str = "widen",
    points: int = 200,
    at: Any = None,
    level: float = 0.95,
    simultaneous: bool = False,
    strict: bool = False,
) -> pl.Expr:
    """A struct of x, fit, lower and upper, at `points` even steps over each group's x.

    `at` gives other positions: values, or an expression that is evaluated in each group.
    """
    interval = interval_options(level, simultaneous)
    return _call("curve", "grid", locals(), interval=interval, **grid_request(points, at))
