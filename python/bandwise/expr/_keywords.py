"""The options that only expressions have."""

from typing import Annotated, TypedDict

import polars as pl

from bandwise._errors import BandwiseError
from bandwise._options.bandwidth import BANDWIDTH, Bandwidth
from bandwise._options.keywords import Given, Option


class BandwidthOrExpression(TypedDict, total=False):
    bandwidth: Annotated[Bandwidth | pl.Expr, BANDWIDTH]


class Strict(TypedDict, total=False):
    strict: Annotated[bool, Option(False)]


def plain_bandwidth(given: Given) -> object:
    """An expression travels as a column, and any valid width stands in for it in the options."""
    if not isinstance(bandwidth := given["bandwidth"], pl.Expr):
        return bandwidth
    # Its type does not say that a count of neighbours is one, but the options inside it do.
    if ":bandwidth(" in str(bandwidth) and b"neighbors" in bandwidth.meta.serialize():
        raise BandwiseError(
            "bandwidth is an expression for a number of neighbours, and would be read as a "
            "distance; give the Neighbors itself"
        )
    return 1.0
