"""The options of a regression on several predictors, as Rust reads them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import read_bounds
from bandwise._options.bandwidth import Chosen, check_chosen_for, kernel_ratio
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.selector import ByColumn, Selector, as_selector, respelled
from bandwise.typing import (
    BandwidthType,
    Basis,
    DegreeSearch,
    Family,
    Kernel,
    Length,
    OrderedKernel,
    RegressSelector,
    UnorderedKernel,
)


class RegressKeywords(TypedDict, total=False):
    bandwidth: Annotated[RegressSelector | Selector | Chosen | Length | ByColumn, Option("cv")]
    degree: Annotated[int | Sequence[int] | NDArray[Any] | Literal["auto"], Option(1)]
    basis: Annotated[Basis, Option("glp", check.text)]
    kernel: Annotated[Kernel, Option("gaussian", check.text)]
    kernel_order: Annotated[int, Option(2, partial(check.whole, wanted="2, 4, 6 or 8"))]
    unordered: Annotated[Any, Option(())]
    ordered: Annotated[Any, Option(())]
    unordered_kernel: Annotated[UnorderedKernel, Option("aitchisonaitken", check.text)]
    ordered_kernel: Annotated[OrderedKernel, Option("liracine", check.text)]
    bandwidth_type: Annotated[BandwidthType, Option("fixed", check.text)]
    bounds: Annotated[Any, Option(None)]
    weights: Annotated[Any, Option(None)]
    family: Annotated[Family, Option("gaussian", check.text)]
    robust: Annotated[int, Option(0, check.whole)]
    within_range: Annotated[bool, Option(False, check.flag)]
    scale_factors: Annotated[Any, Option(None)]
    min_degree: Annotated[int | Sequence[int], Option(0)]
    max_degree: Annotated[int | Sequence[int], Option(4)]
    degree_search: Annotated[DegreeSearch, Option("coordinate")]


def column_index(argument: str, key: object, names: Sequence[str]) -> int:
    if isinstance(key, str) and key in names:
        return names.index(key)
    if check.is_number(key) and key in range(len(names)):
        return check.whole(argument, key)
    raise BandwiseError(
        f"{argument} names {key!r}, which is not a column; use one of {list(names)}"
    )


def column_keys(given: Any) -> list[Any]:
    """Names or positions, from one or from several."""
    keys = given if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    return [it for it in keys if it is not None]


def _each(
    argument: str, given: Any, names: Sequence[str], read: Callable[[str, Any], Any]
) -> list[Any]:
    """One value for each column, from a sequence or a mapping."""
    if isinstance(given, Chosen):
        given = given.bandwidth
    if isinstance(given, Mapping):
        by_index = {column_index(argument, key, names): value for key, value in given.items()}
        if missing := [name for index, name in enumerate(names) if index not in by_index]:
            raise BandwiseError(f"{argument} lacks the columns {missing}; give a value for each")
        given = [by_index[index] for index in range(len(names))]
    elif (check.is_length(given) or check.is_duration_text(given)) and len(names) == 1:
        given = [given]
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != len(names):
        raise check.wrong(argument, given, f"one value for each of the {len(names)} columns")
    return [
        read(f'{argument} of "{name}"', value) for name, value in zip(names, given, strict=True)
    ]


def kinds(given: Given, names: Sequence[str]) -> list[str | None]:
    """The kinds that `unordered` and `ordered` impose."""
    found: list[str | None] = [None] * len(names)
    for kind in ("unordered", "ordered"):
        for key in column_keys(given[kind]):
            if found[index := column_index(kind, key, names)] not in (None, kind):
                raise BandwiseError(f"{key!r} is both unordered and ordered; name it only once")
            found[index] = kind
    return found


def column_bounds(bounds: Any, names: Sequence[str]) -> list[tuple[list[Any] | None, bool]]:
    """Each column's given bounds, and whether they are to be its range instead."""

    def read(pair: Any) -> tuple[list[Any] | None, bool]:
        is_ranged = isinstance(pair, str) and pair.lower() == "range"
        return None if pair is None or is_ranged else read_bounds(pair), is_ranged

    if isinstance(bounds, Mapping):
        by_index = {column_index("bounds", key, names): pair for key, pair in bounds.items()}
        return [read(by_index.get(index)) for index in range(len(names))]
    return [read(bounds)] * len(names)


def _converted(chosen: Chosen, given: Given) -> Any:
    """A selection's bandwidths, for the kernel that is in use now."""
    widths = chosen.bandwidth
    if not isinstance(widths, dict):
        is_distance = check.is_length(widths) and given["bandwidth_type"] == "fixed"
        if not is_distance:
            raise check.wrong("bandwidth", chosen, "a selection of regress, of the same type")
        if chosen._chosen_for != "a curve":
            check_chosen_for(chosen, "a regression")
        if chosen._options().get("widening"):
            raise BandwiseError(
                "this selection widens its windows where rows are few, which regress cannot; "
                "pass it to smooth, or pass its `bandwidth` to use one width"
            )
        return widths * kernel_ratio(chosen, given)
    is_count = any(isinstance(width, int) for width in widths.values())
    if is_count == (check.text("bandwidth_type", given["bandwidth_type"]).lower() == "fixed"):
        found = "counts of neighbours" if is_count else "distances"
        if is_count or chosen._brings.get("continuous"):
            raise BandwiseError(
                f"this selection holds {found}; give the bandwidth_type that it was chosen with"
            )
    ratio = 1.0 if is_count else kernel_ratio(chosen, given)
    continuous = chosen._brings.get("continuous", ()) if ratio != 1 else ()
    return {name: it * ratio if name in continuous else it for name, it in widths.items()}


