"""Local polynomial regression on one predictor."""

import pickle
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import Axis, is_scalar, read_axis, shaped_like
from bandwise._inputs.columns import Floats, label, read_numbers, read_weights
from bandwise._options.bandwidth import Neighbors
from bandwise._options.interval import BandKeywords, IntervalKeywords, PlotKeywords
from bandwise._options.keywords import Given, Options, Unpack, pack, with_keywords
from bandwise._results import curves, plots, words
from bandwise._results.noise import Noise
from bandwise._results.selection import read_selection
from bandwise._results.series import Series
from bandwise._results.varying import Varying
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Family, Kernel, Length, Lengths, Position, Positions, Scalar, Values

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

_ODD = 4  # Normal noise scores more in one row of 16,000.
_SUMMARY_WIDTH = 66  # With its indent, a line fits 80 columns.


class Smooth(Series):
    """A fitted curve, made by `smooth`.

    Columns are NumPy arrays in the caller's row order, computed on first use. A row with no x
    holds NaN.
    """

    def __init__(self, x: Any, y: Any, weights: Any, options: Options, subject: Any = None) -> None:
        self._axis, offsets = read_axis("x", x)
        self._labels = (label(x, "x"), label(y, "y"))
        self._options = options = curves.for_rows(options, self._axis, subject)
        self._given_y = read_numbers("y", y)
        columns = offsets, self._given_y, read_weights(weights)
        self._fit = _native.Fit(*columns, self._axis.is_temporal, pack(options), None)
        self._selection = read_selection(
            self._fit.selection(), self._axis, kernel=self.kernel, degree="auto"
        )

    @property
    def bandwidth(self) -> Length | Neighbors | Varying:
        """In the units of x: a timedelta if x holds times. Or `Neighbors`, or `Varying`.

        Where the default's windows widen, it is their median width. `selection` gives the same fit
        again, and this number one width.
        """
        return curves.bandwidth_of(self._fit, self._axis)

    @property
    def family(self) -> Family:
        """The distribution of y."""
        return cast(Family, self._fit.family())

    @property
    def degree(self) -> int:
        """The degree of the local polynomial."""
        return self._fit.degree()

    @property
    def derivative(self) -> int:
        """The order of the derivative that `fitted` and `predict` give."""
        return self._fit.derivative()

    @property
    def kernel(self) -> Kernel:
        """The kernel's name."""
        return cast(Kernel, self._fit.kernel())

    @property
    def df(self) -> float:
        """The degrees of freedom that the fit uses: the trace of the hat matrix."""
        return self._fit.quality()[0]

    @property
    def sigma(self) -> float:
        """The residuals' standard deviation, or for a likelihood the root of the dispersion.

        NaN if the fit passes through every row.
        """
        return self._fit.quality()[1]

    @property
    def r2(self) -> float:
        """The squared correlation of y and the fitted curve, about y's mean.

        With a season it describes the trend, in y without the pattern.
        """
        return self._fit.quality()[2]

    @cached_property
    def seasonal(self) -> Floats:
        """Each row's repeating part: y is `fitted` + `seasonal` + `residuals`. 0 without a season.

        For a likelihood it is what the pattern adds to the trend on the scale of y.
        """
        return self._fit.seasonal()

    @cached_property
    def noise(self) -> Noise:
        """What the data says of its noise: how large it is, and whether nearby rows share it."""
        return Noise(self._fit.noise(), self._axis)

    @overload
    def local_bandwidth(self, at: Scalar) -> Length: ...
    @overload
    def local_bandwidth(self, at: Values | None = None) -> Lengths: ...
    def local_bandwidth(self, at: Any = None) -> Length | Lengths:
        """The bandwidth in use at each position, as a distance. It includes any widening.

        Args:
            at: One position, or a column of them. By default, the rows'.

        Returns:
            An array, or one bandwidth for one position. They are durations if x holds times.

        >>> import bandwise as bw
        >>> fit = bw.smooth([0, 1, 2, 3, 4, 5, 7], [1, 3, 1, 3, 1, 3, 1], bandwidth=bw.Neighbors(6))
        >>> fit.local_bandwidth([2, 7]).tolist()
        [3.0, 6.0]
        """
        widths = self._fit.local_bandwidth(self._positions(at))
        return cast("Length | Lengths", self._axis.lengths_like(at, widths))

    @overload
    def spread(self, at: Scalar) -> float: ...
    @overload
    def spread(self, at: Values | None = None) -> Floats: ...
    def spread(self, at: Any = None) -> float | Floats:
        """The noise's standard deviation at each position.

        It is for a row of mean weight, and like `noise` does not depend on the bandwidth.

        Args:
            at: One position, or a column of them. By default, the rows'.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> round(bw.smooth(x, y).spread(3), 1)
        0.2
        """
        return self._shaped(at, self._fit.spread(self._positions(at)))

    @overload
    def predict(self, at: Scalar, *, derivative: int | None = None) -> float: ...
    @overload
    def predict(self, at: Values, *, derivative: int | None = None) -> Floats: ...
    def predict(self, at: Any, *, derivative: int | None = None) -> float | Floats:
        """The estimate at any positions.

        Args:
            at: One position, or a column of them in any order, of the same kind as x.
            derivative: The order of the derivative, up to the fit's degree. By default, the fit's
                own. Per second, if x holds times.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> fit = bw.smooth([0, 1, 2, 3], [1, 3, 5, 7], bandwidth=2)
        >>> fit.predict([0.5, 10]).round(6).tolist()
        [2.0, 21.0]
        >>> round(fit.predict(0.5, derivative=1), 6)
        2.0
        """
        order = self.derivative if derivative is None else check.whole("derivative", derivative)
        return shaped_like(at, self._fit.predict(self._axis.read("at", at), order))

    @overload
    def inverse(self, y: float) -> Position: ...
    @overload
    def inverse(self, y: Values) -> Positions: ...
    def inverse(self, y: Any) -> Position | Positions:
        """The x at which a monotone curve reaches each value.

        Where it stays at a value for a while, that is the least such x.

        Args:
            y: One value, or a column of them.

        Returns:
            An array, or one position for one value. A value that is never reached gives NaN or NaT.

        >>> import bandwise as bw
        >>> fit = bw.smooth([0, 1, 2, 3], [1, 3, 5, 7], monotone="increasing")
        >>> round(fit.inverse(4), 6)
        1.5
        """
        offsets = self._fit.inverse(Axis().read("y", y))
        positions = self._axis.positions(np.nan_to_num(offsets))
        positions[np.isnan(offsets)] = "NaT" if self._axis.is_temporal else np.nan
        if not is_scalar(y):
            return positions
        return cast(Position, positions[0] if self._axis.is_temporal else float(positions[0]))

    @overload
    def standard_error(self, at: Scalar) -> float: ...
    @overload
    def standard_error(self, at: Values | None = None) -> Floats: ...
    def standard_error(self, at: Any = None) -> float | Floats:
        """The estimate's standard error at each position.

        It allows for noise that is unequal or correlated.

        Args:
            at: One position, or a column of them. By default, the rows'.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> round(bw.smooth(x, y).standard_error(3), 2)
        0.04
        """
        return self._shaped(at, self._fit.standard_error(self._positions(at)))

    @overload
    def interval(self, at: Scalar, **given: Unpack[IntervalKeywords]) -> tuple[float, float]: ...
    @overload
    def interval(
        self, at: Values | None = None, **given: Unpack[IntervalKeywords]
    ) -> tuple[Floats, Floats]: ...
    @with_keywords
    def interval(
        self, at: Any = None, **given: Unpack[IntervalKeywords]
    ) -> tuple[float, float] | tuple[Floats, Floats]:
        """The lower and upper ends of confidence intervals for the true curve or derivative.

        To allow for smoothing bias they are centred on the fit of one degree higher, so the
        estimate is not in their middle. They always hold it.

        Args:
            at: Any positions. By default, the rows'.
            level: The confidence level, between 0 and 1.
            simultaneous: Whether the band is to hold the whole curve at once.
            method: "asymptotic", or "bootstrap".
            seed: The bootstrap's seed.
            progress: Whether to show a bar after a second. By default, on a terminal or in a
                notebook.

        Returns:
            (lower, upper): two arrays, or two floats for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> lower, upper = bw.smooth(x, y).interval(4)
        >>> round(lower, 1), round(upper, 1)
        (-0.9, -0.6)
        """
        lower, upper = self._interval(self._positions(at), given)
        return self._ends(at, lower, upper)

    @overload
    def prediction_interval(self, at: Scalar, *, level: float = 0.95) -> tuple[float, float]: ...
    @overload
    def prediction_interval(
        self, at: Values | None = None, *, level: float = 0.95
    ) -> tuple[Floats, Floats]: ...
    def prediction_interval(
        self, at: Any = None, *, level: float = 0.95
    ) -> tuple[float, float] | tuple[Floats, Floats]:
        """The lower and upper ends of intervals for a new row of mean weight.

        They follow the spread and the skew of the noise along x, and include any season. With the
        poisson family and whole y, they are whole numbers.

        Args:
            at: Any positions. By default, the rows'.
            level: The chance that a new row lies within, between 0 and 1.

        Returns:
            (lower, upper): two arrays, or two floats for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> lower, upper = bw.smooth(x, y).prediction_interval(2, level=0.9)
        >>> round(lower, 1), round(upper, 1)
        (0.6, 1.2)
        """
        ends = self._fit.prediction_interval(self._positions(at), check.number("level", level))
        return self._ends(at, *ends)

    @with_keywords
    def curve(self, points: int = 200, **given: Unpack[BandKeywords]) -> "pl.DataFrame":
        """The fit and its interval on an even grid over x's range.

        Args:
            points: How many positions the grid has.
            level: The confidence level, between 0 and 1.
            simultaneous: Whether the band is to hold the whole curve at once.

        Returns:
            A Polars frame with the columns x, fit, lower and upper. The interval is null if the fit
            passes through every row.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> curve = bw.smooth(x, y).curve(4)
        >>> curve.columns, curve["x"].to_list()
        (['x', 'fit', 'lower', 'upper'], [0.0, 2.0, 4.0, 6.0])
        """
        from bandwise._polars import pl

        grid, *values = self._curve(self._fit.grid(check.whole("points", points)), given)
        frame = pl.DataFrame(values, ["fit", "lower", "upper"], orient="col", nan_to_null=True)
        return frame.insert_column(0, self._axis.series("x", grid))

    def _curve(self, grid: Floats, given: Given) -> list[Floats]:
        return [grid, *self._with_band(grid, self._fit.predict(grid, self.derivative), given)]

    def _positions(self, at: Any) -> Floats:
        return self._fit.x() if at is None else self._axis.read("at", at)

    @staticmethod
    def _shaped(at: Any, values: Floats) -> float | Floats:
        return values if at is None else shaped_like(at, values)

    @staticmethod
    def _ends(at: Any, lower: Floats, upper: Floats) -> tuple[float, float] | tuple[Floats, Floats]:
        is_one = at is not None and is_scalar(at)
        return (float(lower[0]), float(upper[0])) if is_one else (lower, upper)

    def summary(self) -> str:
        """Describe the fit.

        Returns:
            A few lines of text to print. Their wording may change, so read values from the
            attributes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> print(bw.smooth(x, y).summary())  # doctest: +ELLIPSIS
        Local polynomial fit of y on x
          rows       200
          ...
          bandwidth  0.5... (chosen automatically)
          ...
          noise      independent from row to row
        """
        return words.facts(*self._facts())

    def _repr_html_(self) -> str:
        title, lines = self._facts()
        return words.html(title, lines.items())

    def _facts(self) -> tuple[str, dict[str, object]]:
        x, y = self._labels
        lines: dict[str, object] = {
            "rows": self.n,
            "family": self.family,
            "kernel": self.kernel,
            "degree": self.degree,
            "derivative": self.derivative,
            "bandwidth": words.bandwidth(self.bandwidth, self.selection),
            "df": f"{self.df:.4g}",
            "sigma": f"{self.sigma:.4g}",
            "r2": f"{self.r2:.4f}",
        }
        lines |= self._shape()
        found = self._findings("find_seasons" in self._options, "find_breaks" in self._options)
        lines |= {name: "\n".join(it) for name, it in found.items()}
        if against := self._fit.reversals():
            first, last = (words.position(self._position(it)) for it in against[0])
            others = f", and in {len(against) - 1} more places" * (len(against) > 1)
            warning = f"the data clearly go the other way from {first} to {last}{others}"
            lines["against"] = "\n".join(textwrap.wrap(warning, _SUMMARY_WIDTH))
        if self._options["noise"].lower() != "independent" and "subjects" not in self._options:
            wrapped = textwrap.wrap(self.noise.summary(), _SUMMARY_WIDTH)
            lines["noise"] = "\n".join(wrapped)
        return f"Local polynomial fit of {y} on {x}", lines

    def _shape(self) -> dict[str, str]:
        """The options that make this other than a mean along a line."""
        options = self._options
        cycles = {"period": [options.get("period")], "season": options.get("season", [])}
        if "find_seasons" in options:
            cycles["season"] = [[it] for it in self._fit.seasons()]
        lines = {
            name: ", ".join(words.length(self._axis.length(it[0])) for it in lengths if it)
            for name, lengths in cycles.items()
        }
        lines["quantile"] = f"{options['quantile']:g}" if "quantile" in options else ""
        lines["side"] = "past" if options.get("side", "").lower() == "past" else ""
        return {name: line for name, line in lines.items() if line} | curves.known(options)

    @with_keywords
    def plot(
        self, ax: "Axes | None" = None, *, bandwidth: bool = False, **given: Unpack[PlotKeywords]
    ) -> "Axes":
        """Draw the rows, the curve and its interval.

        With a season, the trend plus the pattern is drawn too, and with breaks each jump. Filled
        rows are marked, and so are odd ones if there is a season or a break. A derivative is drawn
        without the rows, and with a period the rows are drawn on one turn.

        Args:
            ax: The axes to draw on. By default, new ones.
            bandwidth: Whether to draw a bandwidth that varies too, on a second scale.
            level: The interval's confidence level.
            simultaneous: Whether it is to hold the whole curve at once.
            method: "asymptotic", or "bootstrap".
            seed: The bootstrap's seed.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> ax = bw.smooth(x, y).plot(level=0.9)
        >>> ax.get_legend_handles_labels()[1]
        ['fit', '90% interval']
        """
        x, y = self._labels
        # Ten points for each degree of freedom follow every bend, up to what a screen resolves.
        points = int(min(max(300, 10 * self.df), 5000))
        grid, varying = self._fit.grid(points), self._fit.varying()
        if varying is not None:
            grid = np.union1d(grid, np.clip(varying[0], grid[0], grid[-1]))
        elif bandwidth:
            raise BandwiseError('this bandwidth does not vary; fit with bandwidth="adaptive"')
        breaks = np.array(self._fit.breaks())
        grid = np.union1d(grid, [*np.nextafter(breaks, -np.inf), *breaks])
        curve = plots.Curve(*self._curve(grid, given)).parted(breaks)
        if "y_period" in self._options and not self.derivative:
            is_seam = np.abs(np.diff(curve.fit)) > self._options["y_period"] / 2
            curve = curve.parted(curve.at[1:][is_seam])
        rows = (
            None
            if self.derivative
            else (
                self._fit.places(),
                np.where(self._fit.weights() > 0, self._fit.shown_y(), np.nan),
            )
        )
        if "quantile" in self._options:
            y = f"quantile {self._options['quantile']:g} of {y}"
        y = f"derivative {self.derivative} of {y}" if self.derivative else y
        ax = plots.smooth(ax, plots.Scale(x, self._axis), y, curve, rows, given["level"])
        if rows is not None:
            self._plot_series(ax, plots.Scale(x, self._axis), *rows)
        if bandwidth:
            cast(Varying, self.bandwidth)._plot(ax.twinx(), x)
        return ax

    def _plot_series(self, ax: "Axes", scale: plots.Scale, x: Floats, y: Floats) -> None:
        seasons, breaks = self._fit.seasons(), np.array(self._fit.breaks())
        if seasons and "period" not in self._options:
            cycles = (np.nanmax(x) - np.nanmin(x)) / seasons[0]
            plots.pattern(ax, scale, x, self.fitted + self.seasonal, cycles)
        if len(breaks):
            sides = (self._fit.predict(it, 0) for it in (np.nextafter(breaks, -np.inf), breaks))
            plots.jumps(ax, scale, breaks, *sides)
        if (is_missing := np.isnan(self._fit.y()) & ~np.isnan(x)).any():
            plots.marks(ax, scale, x[is_missing], self.filled[is_missing], "filled")
        if seasons or len(breaks) or self._options.keys() & {"find_seasons", "find_breaks"}:
            is_odd = np.abs(self.anomaly_score) > _ODD
            plots.marks(ax, scale, x[is_odd], y[is_odd], "odd")

    def __repr__(self) -> str:
        shape = "".join(f", {name}={line}" for name, line in self._shape().items())
        return (
            f"Smooth(n={self.n}, bandwidth={words.length(self.bandwidth)}, degree={self.degree}, "
            f"kernel={self.kernel!r}{shape})"
        )

    def __getstate__(self) -> State:
        return stamped(
            columns=[self._fit.x(), self._fit.y(), self._fit.weights()],
            options=self._options,
            settled=pickle.loads(self._fit.settled()),
            axis=asdict(self._axis),
            labels=self._labels,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        options, self._labels = opened(state)["options"], state["labels"]
        self._axis, self._selection = Axis(**state["axis"]), state["selection"]
        x, y, weights = stored_columns(state)
        # The crate translates older formats, which kept what they found among the options.
        kept = state["format"], pack(options | {"settled": state.get("settled")})
        self._fit = _native.Fit(x, y, weights, self._axis.is_temporal, pack(options), kept)
        self._given_y = self._fit.shown_y() if "y_period" in options else y
        self._options = options | {"noise": self._fit.dependence()}
