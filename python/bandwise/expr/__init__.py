"""Polars expressions that choose a bandwidth and fit, for each group of a query.

Columns are names or expressions. A group with too few points or an unusable value gives nulls,
and `summary` gives the reason; with `strict=True` it stops the query instead.

>>> import polars as pl
>>> import bandwise as bw
>>> frame = pl.DataFrame({"g": [1, 1, 1, 2], "x": [0, 1, 2, 0], "y": [1.0, 2.0, 3.0, 5.0]})
>>> frame.select(bw.expr.smooth("x", "y").over("g").round(6))["y"].to_list()
[1.0, 2.0, 3.0, None]
"""

from bandwise import _polars  # noqa: F401  (imports Polars, and keeps the handler of SIGINT)
from bandwise.expr._density import (
    density,
    density_bandwidth,
    density_curve,
    density_quantile,
    highest_density,
)
from bandwise.expr._known import inverse, quantiles, rank
from bandwise.expr._series import anomaly_score, fill, jumps, seasons
from bandwise.expr._several import additive, joint_density, regress, regress_fit
from bandwise.expr._smooth import (
    bandwidth,
    curve,
    decompose,
    degree,
    fit,
    local_bandwidth,
    noise,
    prediction_interval,
    smooth,
    summary,
)

__all__ = [
    "additive",
    "anomaly_score",
    "bandwidth",
    "curve",
    "decompose",
    "degree",
    "density",
    "density_bandwidth",
    "density_curve",
    "density_quantile",
    "fill",
    "fit",
    "highest_density",
    "inverse",
    "joint_density",
    "jumps",
    "local_bandwidth",
    "noise",
    "prediction_interval",
    "quantiles",
    "rank",
    "regress",
    "regress_fit",
    "seasons",
    "smooth",
    "summary",
]
