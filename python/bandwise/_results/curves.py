"""What fits along one predictor have in common: their options on x's axis, and their bandwidth."""

from typing import Any

from bandwise import _native
from bandwise._inputs.axis import Axis
from bandwise._inputs.predictors import subject_codes
from bandwise._options.bandwidth import Neighbors
from bandwise._options.keywords import Options
from bandwise._options.places import placed
from bandwise._results.varying import Varying
from bandwise.typing import Length


def for_rows(options: Options, axis: Axis, subject: Any) -> Options:
    """The options, with all that depends on the rows."""
    options = dict(placed(options, axis))
    repeats = not options.keys().isdisjoint(["period", "season", "find_seasons"])
    if axis.zone is not None and repeats:
        options["zone"] = (axis.zone, str(axis.origin))
    if axis.kind == "datetime":
        options["epoch"] = str(axis.origin)
    if "period" in options and not axis.is_temporal:
        options["zero"] = -float(axis.origin)
    if subject is not None:
        options["subjects"] = subject_codes(subject)
    return options


def bandwidth_of(fit: _native.Fit, axis: Axis) -> Length | Neighbors | Varying:
    if (knots := fit.varying()) is not None:
        return Varying._of(knots, axis)
    k = fit.neighbors()
    return axis.length(fit.bandwidth()) if k is None else Neighbors(k)


def known(options: Options) -> dict[str, str]:
    """What the caller knew, as a summary and a repr show it."""
    lines = {}
    if "monotone" in options:
        lines["monotone"] = options["monotone"].lower()
    if "limits" in options:
        lower, upper = ("None" if it is None else f"{it:g}" for it in options["limits"])
        lines["limits"] = f"({lower}, {upper})"
    if "y_period" in options:
        lines["y_period"] = f"{options['y_period']:g}"
    if "subjects" in options:
        lines["subjects"] = str(len(set(options["subjects"]) - {None}))
    return lines
