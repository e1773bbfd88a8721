"""What may be given as the bandwidth of one variable."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, TypedDict, TypeVar, cast

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import Axis
from bandwise._options.keywords import Given, Option, Options, pack
from bandwise._options.selector import Selector, as_selector
from bandwise._storage import State, opened, stamped
from bandwise.typing import Kernel, Length, SmoothSelector


@dataclass(frozen=True, repr=False)
class Neighbors:
    """A bandwidth that is, at each position, the distance to its k-th nearest row.

    With the tricube kernel this is loess. Give one of the three, or none to have k chosen.

    Args:
        k: The number of neighbours, or a method that chooses it.
        fraction: k as a share of the rows, rounded down.
        method: "cv", "aicc" or a `Selector`, whose `lower` and `upper` are then counts.

    >>> Neighbors(50), Neighbors(fraction=0.3), Neighbors("cv")
    (Neighbors(k=50), Neighbors(fraction=0.3), Neighbors(method='cv'))
    """

    k: int | SmoothSelector | Selector | None = None
    fraction: float | None = None
    method: SmoothSelector | Selector | None = None

    def __post_init__(self) -> None:
        if len(given := self._given()) > 1:
            raise BandwiseError(f"Neighbors has both {' and '.join(given)}; give only one")
        if isinstance(self.k, str | Selector):
            vars(self).update(k=None, method=self.k)
        _native.check_smooth(pack(self._options()))

    def _given(self) -> State:
        return {name: value for name, value in vars(self).items() if value is not None}

    def _options(self) -> Options:
        options: Options = {"neighbors": True}
        if self.k is not None:
            options["k"] = check.whole("k", self.k, "a whole number of neighbours, at least 1")
        elif self.fraction is not None:
            options["fraction"] = check.number("fraction", self.fraction)
        elif self.method is not None:
            options |= as_selector(self.method)._options()
        return options

    def __repr__(self) -> str:
        return f"Neighbors({''.join(f'{key}={value!r}' for key, value in self._given().items())})"

    def __getstate__(self) -> State:
        return stamped(given=self._given())

    def __setstate__(self, state: State) -> None:
        Neighbors.__init__(self, **opened(state)["given"])


Estimate: TypeAlias = Literal["a curve", "a density", "a joint density", "a regression"]


class Chosen(ABC):
    """What options need of a `Selection`, which is a result and so cannot be imported here."""

    @property
    @abstractmethod
    def bandwidth(self) -> Any: ...

    @property
    @abstractmethod
    def degree(self) -> Any: ...

    @property
    @abstractmethod
    def _brings(self) -> Options: ...

    @property
    @abstractmethod
    def _chosen_for(self) -> Estimate | None:
        """None if it was stored before selections said so."""

    @abstractmethod
    def _options(self) -> Options: ...


class AlongX(ABC):
    """The same for a `Varying`."""

    @abstractmethod
    def _options(self) -> Options: ...


# Any str may be a duration such as "36h". Beside it, the selectors' names serve completion only.
Bandwidth: TypeAlias = Length | str | Selector | Chosen | Neighbors | AlongX
AnyLength = TypeVar("AnyLength", float, dt.timedelta, np.timedelta64)
BANDWIDTH = Option("auto")


class BandwidthKeyword(TypedDict, total=False):
    bandwidth: Annotated[SmoothSelector | Bandwidth, BANDWIDTH]


def convert_bandwidth(h: AnyLength, from_kernel: Kernel, to_kernel: Kernel) -> AnyLength:
    """The bandwidth with which `to_kernel` smooths as much as `from_kernel` does with `h`.

    Args:
        h: A positive number or a timedelta.
        from_kernel: The kernel that `h` is for, named as for `smooth`.
        to_kernel: The kernel to convert it to.

    Returns:
        The bandwidth for `to_kernel`: a number, or a timedelta if `h` is one.

    >>> round(convert_bandwidth(1.0, "gaussian", "epanechnikov"), 4)
    2.2138
    """
    width, is_duration = check.length("the bandwidth", h)
    kernels = check.text("from_kernel", from_kernel), check.text("to_kernel", to_kernel)
    axis = Axis(
        "duration" if is_duration else "number", unit="us" if type(h) is dt.timedelta else "ns"
    )
    return cast(AnyLength, axis.length(_native.convert_bandwidth(width, *kernels)))


def kernel_ratio(chosen: Chosen, given: Given) -> float:
    """What turns a selection's distances into the call's. Nothing turns them to another scale."""
    kernel, transform = check.text("kernel", given["kernel"]), given.get("transform")
    if str(own := chosen._brings.get("transform", transform)).lower() != str(transform).lower():
        raise BandwiseError(
            f"this selection is for transform={own!r}, and the call has {transform!r}; select anew"
        )
    return convert_bandwidth(1.0, chosen._brings.get("kernel", kernel), cast(Kernel, kernel))


def check_chosen_for(chosen: Chosen, estimate: Estimate) -> None:
    """What suits one kind of estimate says nothing of another."""
    if chosen._chosen_for not in (None, estimate):
        raise BandwiseError(
            f"this selection is for {chosen._chosen_for}, and the call is for {estimate}; select "
            "anew, or pass its `bandwidth` to use the bare value"
        )


def bandwidth_options(bandwidth: object, given: Given, estimate: Estimate) -> Options:
    if isinstance(bandwidth, Chosen):
        ratio, options = kernel_ratio(bandwidth, given), bandwidth._options()
        check_chosen_for(bandwidth, estimate)
        if "width" in options:
            options["width"] = (ratio * options["width"][0], options["width"][1])
        elif "varying" in options:
            options["varying"]["h"] = [ratio * width for width in options["varying"]["h"]]
        return options
    if isinstance(bandwidth, Neighbors | AlongX):
        return bandwidth._options()
    if check.is_length(bandwidth) or check.is_duration_text(bandwidth):
        return {"width": check.length("bandwidth", bandwidth)}
    if isinstance(bandwidth, str | Selector):
        return as_selector(bandwidth)._options()
    wanted = "a positive number, a timedelta, a name, a Selector, Neighbors or Varying"
    raise check.wrong("bandwidth", bandwidth, wanted)
