"""The options that only expressions have."""

from typing import Annotated, TypedDict

import polars as pl

from bandwise._options.bandwidth import BANDWIDTH, Bandwidth
from bandwise._options.keywords import Given, Option


class BandwidthOrExpression(TypedDict, total=False):
    bandwidth: Annotated[Bandwidth | pl.Expr, BANDWIDTH]


class Strict(TypedDict, total=False):
    strict: Annotated[bool, Option(False)]


def plain_bandwidth(given: Given) -> object:
    """An expression travels as a column, and any valid width stands in for it in the options."""
    return 1.0 if isinstance(given["bandwidth"], pl.Expr) else given["bandwidth"]
