"""Local polynomial regression on one predictor."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bandwise import _native
from bandwise._errors import InsufficientDataError
from bandwise._inputs import arguments as check
from bandwise._inputs.arguments import Options, pack
from bandwise._inputs.axis import Axis, is_scalar, read_axis
from bandwise._inputs.columns import Floats, label, read_numbers, read_weights
from bandwise._options.interval import BandKeywords, IntervalKeywords, interval_options
from bandwise._options.keywords import Given, takes
from bandwise._options.neighbors import Neighbors
from bandwise._options.progress import progress_bar
from bandwise._options.selector import Selector, as_selector
from bandwise._results import plots
from bandwise._results.selection import Selection, show_length
from bandwise._storage import State, opened, stamped

if TYPE_CHECKING:
    import polars as pl
    from typing_extensions import Unpack


class Smooth:
    """A fitted curve, made by `smooth`.

    Columns are NumPy arrays in the caller's row order, computed on first use. A row with no x
    holds NaN.
    """

    def __init__(self, x: Any, y: Any, weights: Any, options: Options) -> None:
        self._axis, offsets = read_axis("x", x)
        self._labels = (label(x, "x"), label(y, "y"))
        self._options = options
        columns = offsets, read_numbers("y", y), read_weights(weights)
        self._fit = _native.Fit(*columns, self._axis.is_temporal, pack(options))
        record = self._fit.selection()
        self._selection = None if record is None else Selection(record, self._axis)

    @property
    def bandwidth(self) -> Any:
        """In the units of x: a timedelta if x holds times. Or `Neighbors`, with its k."""
        k = self._fit.neighbors()
        return self._axis.length(self._fit.bandwidth()) if k is None else Neighbors(k)

    @property
    def family(self) -> str:
        """The distribution of y."""
        return self._fit.family()

    @property
    def selection(self) -> Selection | None:
        """How the bandwidth was chosen, or None if it was given as a value."""
        return self._selection

    @property
    def degree(self) -> int:
        """The degree of the local polynomial."""
        return self._fit.degree()

    @property
    def derivative(self) -> int:
        """The order of the derivative that `fitted` and `predict` give."""
        return self._fit.derivative()

    @property
    def kernel(self) -> str:
        """The kernel's name."""
        return self._fit.kernel()

    @property
    def n(self) -> int:
        """The number of rows that took part in the fit."""
        return self._fit.n()

    @cached_property
    def fitted(self) -> Floats:
        """The estimate at each row that has an x, whether or not it has a y."""
        return self._fit.fitted()

    @cached_property
    def residuals(self) -> Floats:
        """y less the fitted curve (not its derivative)."""
        return self._fit.residuals()

    @cached_property
    def leverage(self) -> Floats:
        """Each row's weight in its own fitted value: the diagonal of the hat matrix."""
        return self._fit.leverage()

    @property
    def df(self) -> float:
        """The degrees of freedom that the fit uses: the trace of the hat matrix."""
        return self._fit.quality()[0]

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, or for a likelihood the root of the dispersion.

        NaN if the fit passes through every row.
        """
        return self._fit.quality()[1]

    @property
    def r2(self) -> float:
        """The squared correlation of y and the fitted curve, about y's mean."""
        return self._fit.quality()[2]

    def predict(self, at: Any, *, derivative: int | None = None) -> Any:
        """The estimate at any positions, in any order: an array, or a float for one position.

        `derivative` may be any order up to the fit's degree.
        """
        order = self.derivative if derivative is None else check.whole("derivative", derivative)
        values = self._fit.predict(self._axis.read("at", at), order)
        return float(values[0]) if is_scalar(at) else values

    def criterion(self, method: str | Selector) -> float:
        """The value at this fit's bandwidth of the criterion that `method` minimises."""
        return self._fit.criterion(pack(as_selector(method)._wire))

    def standard_error(self, at: Any = None) -> Any:
        """The estimate's standard error at each position, by default the rows'.

        It allows for unequal variance.
        """
        errors = self._fit.standard_error(self._positions(at))
        return float(errors[0]) if at is not None and is_scalar(at) else errors

    @takes(IntervalKeywords)
    def interval(self, at: Any = None, **given: Unpack[IntervalKeywords]) -> tuple[Any, Any]:
        """The lower and upper ends of confidence intervals for the true curve or derivative.

        To allow for smoothing bias they are centred on the fit of one degree higher, so the
        estimate is not in their middle.

        Args:
            at: Any positions. By default, the rows'.
            level: The confidence level, between 0 and 1.
            simultaneous: Whether the band is to hold the whole curve at once.
            method: "asymptotic", or "bootstrap" for the wild bootstrap.
            seed: The bootstrap's seed.
            progress: Whether to show a bar after a second. By default, on a terminal or in a
                notebook.
        """
        options = pack(interval_options(given))
        with progress_bar(given["progress"], "interval") as bar:
            lower, upper = self._fit.interval(self._positions(at), options, bar)
        is_one = at is not None and is_scalar(at)
        return (float(lower[0]), float(upper[0])) if is_one else (lower, upper)

    @takes(BandKeywords)
    def curve(self, points: int = 200, **given: Unpack[BandKeywords]) -> pl.DataFrame:
        """The fit and its interval on an even grid over x's range: x, fit, lower and upper.

        The interval is null if the fit passes through every row.
        """
        import polars as pl

        grid, *values = self._curve(points, given)
        frame = pl.DataFrame(values, ["fit", "lower", "upper"], orient="col", nan_to_null=True)
        return frame.insert_column(0, self._axis.series("x", grid))

    def _curve(self, points: int, given: Given) -> list[Floats]:
        grid = self._fit.grid(check.whole("points", points))
        try:
            band = self._fit.interval(grid, pack(interval_options(given)), None)
        except InsufficientDataError:
            band = [grid * float("nan")] * 2
        return [grid, self._fit.predict(grid, self.derivative), *band]

    def _positions(self, at: Any) -> Floats:
        return self._fit.x() if at is None else self._axis.read("at", at)

    def summary(self) -> str:
        """A few lines of text that describe the fit."""
        x, y = self._labels
        chosen = self.selection
        how = "given" if chosen is None else f"{chosen.method}, {chosen.status}"
        lines = {
            "rows": self.n,
            "family": self.family,
            "kernel": self.kernel,
            "degree": self.degree,
            "derivative": self.derivative,
            "bandwidth": f"{show_length(self.bandwidth)} ({how})",
            "df": f"{self.df:.4g}",
            "sigma": f"{self.sigma:.4g}",
            "r2": f"{self.r2:.4f}",
        }
        rows = "".join(f"\n  {name:<11}{value}" for name, value in lines.items())
        return f"Local polynomial fit of {y} on {x}{rows}"

    def plot(self, ax: Any = None) -> Any:
        """Draw the rows, the curve and its 95% interval, and return the matplotlib axes.

        A derivative is drawn without the rows.
        """
        x, y = self._labels
        points = int(min(max(300, 10 * self.df), 5000))
        curve = plots.Curve(*self._curve(points, {}))
        if self.derivative:
            return plots.smooth(
                ax, plots.Scale(x, self._axis), f"derivative {self.derivative} of {y}", curve, None
            )
        return plots.smooth(
            ax, plots.Scale(x, self._axis), y, curve, (self._fit.x(), self._fit.y())
        )

    def __repr__(self) -> str:
        return (
            f"Smooth(n={self.n}, bandwidth={show_length(self.bandwidth)}, degree={self.degree}, "
            f"kernel={self.kernel!r})"
        )

    def __getstate__(self) -> State:
        # The bandwidth is stored as a value, so that a later release cannot choose another.
        chosen = ("selector", "fraction", "choose_degree")
        options = {key: value for key, value in self._options.items() if key not in chosen}
        width, k = (self._fit.bandwidth(), self._axis.is_temporal), self._fit.neighbors()
        options |= {"degree": self.degree} | ({"width": width} if k is None else {"k": k})
        return stamped(
            columns=[self._fit.x(), self._fit.y(), self._fit.weights()],
            options=options,
            axis=asdict(self._axis),
            labels=self._labels,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        self._options, self._labels = opened(state)["options"], state["labels"]
        self._axis, self._selection = Axis(**state["axis"]), state["selection"]
        x, y, weights = (read_numbers("a stored column", column) for column in state["columns"])
        self._fit = _native.Fit(x, y, weights, self._axis.is_temporal, pack(self._options))
