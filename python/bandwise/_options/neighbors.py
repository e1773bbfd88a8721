"""Bandwidths that adapt to the density of x."""

from __future__ import annotations

from dataclasses import dataclass

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import arguments as check
from bandwise._inputs.arguments import Options, pack
from bandwise._options.selector import Selector, as_selector
from bandwise._storage import State, opened, stamped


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

    k: int | str | Selector | None = None
    fraction: float | None = None
    method: str | Selector | None = None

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
