"""What a fit found of its noise."""

import datetime as dt
import pickle
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from bandwise import _native
from bandwise._inputs.axis import Axis, shaped_like
from bandwise._inputs.columns import Floats
from bandwise._options.keywords import pack
from bandwise._results import plots, words
from bandwise._storage import State, opened, stamped
from bandwise.typing import Length, NoiseKind, Scalar, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Noise that is worth fewer independent rows wanders much as a trend does.
_FEW_ROWS = 20
_TIMES_PLOTTED, _PLOT_POINTS = 5, 200


class Noise:
    """What the data says of its noise, as `Smooth.noise`. No bandwidth changes it.

    >>> import numpy as np
    >>> steps = np.random.default_rng(0).normal(size=2004)
    >>> noise = smooth(np.arange(2000), np.convolve(steps, np.ones(5), "valid")).noise
    >>> noise.kind, round(noise.correlation(1), 1)
    ('correlated', 0.8)
    """

    def __init__(self, found: _native.NoiseFound, axis: Axis) -> None:
        self._found, self._axis = found, axis
        self._kind, self._sigma, self._time, self._rows, self._neighbours = found.fields()

    @property
    def kind(self) -> NoiseKind:
        """Either "independent", or "correlated" if nearby rows share their noise."""
        return cast(NoiseKind, self._kind)

    @property
    def sigma(self) -> float:
        """The standard deviation of a row of mean weight. NaN if the rows are too few to tell."""
        return self._sigma

    @property
    def time(self) -> Length:
        """The distance in x over which the shared noise fades to 1/e: a timedelta for times.

        It is zero if there is none, or if only rows with the same x share it.
        """
        if self._axis.is_temporal and not self._time:
            return dt.timedelta(0)
        return self._axis.length(self._time)

    @property
    def effective_rows(self) -> float:
        """How many independent rows would pin down a mean as well as these do."""
        return self._rows

    @overload
    def correlation(self, lag: Scalar) -> float: ...
    @overload
    def correlation(self, lag: Values) -> Floats: ...
    def correlation(self, lag: Any) -> float | Floats:
        """The correlation of the noise of two rows that are `lag` apart in x.

        Args:
            lag: One distance, or a column of them: durations, if x holds times.

        Returns:
            An array, or a float for one distance.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> y = np.convolve(np.random.default_rng(0).normal(size=2004), np.ones(5), "valid")
        >>> noise = bw.smooth(np.arange(2000), y).noise
        >>> noise.correlation([1, 2]).round(1).tolist()
        [0.8, 0.6]
        """
        return shaped_like(lag, self._found.correlation(self._axis.read_lengths("lag", lag)))

    def summary(self) -> str:
        """Say what was found.

        Returns:
            A sentence or two, as in the last lines of `Smooth.summary`.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=200)
        >>> bw.smooth(np.arange(200), y).noise.summary()
        'independent from row to row'
        """
        if self.kind == "independent":
            return "independent from row to row"
        worth = f"the rows are worth {self._rows:,.0f} independent ones"
        if not self._time:
            return f"shared by rows with the same x; {worth}"
        if self._neighbours < 0:
            return f"alternating from row to row (correlation {self._neighbours:.2f}); {worth}"
        text = (
            f"shared by nearby rows (correlation {self._neighbours:.2f} with the next), fading "
            f"over {self._shown_time}; {worth}"
        )
        if self._rows < _FEW_ROWS:
            text += ". That is too few to tell the trend from slow noise, so read the band"
        return text

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the correlation against the distance in x.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> y = np.convolve(np.random.default_rng(0).normal(size=2004), np.ones(5), "valid")
        >>> noise = bw.smooth(np.arange(2000), y).noise
        >>> noise.plot().get_xlabel()
        'lag'
        """
        unit = self._axis.second
        lags = np.linspace(0, _TIMES_PLOTTED * (self._time or unit), _PLOT_POINTS)
        label = "lag (seconds)" if self._axis.is_temporal else "lag"
        return plots.correlation(ax, label, lags / unit, self._found.correlation(lags))

    @property
    def _shown_time(self) -> str:
        return words.duration(self._time) if self._axis.is_temporal else f"{self._time:.3g}"

    def _repr_html_(self) -> str:
        return words.html("Noise", [("sigma", f"{self.sigma:.4g}"), ("kind", self.summary())])

    def __repr__(self) -> str:
        return (
            f"Noise(kind={self.kind!r}, sigma={self.sigma:.4g}, time={self._shown_time}, "
            f"effective_rows={self._rows:.0f})"
        )

    def __getstate__(self) -> State:
        return stamped(found=pickle.loads(self._found.stored()), axis=asdict(self._axis))

    def __setstate__(self, state: State) -> None:
        found = _native.NoiseFound(pack(opened(state)["found"]))
        Noise.__init__(self, found, Axis(**state["axis"]))
