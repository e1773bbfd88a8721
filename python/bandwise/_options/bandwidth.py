"""What may be given as the bandwidth of one variable."""

import datetime as dt
from abc import ABC, abstractmethod
from typing import Annotated, Any, TypeAlias, TypedDict, TypeVar, cast

import numpy as np

from bandwise import _native
from bandwise._inputs import arguments as check
from bandwise._inputs.arguments import Options
from bandwise._inputs.axis import Axis, Length
from bandwise._options.keywords import Option
from bandwise._options.neighbors import Neighbors
from bandwise._options.selector import Selector, as_selector


class Chosen(ABC):
    """What options need of a `Selection`, which is a result and so cannot be imported here."""

    @property
    @abstractmethod
    def bandwidth(self) -> Any: ...

    @property
    @abstractmethod
    def degree(self) -> Any: ...

    @abstractmethod
    def _options(self) -> Options: ...


Bandwidth: TypeAlias = Length | str | Selector | Chosen | Neighbors
AnyLength = TypeVar("AnyLength", float, dt.timedelta, np.timedelta64)
BANDWIDTH = Option("auto")


class BandwidthKeyword(TypedDict, total=False):
    bandwidth: Annotated[Bandwidth, BANDWIDTH]


def convert_bandwidth(h: AnyLength, from_kernel: str, to_kernel: str) -> AnyLength:
    """The bandwidth with which `to_kernel` smooths as much as `from_kernel` does with `h`.

    >>> round(convert_bandwidth(1.0, "gaussian", "epanechnikov"), 4)
    2.2138
    """
    width, is_duration = check.length("the bandwidth", h)
    kernels = check.text("from_kernel", from_kernel), check.text("to_kernel", to_kernel)
    axis = Axis(
        "duration" if is_duration else "number", unit="us" if type(h) is dt.timedelta else "ns"
    )
    return cast(AnyLength, axis.length(_native.convert_bandwidth(width, *kernels)))


def bandwidth_options(bandwidth: object) -> Options:
    if isinstance(bandwidth, Chosen | Neighbors):
        return bandwidth._options()
    if isinstance(bandwidth, str | Selector):
        return as_selector(bandwidth)._options()
    if check.is_length(bandwidth):
        return {"width": check.length("bandwidth", bandwidth)}
    raise check.wrong(
        "bandwidth", bandwidth, "a positive number, a timedelta, a name, a Selector or Neighbors"
    )
