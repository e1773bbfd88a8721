"""Curves for several quantiles at once."""

import pickle
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._inputs.axis import Axis, is_scalar, read_axis
from bandwise._inputs.columns import Floats, label, read_numbers, read_weights
from bandwise._options.bandwidth import Neighbors
from bandwise._options.keywords import Given, Options, pack
from bandwise._results import curves, plots, words
from bandwise._results.selection import Selection, read_selection
from bandwise._results.varying import Varying
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Length, Scalar, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_POINTS = 1024  # About one a pixel.


class Quantiles:
    """Curves that never cross, made by `quantiles`. Results have one column for each level."""

    def __init__(self, x: Any, y: Any, levels: list[float], given: Given, options: Options) -> None:
        self._axis, offsets = read_axis("x", x)
        self._labels, self._levels = (label(x, "x"), label(y, "y")), levels
        self._options = curves.for_rows(options, self._axis, given["subject"])
        self._build((offsets, read_numbers("y", y), read_weights(given["weights"])), None)
        self._selection = read_selection(
            self._fan.selection(), self._axis, kernel=self._centre.kernel(), degree="auto"
        )

    def _build(self, columns: tuple[Floats, Floats, Floats | None], found: bytes | None) -> None:
        options = pack(self._options)
        self._fan = _native.Fan(columns, self._levels, self._axis.is_temporal, options, found)

    @cached_property
    def _centre(self) -> _native.Fit:
        return self._fan.centre()

    @property
    def levels(self) -> list[float]:
        """The levels, in the order of the columns."""
        return list(self._levels)

    @property
    def n(self) -> int:
        """The number of rows that took part in the fit."""
        return self._fan.n()

    @property
    def bandwidth(self) -> Length | Neighbors | Varying:
        """That of the centre, whose shape all the curves share."""
        return curves.bandwidth_of(self._centre, self._axis)

    @property
    def selection(self) -> Selection | None:
        """How the bandwidth was chosen, or None if it was given."""
        return self._selection

    @cached_property
    def fitted(self) -> Floats:
        """The quantiles at each row that has an x. They include any season."""
        return np.column_stack(self._fan.predict(self._centre.x()))

    def predict(self, at: Scalar | Values) -> Floats:
        """The quantiles at any positions. They include any season.

        Args:
            at: One position, or a column of them in any order, of the same kind as x.

        Returns:
            An array with a row for each position, or that one row for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 2000)
        >>> y = x + np.random.default_rng(0).normal(0, 1, 2000)
        >>> bw.quantiles(x, y, [0.16, 0.84]).predict(3).round().tolist()
        [2.0, 4.0]
        """
        values = np.column_stack(self._fan.predict(self._axis.read("at", at)))
        return values[0] if is_scalar(at) else values

    @overload
    def rank(self, x: Scalar, y: float) -> float: ...
    @overload
    def rank(self, x: Scalar | Values, y: Values) -> Floats: ...
    @overload
    def rank(self, x: Values, y: float) -> Floats: ...
    def rank(self, x: Any, y: Any) -> float | Floats:
        """The share of the rows at `x` that lie below `y`: a percentile, from 0 to 1.

        It is the level whose curve passes through that point, whichever levels were fitted.

        Args:
            x: One position, or a column of them.
            y: One value, or a column of them.

        Returns:
            An array, or a float for one point.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 2000)
        >>> y = x + np.random.default_rng(0).normal(0, 1, 2000)
        >>> round(bw.quantiles(x, y, [0.5]).rank(3, 4.3), 1)
        0.9
        """
        at, values = self._axis.read("x", x), Axis().read("y", y)
        if is_scalar(x) != is_scalar(y):
            at, values = (np.array(it) for it in np.broadcast_arrays(at, values))
        ranks = self._fan.rank(at, values)
        return float(ranks[0]) if is_scalar(x) and is_scalar(y) else ranks

    def summary(self) -> str:
        """Describe the curves, and the share of the rows that lies at or below each.

        Returns:
            A few lines of text to print. Their wording may change.

        >>> import bandwise as bw
        >>> print(bw.quantiles(range(50), [it % 5 for it in range(50)], [0.5]).summary()[:19])
        Quantiles of y on x
        """
        return words.facts(*self._facts())

    def _repr_html_(self) -> str:
        title, lines = self._facts()
        return words.html(title, lines.items())

    def _facts(self) -> tuple[str, dict[str, str]]:
        (x, y), (_, values, weights) = self._labels, self._fan.columns()
        shares = weights @ (values[:, None] <= self.fitted) / weights.sum()
        lines = {
            "rows": str(self.n),
            "bandwidth": words.bandwidth(self.bandwidth, self._selection),
            **curves.known(self._options),
            "levels": " ".join(f"{it:<7g}" for it in self._levels).rstrip(),
            "rows up to": " ".join(f"{it:<7.3f}" for it in shares).rstrip(),
        }
        return f"Quantiles of {y} on {x}", lines

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rows, and the curves as a fan.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> bw.quantiles(x, y, [0.1, 0.5, 0.9]).plot().get_legend_handles_labels()[1]
        ['50%', '10% to 90%']
        """
        (x, y), (_, values, weights) = self._labels, self._fan.columns()
        grid, breaks = self._fan.grid(_PLOT_POINTS), np.array(self._centre.breaks())
        grid = np.union1d(grid, [*np.nextafter(breaks, -np.inf), *breaks])
        rows = self._centre.places(), np.where(weights > 0, values, np.nan)
        found = dict(sorted(zip(self._levels, self._fan.predict(grid), strict=True)))
        return plots.fan(ax, plots.Scale(x, self._axis), y, grid, found, rows)

    def __repr__(self) -> str:
        width = words.length(self.bandwidth)
        return f"Quantiles(n={self.n}, levels={self._levels}, bandwidth={width})"

    def __getstate__(self) -> State:
        return stamped(
            columns=self._fan.columns(),
            levels=self._levels,
            options=self._options,
            found=pickle.loads(self._fan.found()),
            axis=asdict(self._axis),
            labels=self._labels,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        self._options, self._levels = opened(state)["options"], state["levels"]
        self._axis, self._labels = Axis(**state["axis"]), state["labels"]
        self._selection, (x, y, weights) = state["selection"], stored_columns(state)
        self._build((x, y, weights), pack(state["found"]))
