"""The one way in which expressions call the native plugin."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl
from polars.plugins import register_plugin_function

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import is_scalar
from bandwise._inputs.columns import DAY, read
from bandwise._options.keywords import Given, Options

IntoColumn: TypeAlias = str | pl.Expr
Responses: TypeAlias = IntoColumn | Sequence[str]
Gives: TypeAlias = Literal["rows", "value", "grid"]


def column(name: str, given: object) -> pl.Expr:
    if isinstance(given, pl.Series):
        return pl.lit(given)
    if not isinstance(given, str | pl.Expr):
        raise check.wrong(name, given, "a column's name or a Polars expression")
    expression = pl.col(given) if isinstance(given, str) else given
    # How many columns any other selector picks is checked by the plugin, in the query.
    if expression.meta.eq(pl.all()) or (
        isinstance(given, str) and expression.meta.has_multiple_outputs()
    ):
        raise BandwiseError(f"{name} may select several columns; make one expression for each")
    return expression.as_expr() if hasattr(expression, "as_expr") else expression


def responses(name: str, given: object) -> pl.Expr:
    """One column or several: a list of names, a regex, or a selector."""
    if isinstance(given, list | tuple):
        if not given or not all(isinstance(it, str) for it in given):
            raise check.wrong(name, given, "a list of names, or one expression that picks several")
        return pl.col(given)
    expression = pl.col(given) if isinstance(given, str) else given
    if isinstance(expression, pl.Expr) and expression.meta.has_multiple_outputs():
        return expression.as_expr() if hasattr(expression, "as_expr") else expression
    return column(name, given)


def named(result: pl.Expr, first: pl.Expr, name: str) -> pl.Expr:
    """Results for several columns keep those columns' names."""
    return result if first.meta.has_multiple_outputs() else result.alias(name)


def call(
    function: str,
    gives: Gives,
    first: pl.Expr,
    others: Mapping[str, object],
    options: Options,
    given: Given,
    **request: Any,
) -> pl.Expr:
    """Results for rows are named after `first`, and the rest after the function.

    The columns travel as one struct: given several arguments, Polars runs groups one at a time.
    For results by row they are imploded, which hands the plugin all groups at once. The others are
    not, as the overlapping windows of `rolling` would all be copied.
    """
    others = {**others, "weights": given["weights"]}
    if given.get("subject") is not None:
        # A hash serves every type, and no result depends on its value.
        ids = column("subject", given["subject"])
        is_id = [ids.hash() != pl.lit(np.nan, it).hash() for it in (pl.Float32, pl.Float64)]
        others["subject"] = pl.when(ids.is_not_null(), *is_id).then(ids.hash())
    bandwidth, each = given["bandwidth"], []
    if isinstance(bandwidth, pl.Expr):
        if first.meta.has_multiple_outputs() and bandwidth.meta.has_multiple_outputs():
            # A struct for each column, where `pl.struct` would gather them all in one.
            listed = responses("bandwidth", bandwidth).repeat_by(1)
            each = [listed.list.to_struct(fields=["bandwise:bandwidth"])]
        else:
            others["bandwidth"] = bandwidth
    roles = [
        column(role, it).alias(f"bandwise:{role}") for role, it in others.items() if it is not None
    ]
    arguments = [pl.struct(first, *roles)]
    if first.meta.has_multiple_outputs():
        # Polars makes one call for each column of an argument, unless that is inside a struct.
        arguments = [first, pl.struct(roles), *each] if roles else [first, *each]
    if gives == "rows":
        arguments = [it.implode() for it in arguments]
    if isinstance(request.get("at"), pl.Expr):
        arguments.append(request.pop("at"))
    if check.flag("strict", given["strict"]):
        request["strict"] = True
    expression = register_plugin_function(
        plugin_path=_native.__file__,
        use_abs_path=True,
        function_name=function,
        args=arguments,
        kwargs={"options": options, **request},
        is_elementwise=gives == "rows",
        returns_scalar=gives == "value",
        changes_length=gives == "grid",
    )
    if gives == "rows":
        return expression.explode(empty_as_null=False)
    return named(expression, first, function.removeprefix("density_"))


def grid_request(given: Given) -> Options:
    """Where a curve is wanted: on an even grid, at an expression, or at given values."""
    if (at := given["at"]) is None:
        return {"grid": {"points": _native.check_points(check.whole("points", given["points"]))}}
    if isinstance(at, str | pl.Expr):
        return {"at": column("at", at)}
    return {"grid": {"at": positions("at", [at] if is_scalar(at) else at)}}


def positions(name: str, values: Any) -> Options:
    given = read(name, values)
    floats = given.floats()
    if (infinite := np.flatnonzero(np.isinf(floats))).size:
        raise BandwiseError(f"{name} is infinite at row {infinite[0]}; give finite values")
    # Polars counts dates in days, and other times in microseconds or nanoseconds.
    step = DAY if given.kind == "datetime" and given.tick >= DAY else min(given.tick, 1000)
    is_wide = given.base or (np.abs(floats) * (given.tick / step) >= 2**63).any()
    if given.values.dtype.kind == "f" or (is_wide and abs(given.base) >= 2**126):
        return {"floats": floats.tolist()}
    pairs = zip(given.values.tolist(), np.isnan(floats), strict=True)
    ticks = [None if missing else value * (given.tick // step) for value, missing in pairs]
    if is_wide and given.kind == "number":
        return {"wide": [None if tick is None else str(tick + given.base) for tick in ticks]}
    if is_wide:
        raise BandwiseError(f"{name} is beyond the times that Polars holds; give nearer ones")
    if given.kind == "number" or step == DAY:
        return {"dates" if step == DAY else "integers": ticks}
    return {"instants" if given.zone else f"{given.kind}s": (ticks, step == 1)}
