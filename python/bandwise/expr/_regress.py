"""The expression for several predictors."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from bandwise._inputs import arguments as check
from bandwise._options.regress import column_bounds, kinds, regress_options
from bandwise.expr._plugin import IntoColumn, call, column


def regress(
    columns: IntoColumn | Sequence[IntoColumn],
    y: IntoColumn,
    *,
    bandwidth: Any = "cv",
    degree: Any = 1,
    basis: str = "glp",
    kernel: str = "gaussian",
    kernel_order: int = 2,
    unordered: Any = (),
    ordered: Any = (),
    unordered_kernel: str = "aitchisonaitken",
    ordered_kernel: str = "liracine",
    bandwidth_type: str = "fixed",
    bounds: Any = None,
    weights: IntoColumn | None = None,
    family: str = "gaussian",
    scale_factors: Any = None,
    min_degree: int = 0,
    max_degree: int = 4,
    degree_search: str = "coordinate",
    strict: bool = False,
) -> pl.Expr:
    """The fitted value of each row, named after y. The keywords are those of `bandwise.regress`."""
    given = dict(locals())
    listed = [columns] if isinstance(columns, str | pl.Expr) else columns
    if not isinstance(listed, Sequence) or not listed:
        raise check.wrong("columns", columns, "a list of names or expressions")
    predictors = [column("a predictor", each) for each in listed]
    names = [each.meta.output_name(raise_if_undetermined=False) or "" for each in predictors]
    described = [
        {"name": name, "kind": kind, "bounds": pair and tuple(map(_bound, pair))}
        for name, kind, pair in zip(
            names, kinds(given, names), column_bounds(bounds, names), strict=True
        )
    ]
    others: dict[str, object] = {f"x{index}": each for index, each in enumerate(predictors)}
    others["weights"] = weights
    return call(
        "regress", "rows", column("y", y), others, regress_options(given, described), strict
    )


def _bound(end: object) -> float:
    return float("nan") if end is None else check.number("a bound in an expression", end)
