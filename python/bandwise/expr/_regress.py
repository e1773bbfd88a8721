"""The expression for several predictors."""

from collections.abc import Sequence

import polars as pl

from bandwise._inputs import check
from bandwise._options.keywords import Unpack, with_keywords
from bandwise._options.regress import RegressKeywords, column_bounds, kinds, regress_options
from bandwise.expr._keywords import Strict
from bandwise.expr._plugin import IntoColumn, call, column


class _Regress(RegressKeywords, Strict): ...


@with_keywords
def regress(
    columns: IntoColumn | Sequence[IntoColumn], y: IntoColumn, **given: Unpack[_Regress]
) -> pl.Expr:
    """The fitted value of each row, named after y. The keywords are those of `bandwise.regress`."""
    listed = [columns] if isinstance(columns, str | pl.Expr) else columns
    if not isinstance(listed, Sequence) or not listed:
        raise check.wrong("columns", columns, "a list of names or expressions")
    predictors = [column("a predictor", each) for each in listed]
    names = [each.meta.output_name(raise_if_undetermined=False) or "" for each in predictors]
    described = [
        {"name": name, "kind": kind, "bounds": pair and tuple(map(_bound, pair))}
        for name, kind, pair in zip(
            names, kinds(given, names), column_bounds(given["bounds"], names), strict=True
        )
    ]
    others = {f"x{index}": each for index, each in enumerate(predictors)}
    return call("regress", "rows", column("y", y), others, regress_options(given, described), given)


def _bound(end: object) -> float:
    return float("nan") if end is None else check.number("a bound in an expression", end)
