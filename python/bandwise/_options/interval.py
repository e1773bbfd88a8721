"""The options of confidence intervals."""

from typing import Annotated, TypedDict

from bandwise import _native
from bandwise._inputs import check
from bandwise._options.keywords import Given, Option, Options, checked, pack
from bandwise._options.progress import ProgressKeyword
from bandwise.typing import IntervalMethod


class BandKeywords(TypedDict, total=False):
    level: Annotated[float, Option(0.95, check.number)]
    simultaneous: Annotated[bool, Option(False, check.flag)]


class _MethodKeywords(TypedDict, total=False):
    method: Annotated[IntervalMethod, Option("asymptotic", check.text)]
    seed: Annotated[int, Option(0, check.whole)]


class PlotKeywords(BandKeywords, _MethodKeywords): ...


class IntervalKeywords(PlotKeywords, ProgressKeyword): ...


def interval_options(given: Given) -> Options:
    options = checked(IntervalKeywords, given)
    _native.check_interval(pack(options))
    return options
