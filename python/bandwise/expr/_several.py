"""Expressions for several columns."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise import _functions
from bandwise._inputs import check
from bandwise._options.additive import AdditiveKeywords, additive_options
from bandwise._options.bandwidth import Chosen
from bandwise._options.density import Matrix, RowKeywords, joint_options
from bandwise._options.described import described
from bandwise._options.interval import BandKeywords, interval_options
from bandwise._options.keywords import Given, Option, Unpack, with_keywords
from bandwise._options.regress import RegressKeywords, column_bounds, kinds, regress_options
from bandwise._options.selector import Selector
from bandwise._results.joint import MAX_VARIABLES
from bandwise.expr._keywords import ARGUMENTS, Strict
from bandwise.expr._plugin import IntoColumn, Responses, call, column, responses
from bandwise.typing import JointSelector

IntoColumns = IntoColumn | Sequence[IntoColumn]


class _Additive(AdditiveKeywords, Strict): ...


class _Regress(RegressKeywords, Strict): ...


class _Fit(RegressKeywords, BandKeywords, Strict): ...


class _Matrix(TypedDict, total=False):
    bandwidth: Annotated[JointSelector | Selector | Chosen | float | Matrix, Option("auto")]


class _Joint(_Matrix, RowKeywords, Strict): ...


def _listed(columns: IntoColumns, role: str) -> tuple[list[pl.Expr], list[str]]:
    listed = [columns] if isinstance(columns, str | pl.Expr) else columns
    if not isinstance(listed, Sequence) or not listed:
        raise check.wrong("columns", columns, "a list of names or expressions")
    each = [column(role, it) for it in listed]
    if any(it.meta.has_multiple_outputs() for it in each):
        raise check.wrong("columns", columns, "a list with a name or an expression for each column")
    return each, [it.meta.output_name(raise_if_undetermined=False) or "" for it in each]


def _call(function: str, columns: IntoColumns, y: object, given: Given, **request: Any) -> pl.Expr:
    predictors, names = _listed(columns, "a predictor")
    described = [
        {"name": name, "kind": kind, "bounds": pair and tuple(map(_bound, pair)), "is_ranged": own}
        for name, kind, (pair, own) in zip(
            names, kinds(given, names), column_bounds(given["bounds"], names), strict=True
        )
    ]
    others = {f"x{index}": each for index, each in enumerate(predictors)}
    options = regress_options(given, described)
    return call(function, "rows", responses("y", y), others, options, given, **request)


def _bound(end: object) -> float:
    return float("nan") if end is None else check.number("a bound in an expression", end)


@described(_functions.regress, ARGUMENTS)
@with_keywords
def regress(columns: IntoColumns, y: Responses, **given: Unpack[_Regress]) -> pl.Expr:
    """Regress `y` on several columns, as `bandwise.regress` does.

    Args:
        columns: The predictors, as names or expressions. Strings, Booleans and categoricals are
            unordered, and enums are ordered.

    Returns:
        The fitted value of each row, named after y.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"dose": [0, 1, 2, 3] * 2, "arm": list("aaaabbbb")})
    >>> frame = frame.with_columns(y=pl.Series([0, 1, 3, 3, 5, 7, 7, 8]))
    >>> fitted = bw.expr.regress(["dose", "arm"], "y", bandwidth={"dose": 1, "arm": 0})
    >>> frame.select(fitted.round(1))["y"].to_list()
    [-0.1, 1.2, 2.4, 3.2, 5.2, 6.4, 7.2, 7.9]
    """
    return _call("regress", columns, y, given)


@described(_functions.regress, ARGUMENTS)
@with_keywords
def regress_fit(columns: IntoColumns, y: Responses, **given: Unpack[_Fit]) -> pl.Expr:
    """Regress `y` on several columns, with diagnostics and a confidence interval for each row.

    Args:
        columns: The predictors, as names or expressions. Strings, Booleans and categoricals are
            unordered, and enums are ordered.

    Returns:
        A struct for each row, named after y, of fit, residual, leverage, se, lower and upper.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"dose": [0, 1, 2, 3] * 2, "arm": list("aaaabbbb")})
    >>> frame = frame.with_columns(y=pl.Series([0, 1, 3, 3, 5, 7, 7, 8]))
    >>> fit = bw.expr.regress_fit(["dose", "arm"], "y", bandwidth={"dose": 1, "arm": 0})
    >>> frame.select(fit).unnest("y").columns
    ['fit', 'residual', 'leverage', 'se', 'lower', 'upper']
    """
    return _call("regress_fit", columns, y, given, interval=interval_options(given))


@described(_functions.additive, ARGUMENTS)
@with_keywords
def additive(columns: IntoColumns, y: Responses, **given: Unpack[_Additive]) -> pl.Expr:
    """Fit `y` as a sum of one term for each column, as `bandwise.additive` does.

    Args:
        columns: The predictors, as names or expressions with distinct names. Strings, Booleans,
            categoricals and enums get an effect for each level.

    Returns:
        The fitted value of each row, named after y.

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"dose": [0, 1, 2, 3] * 2, "arm": list("aaaabbbb")})
    >>> frame = frame.with_columns(y=pl.Series([1, 2, 3, 4, 5, 6, 7, 8]))
    >>> frame.select(bw.expr.additive(["dose", "arm"], "y").round())["y"].to_list()
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]
    """
    predictors, names = _listed(columns, "a predictor")
    if len(set(names)) < len(names):
        raise check.wrong("columns", names, "each a name of its own, with .alias()")
    imposed = zip(names, kinds(given, names), strict=True)
    options = additive_options(given, [{"name": name, "kind": kind} for name, kind in imposed])
    others = {f"x{index}": each for index, each in enumerate(predictors)}
    return call("additive", "rows", responses("y", y), others, options, given)


@described(_functions.density, ARGUMENTS)
@with_keywords
def joint_density(columns: Sequence[IntoColumn], **given: Unpack[_Joint]) -> pl.Expr:
    """Estimate the density of several columns, as `bandwise.density` does.

    Args:
        columns: Two to six numeric columns, as names or expressions.
        bandwidth: "auto", "normal", "plugin", "ucv", "bcv", a `Selector`, a `MatrixSelection`, the
            kernel's covariance matrix, or a standard deviation for each column or for all.
        weights: A column's name or an expression. Non-negative.
        counts: A column's name or an expression for how many times each row stands.

    Returns:
        The density at each row, named "density".

    >>> import bandwise as bw
    >>> import polars as pl
    >>> frame = pl.DataFrame({"a": [0.0, 1.0, 2.0], "b": [0.0, 2.0, 1.0]})
    >>> frame.select(bw.expr.joint_density(["a", "b"], bandwidth=1))["density"].round(3).to_list()
    [0.062, 0.077, 0.077]
    """
    (first, *rest), names = _listed(columns, "a variable")
    if not 2 <= len(names) <= MAX_VARIABLES:
        raise check.wrong("columns", columns, f"from 2 to {MAX_VARIABLES} of them")
    options = joint_options(given, names, len(names))
    others = {f"x{index}": each for index, each in enumerate(rest)} | {"counts": given["counts"]}
    return call("joint_density", "rows", first, others, options, given).alias("density")
