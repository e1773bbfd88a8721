"""Expressions for several columns."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

import polars as pl

from bandwise._inputs import check
from bandwise._options.density import matrix_options
from bandwise._options.interval import BandKeywords, interval_options
from bandwise._options.keywords import Given, Option, Unpack, with_keywords
from bandwise._options.regress import RegressKeywords, column_bounds, kinds, regress_options
from bandwise._results.joint import MAX_VARIABLES
from bandwise.expr._keywords import Strict
from bandwise.expr._plugin import IntoColumn, Responses, call, column, responses

IntoColumns = IntoColumn | Sequence[IntoColumn]


class _Regress(RegressKeywords, Strict): ...


class _Fit(RegressKeywords, BandKeywords, Strict): ...


class _Matrix(TypedDict, total=False):
    bandwidth: Annotated[Any, Option("auto")]
    weights: Annotated[IntoColumn | None, Option(None)]


class _Joint(_Matrix, Strict): ...


def _listed(columns: IntoColumns, role: str) -> tuple[list[pl.Expr], list[str]]:
    listed = [columns] if isinstance(columns, str | pl.Expr) else columns
    if not isinstance(listed, Sequence) or not listed:
        raise check.wrong("columns", columns, "a list of names or expressions")
    each = [column(role, it) for it in listed]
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


@with_keywords
def regress(columns: IntoColumns, y: Responses, **given: Unpack[_Regress]) -> pl.Expr:
    """The fitted value of each row, named after y. The keywords are those of `bandwise.regress`."""
    return _call("regress", columns, y, given)


@with_keywords
def regress_fit(columns: IntoColumns, y: Responses, **given: Unpack[_Fit]) -> pl.Expr:
    """A struct for each row, named after y: fit, residual, leverage, se, lower and upper."""
    return _call("regress_fit", columns, y, given, interval=interval_options(given))


@with_keywords
def joint_density(columns: Sequence[IntoColumn], **given: Unpack[_Joint]) -> pl.Expr:
    """The density of two to six numeric columns at each row, named "density"."""
    (first, *rest), names = _listed(columns, "a variable")
    if not 2 <= len(names) <= MAX_VARIABLES:
        raise check.wrong("columns", columns, f"from 2 to {MAX_VARIABLES} of them")
    options = {**matrix_options(given["bandwidth"]), "names": names}
    others = {f"x{index}": each for index, each in enumerate(rest)}
    return call("joint_density", "rows", first, others, options, given).alias("density")
