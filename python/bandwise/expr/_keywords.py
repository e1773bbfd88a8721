"""The options that only expressions have."""

import sys
from typing import Annotated, TypedDict

import polars as pl

from bandwise._errors import BandwiseError
from bandwise._options.bandwidth import BANDWIDTH, Bandwidth
from bandwise._options.keywords import Given, Option
from bandwise.typing import SmoothSelector, UnivariateSelector

# What `described` says of these, and of options that mean something else in a query.
ARGUMENTS = """
Args:
    y: A column's name or an expression. A list of names, a regex or a selector gives a result for
        each of those columns, under its name.
    weights: A column's name or an expression. Non-negative, and proportional to each row's
        precision.
    subject: A column's name or an expression, of any type. Rows with one id belong together, as one
        patient's visits do. The bandwidth and any intervals allow for it.
    level: The confidence level, between 0 and 1.
    simultaneous: Whether the intervals are to hold all at once in each group.
    points: How many positions each group's grid has.
    at: Positions in place of the grid, as values, a column's name, or an expression that is
        evaluated in each group.
    strict: Whether a group that cannot be fitted stops the query. Otherwise it gives nulls.
"""


class BandwidthOrExpression(TypedDict, total=False):
    bandwidth: Annotated[SmoothSelector | Bandwidth | pl.Expr, BANDWIDTH]


class DensityBandwidth(TypedDict, total=False):
    bandwidth: Annotated[UnivariateSelector | Bandwidth | pl.Expr, BANDWIDTH]


class Strict(TypedDict, total=False):
    strict: Annotated[bool, Option(False)]


def plain_bandwidth(given: Given) -> object:
    """An expression travels as a column. A width that no limit refuses stands in for it."""
    if not isinstance(bandwidth := given["bandwidth"], pl.Expr):
        return bandwidth
    # Its type does not say that a count of neighbours is one, but the options inside it do.
    if ":bandwidth(" in str(bandwidth) and b"neighbors" in bandwidth.meta.serialize():
        raise BandwiseError(
            "bandwidth is an expression for a number of neighbours, and would be read as a "
            "distance; give the Neighbors itself"
        )
    return sys.float_info.min
