"""A bandwidth that is given along x."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs.axis import Axis, read_axis
from bandwise._inputs.columns import Floats
from bandwise._options.bandwidth import AlongX
from bandwise._options.keywords import Options
from bandwise._options.places import places
from bandwise._results import plots, words
from bandwise._storage import State, opened, stamped
from bandwise.typing import Length, Lengths, Positions, Scalar, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Varying(AlongX):
    """Bandwidths at given positions, to pass as `bandwidth`. An adaptive fit's bandwidth is one.

    Between the positions, the logarithm of the bandwidth is a straight line, and beyond them it
    stays level. Call it to get the bandwidth anywhere. With a `period`, each position stands for
    its place in the turn, and the line goes on across the seam.

    Args:
        x: Positions, of the same kind as the data's, in any order.
        h: A positive bandwidth for each: durations or text such as "36h", if x holds times.

    >>> round(Varying([0, 2], [0.1, 0.4])(1), 6)
    0.2
    """

    def __init__(self, x: Any, h: Any) -> None:
        axis, offsets = read_axis("x", x)
        self._keep(_native.check_varying(offsets, axis.read_lengths("h", h)), axis)

    def _keep(self, knots: Sequence[Sequence[float]], axis: Axis, curved: bool = False) -> None:
        self._x: Floats = np.array(knots[0], np.float64)
        self._h: Floats = np.array(knots[1], np.float64)
        # An adaptive density's are for its local parabolas, and bring those along.
        self._axis, self._curved = axis, curved

    @classmethod
    def _of(cls, knots: Sequence[Sequence[float]], axis: Axis, curved: bool = False) -> "Varying":
        varying = cls.__new__(cls)
        varying._keep(knots, axis, curved)
        return varying

    @property
    def x(self) -> Positions:
        """The positions, ascending. Times with a zone are in UTC, and each one says so."""
        return self._axis.positions(self._x)

    @property
    def h(self) -> Lengths:
        """The bandwidth at each of them."""
        return self._axis.length_array(self._h.copy())

    @overload
    def __call__(self, at: Scalar) -> Length: ...
    @overload
    def __call__(self, at: Values) -> Lengths: ...
    def __call__(self, at: Any) -> Length | Lengths:
        """The bandwidth at any positions.

        Args:
            at: One position, or a column of them.

        Returns:
            An array, or one bandwidth for one position. They are durations if x holds times.

        >>> import bandwise as bw
        >>> bw.Varying([0, 2], [0.1, 0.4])([0, 1, 5]).round(6).tolist()
        [0.1, 0.2, 0.4]
        """
        widths = _native.varying_at(self._x, self._h, self._axis.read("at", at))
        return cast("Length | Lengths", self._axis.lengths_like(at, widths))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the bandwidth along x.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> bw.Varying([0, 2], [0.1, 0.4]).plot().get_ylabel()
        'bandwidth'
        """
        return self._plot(ax, "x")

    def _plot(self, ax: Any, label: str) -> "Axes":
        widths = self._h / self._axis.second
        return plots.bandwidths(ax, plots.Scale(label, self._axis), self._x, widths)

    def _options(self) -> Options:
        own = {"h": self._h.tolist(), "curved": self._curved}
        return {"varying": places(self._axis, self._x) | own}

    def __float__(self) -> float:
        raise BandwiseError("this bandwidth varies along x; call it with a position")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Varying) and self._options() == other._options()

    def __hash__(self) -> int:
        return hash(self._h.tobytes())

    def __repr__(self) -> str:
        ends = (float(self._h.min()), float(self._h.max()))
        least, most = (words.length(self._axis.length(end)) for end in ends)
        return f"Varying({least} to {most}, at {len(self._x)} positions)"

    def __getstate__(self) -> State:
        knots = [self._x.tolist(), self._h.tolist()]
        return stamped(knots=knots, axis=asdict(self._axis), curved=self._curved)

    def __setstate__(self, state: State) -> None:
        self._keep(opened(state)["knots"], Axis(**state["axis"]), state.get("curved", False))