def _bandwidth_options(given: Given, names: Sequence[str]) -> Options:
    bandwidth = given["bandwidth"]
    if given["scale_factors"] is not None:
        if not (isinstance(bandwidth, str) and bandwidth == "cv"):
            raise BandwiseError("both bandwidth and scale_factors are given; give only one")
        if isinstance(given["scale_factors"], Chosen):
            raise BandwiseError("scale_factors is a selection; pass that as bandwidth")
        return {
            "scale_factors": _each("scale_factors", given["scale_factors"], names, check.number)
        }
    if isinstance(bandwidth, Chosen):
        bandwidth = _converted(bandwidth, given)
    if check.is_duration_text(bandwidth) or not isinstance(bandwidth, str | Selector):
        return {"widths": _each("bandwidth", bandwidth, names, check.length)}
    selector = as_selector(respelled(bandwidth, lscv="cv"))
    each: Options = {}
    for key, values in selector._each.items():
        argument = key.removesuffix("_each")
        if key != "start" and isinstance(values, Mapping):
            values = dict.fromkeys(range(len(names))) | {
                column_index(argument, name, names): value for name, value in values.items()
            }
        each[key] = _each(argument, values, names, check.length if key == "start" else _limit)
    return {"selector": {**selector._wire, **each}}


def _limit(name: str, value: object) -> object:
    return None if value is None else check.length(name, value)


def _degree_ranges(given: Given) -> Options:
    """One least and one greatest degree for all continuous columns, or for each."""
    wanted = "a degree, or a sequence with one for each continuous column"
    least, most = (
        [check.whole(name, it, wanted) for it in np.ravel(np.array(given[name], dtype=object))]
        for name in ("min_degree", "max_degree")
    )
    if len(least) == len(most) == 1:
        return {"degree_range": (least[0], most[0])}
    if len(least) != len(most) and 1 not in (len(least), len(most)):
        raise check.wrong("max_degree", given["max_degree"], "as many degrees as min_degree has")
    return {"degree_ranges": [(int(a), int(b)) for a, b in np.broadcast(least, most)]}


def _chosen_degrees(chosen: Chosen, names: Sequence[str]) -> list[int]:
    """A selection's degrees, in the order of these columns."""
    degrees: list[int] = np.atleast_1d(chosen.degree).tolist()
    if not isinstance(own := chosen.bandwidth, dict) or list(own) == list(names):
        return degrees
    if (continuous := chosen._brings.get("continuous")) is None:
        raise BandwiseError(
            "this selection was stored without the columns that its degrees are for; give the "
            f"columns in the order {list(own)}, or give degree"
        )
    return [degrees[continuous.index(name)] for name in names if name in continuous]


def _chosen_kinds(bandwidth: object, name: str) -> list[str]:
    """The kinds that a selection's bandwidth for this column may be for. Empty if any will do."""
    if not isinstance(bandwidth, Chosen):
        return []
    if bandwidth._chosen_for != "a regression":
        return ["continuous"]
    brings = bandwidth._brings
    if "kinds" in brings:
        return [brings["kinds"][name]]
    # Older selections list only their continuous columns, and the oldest none.
    if "continuous" in brings:
        return ["continuous"] if name in brings["continuous"] else ["unordered", "ordered"]
    return []


def _degree_options(given: Given, names: Sequence[str]) -> Options:
    degree = given["degree"]
    wanted = 'a number from 0 to 12, one for each continuous column, or "auto"'
    if isinstance(degree, str) and degree.lower() == "auto":
        if isinstance(given["bandwidth"], Chosen):
            return {"degrees": _chosen_degrees(given["bandwidth"], names)}
        return {
            **_degree_ranges(given),
            "degree_search": check.text("degree_search", given["degree_search"]),
        }
    if isinstance(degree, str | Mapping) or not hasattr(degree, "__len__"):
        return {"degree": check.whole("degree", degree, wanted)}
    return {"degrees": [check.whole("degree", each, wanted) for each in degree]}


def regress_options(given: Given, columns: list[Options]) -> Options:
    names = [column["name"] for column in columns]
    options = {
        "shared_bounds": not isinstance(given["bounds"], Mapping),
        **checked(RegressKeywords, given),
        **_bandwidth_options(given, names),
        **_degree_options(given, names),
        "columns": [
            it | {"chosen_for": _chosen_kinds(given["bandwidth"], it["name"])} for it in columns
        ],
    }
    _native.check_regress(pack(options))
    return options
