"""The options of an additive model, as Rust reads them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict

from bandwise import _native
from bandwise._inputs import check
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.regress import column_index, column_keys
from bandwise.typing import Family, Length, Monotone


class AdditiveKeywords(TypedDict, total=False):
    family: Annotated[Family, Option("gaussian", check.text)]
    weights: Annotated[Any, Option(None)]
    linear: Annotated[Any, Option(())]
    monotone: Annotated[Mapping[Any, Monotone] | None, Option(None)]
    period: Annotated[Mapping[Any, Length | str] | None, Option(None)]
    bandwidth: Annotated[Literal["auto"] | Mapping[Any, Length | str | None], Option("auto")]
    unordered: Annotated[Any, Option(())]
    ordered: Annotated[Any, Option(())]


_WANTED = {
    "monotone": 'a mapping such as {"price": "decreasing"}',
    "period": 'a mapping such as {"hour": 24}',
    "bandwidth": '"auto", or a mapping such as {"age": 10}',
}


def _is_unset(option: str, value: object) -> bool:
    return value is None or (option == "bandwidth" and isinstance(value, str) and value == "auto")


def additive_options(given: Given, columns: Sequence[Options]) -> Options:
    names, terms = [it["name"] for it in columns], [dict(it) for it in columns]
    for key in column_keys(given["linear"]):
        terms[column_index("linear", key, names)]["linear"] = True
    for option, wanted in _WANTED.items():
        each = {} if _is_unset(option, given[option]) else given[option]
        if not isinstance(each, Mapping):
            raise check.wrong(option, each, wanted)
        for key, value in each.items():
            term = terms[column_index(option, key, names)]
            if not _is_unset(option, value):
                read = check.text if option == "monotone" else check.length
                term[option] = read(f'{option} of "{term["name"]}"', value)
    options = {**checked(AdditiveKeywords, given), "columns": terms}
    _native.check_additive(pack(options))
    return options
