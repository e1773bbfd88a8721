"""Kernel regression on several predictors of mixed types."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._errors import BandwiseError, InsufficientDataError, warn
from bandwise._inputs.axis import Axis
from bandwise._inputs.columns import SECOND, Floats, label, read_numbers, read_weights
from bandwise._inputs.predictors import Encoding, Table
from bandwise._options.interval import IntervalKeywords, PlotKeywords
from bandwise._options.keywords import Given, Unpack, pack, with_keywords
from bandwise._options.progress import progress_bar
from bandwise._options.regress import column_bounds, column_index, kinds, regress_options
from bandwise._results import plots, words
from bandwise._results.fitted import Fitted
from bandwise._results.selection import RegressionSelection
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Length

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_POINTS = 100
_SLOW_SECONDS = 10  # A longer search is announced.
_QUICK_ROWS = 300  # A search on so few is not even timed.
_OVERSHOOT = 0.05  # The share of y's range by which a drawn surface may leave it.
# The options that a selection of bandwidths has no meaning without.
_BROUGHT = (
    "kernel",
    "kernel_order",
    "basis",
    "bandwidth_type",
    "unordered_kernel",
    "ordered_kernel",
)


class Regression(Fitted):
    """A fitted regression, made by `regress`.

    Its methods take positions as `regress` takes `X`; by default, the rows that it was fitted to.
    """

    _fit: _native.Surface

    def __init__(self, given: Given) -> None:
        self._table, columns = Table.learned(given["X"], lambda names: kinds(given, names))
        names = list(self.kinds)
        limits = column_bounds(given["bounds"], names)
        described = [
            {"name": it.name, "kind": it.kind, "bounds": _bounds(it, pair, given["bounds"])}
            | {"is_ranged": is_ranged}
            for it, (pair, is_ranged) in zip(self._table.columns, limits, strict=True)
        ]
        self._options, self._label = regress_options(given, described), label(given["y"], "y")
        y, weights = read_numbers("y", given["y"]), read_weights(given["weights"])
        if len(y) > _QUICK_ROWS:
            self._warn_if_slow(columns, y, weights)
        with progress_bar(given["progress"], "bandwidths") as bar:
            self._build(columns, y, weights, bar)
        self._selection = None
        if (record := self._fit.selection()) is not None:
            imposed = kinds(given, names)
            brings = {name: given[name] for name in _BROUGHT} | {
                kind: [name for name, it in zip(names, imposed, strict=True) if it == kind]
                for kind in ("unordered", "ordered")
            }
            brings |= {
                "kinds": self.kinds,
                "within_range": self._fit.within_range(),
                "bounds": {
                    it.name: "range" if is_ranged else pair
                    for it, (pair, is_ranged) in zip(self._table.columns, limits, strict=True)
                    if it.kind == "continuous" and (is_ranged or pair)
                },
                "continuous": [name for name, it in self.kinds.items() if it == "continuous"],
            }
            record |= {"bandwidth": self.bandwidth, "degree": self.degree, "brings": brings}
            self._selection = RegressionSelection(record, Axis())
            rows = self._selection.details.get("subsample")
            if rows and "subsample" not in self._options.get("selector", {}):
                warn(
                    f"the search ran on {rows:.0f} of the {self.n} rows, as its time grows with "
                    "their square for these options; set that number with Selector(subsample=...)"
                )

    def _warn_if_slow(self, columns: list[Floats], y: Floats, weights: Floats | None) -> None:
        options = pack(self._options)
        seconds, rows = _native.search_time(columns, y, weights, self._are_temporal, options)
        if seconds > _SLOW_SECONDS:
            fewer = max(_QUICK_ROWS, int(float(f"{rows * (2 / seconds) ** 0.5:.1g}")))
            method = self._options["selector"]["name"]
            wait = words.duration(float(f"{seconds:.2g}") * SECOND)
            warn(
                f"the search on {rows} rows will take about {wait}; "
                f'bandwidth=Selector("{method}", subsample={fewer}) is quicker, and '
                "bandwise.additive is quickest"
            )

    def _build(
        self, columns: list[Floats], y: Floats, weights: Floats | None, bar: "_native.Progress"
    ) -> None:
        options = pack(self._options)
        self._fit = _native.Surface(columns, y, weights, self._are_temporal, options, bar)

    @property
    def _are_temporal(self) -> list[bool]:
        return [it.axis.is_temporal for it in self._table.columns]

    @property
    def _counts_neighbors(self) -> bool:
        return bool(self._options["bandwidth_type"].lower() != "fixed")

    @property
    def bandwidth(self) -> dict[str, Length]:
        """By column: h (or k) for a continuous one, and λ for the others."""

        def own(column: Encoding, width: float) -> Length:
            is_count = self._counts_neighbors and column.kind == "continuous"
            return int(width) if is_count else column.axis.length(width)

        pairs = zip(self._table.columns, self._fit.bandwidths(), strict=True)
        return {column.name: own(column, width) for column, width in pairs}

    @property
    def scale_factors(self) -> dict[str, float]:
        """The bandwidths, free of each column's spread and of the number of rows."""
        return dict(zip(self.kinds, self._fit.scale_factors(), strict=True))

    @property
    def kinds(self) -> dict[str, str]:
        """By column: "continuous", "unordered" or "ordered"."""
        return {column.name: column.kind for column in self._table.columns}

    @property
    def smoothed_out(self) -> list[str]:
        """The columns whose bandwidth is so wide that they hardly affect the weights."""
        return list(compress(self.kinds, self._fit.smoothed_out()))

    @property
    def degree(self) -> tuple[int, ...]:
        """The degree of each continuous column."""
        return tuple(self._fit.degrees())

    @property
    def r2(self) -> float:
        """The squared correlation of y and the fitted values, about y's mean."""
        return self._fit.r2()

    @property
    def df(self) -> float:
        """The degrees of freedom that the fit uses: the sum of the leverages."""
        return self._fit.df()

    @cached_property
    def sigma(self) -> float:
        """The residual standard error, for a row of mean weight. As `Smooth.sigma`."""
        return self._fit.sigma()

    def predict(self, X: Any = None) -> Floats:
        """The estimate at each row. An unseen unordered level differs from every known one.

        Args:
            X: Rows with the fit's columns, in any form that `regress` takes. By default, its own.

        Returns:
            An array with a value for each row.

        >>> import bandwise as bw
        >>> X = {"dose": [0, 1, 2, 0, 1, 2], "arm": ["a", "a", "a", "b", "b", "b"]}
        >>> fit = bw.regress(X, [0, 1, 2, 5, 6, 7], bandwidth={"dose": 1, "arm": 0})
        >>> fit.predict({"dose": [0.5, 1.5], "arm": ["a", "b"]}).round(6).tolist()
        [0.5, 6.5]
        """
        return self._fit.predict(self._positions(X))

    def gradient(self, X: Any = None) -> Floats:
        """Each column's effect at each row.

        That is the slope for a continuous column, the change from the first level for an unordered
        one, and the change from the level below (for the lowest, to the next) for an ordered one.

        Args:
            X: Rows with the fit's columns, in any form that `regress` takes. By default, its own.

        Returns:
            An (n, d) array, with a column for each predictor.

        >>> import bandwise as bw
        >>> X = {"dose": [0, 1, 2, 0, 1, 2], "arm": ["a", "a", "a", "b", "b", "b"]}
        >>> fit = bw.regress(X, [0, 1, 2, 5, 6, 7], bandwidth={"dose": 1, "arm": 0})
        >>> fit.gradient({"dose": [1.5], "arm": ["b"]}).round(6).tolist()
        [[1.0, 5.0]]
        """
        return np.column_stack(self._fit.gradient(self._positions(X)))

    def standard_error(self, X: Any = None) -> Floats:
        """The estimate's standard error at each row, allowing for unequal variance.

        Args:
            X: Rows with the fit's columns, in any form that `regress` takes. By default, its own.

        Returns:
            An array with a value for each row.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.regress({"a": a, "b": b}, a + b + 0.3 * noise, bandwidth=[1, 1])
        >>> fit.standard_error({"a": [0], "b": [0]}).round(2).tolist()
        [0.02]
        """
        return self._fit.standard_error(self._positions(X))

    @with_keywords
    def interval(self, X: Any = None, **given: Unpack[IntervalKeywords]) -> tuple[Floats, Floats]:
        """The lower and upper ends of confidence intervals, as `Smooth.interval` gives them.

        Args:
            X: Rows with the fit's columns, in any form that `regress` takes. By default, its own.
            level: The confidence level, between 0 and 1.
            simultaneous: Whether the intervals are to hold at all the given rows together.
            method: "asymptotic", or "bootstrap".
            seed: The bootstrap's seed.
            progress: Whether to show a bar after a second. By default, on a terminal or in a
                notebook.

        Returns:
            (lower, upper): two arrays with a value for each row.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.regress({"a": a, "b": b}, a + b + 0.3 * noise, bandwidth=[1, 1])
        >>> lower, upper = fit.interval({"a": [1], "b": [1]})
        >>> lower.round(1).tolist(), upper.round(1).tolist()
        ([1.9], [2.1])
        """
        return self._interval(self._positions(X), given)

    def summary(self) -> str:
        """Describe the fit, with a table of the columns that says which were smoothed out.

        Returns:
            A few lines of text to print. Their wording may change, so read values from the
            attributes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.regress({"a": a, "b": b}, a + b + 0.3 * noise, bandwidth=[1, 1])
        >>> print(fit.summary())
        Kernel regression of y: 200 rows, r2 0.9574
          column  kind        degree  bandwidth  scale factor
          a       continuous  1       1          2.51
          b       continuous  1       1          2.398
          residual standard error (sigma) 0.3025, with 10.21 df in the fit
        """
        return self._layout().text()

    def _repr_html_(self) -> str:
        return self._layout().html()

    def _layout(self) -> words.Layout:
        degrees, factors, out = iter(self.degree), self.scale_factors, self.smoothed_out
        rows = [("column", "kind", "degree", "bandwidth", "scale factor", "")]
        for (name, kind), width in zip(self.kinds.items(), self.bandwidth.values(), strict=True):
            degree = next(degrees) if kind == "continuous" else None
            note = f"smoothed out{': enters as a global polynomial' if degree else ''}"
            cells = (
                "" if degree is None else str(degree),
                words.length(width),
                f"{factors[name]:.4g}",
            )
            rows.append((name, kind, *cells, note if name in out else ""))
        lines = []
        title = f"Kernel regression of {self._label}: {self.n} rows, r2 {self.r2:.4f}"
        if (chosen := self.selection) is not None:
            title += f", {words.method(chosen.method)} score {chosen.score:.6g}"
            if caveat := words.caveat(chosen.status):
                lines.append(caveat)
            if rows_searched := chosen.details.get("subsample"):
                lines.append(f"searched on a subsample of {rows_searched:.0f} rows")
        lines.append(
            f"residual standard error (sigma) {self.sigma:.4g}, with {self.df:.4g} df in the fit"
        )
        return words.Layout(title, rows, lines)

    @overload
    def plot(
        self,
        ax: Any = None,
        *,
        surface: Literal[False] = False,
        levels: int | Sequence[float] = 12,
        **given: Unpack[PlotKeywords],
    ) -> NDArray[np.object_]: ...
    @overload
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        surface: tuple[str | int, str | int] | Literal[True],
        levels: int | Sequence[float] = 12,
        **given: Unpack[PlotKeywords],
    ) -> "Axes": ...
    @overload
    def plot(
        self,
        ax: Any = None,
        *,
        surface: bool,
        levels: int | Sequence[float] = 12,
        **given: Unpack[PlotKeywords],
    ) -> "Axes | NDArray[np.object_]": ...
    @with_keywords
    def plot(
        self,
        ax: Any = None,
        *,
        surface: tuple[str | int, str | int] | bool = False,
        levels: int | Sequence[float] = 12,
        **given: Unpack[PlotKeywords],
    ) -> "Axes | NDArray[np.object_]":
        """Draw a panel for each column with its interval, or two columns' surface as contours.

        The other columns are held at their median, or if unordered at their commonest level.

        Args:
            ax: One matplotlib axes for each column, or one for a surface.
            surface: Two continuous columns, by name or position, or True for the first two.
            levels: For a surface, the contours' heights or about their number.
            level: The intervals' confidence level.
            simultaneous: Whether they are to hold at all the drawn positions at once.
            method: "asymptotic", or "bootstrap".
            seed: The bootstrap's seed.

        Returns:
            The array of axes, or the axes of a surface.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.regress({"a": a, "b": b}, a + b + 0.3 * noise, bandwidth=[1, 1])
        >>> [ax.get_xlabel() for ax in fit.plot()]
        ['a', 'b']
        >>> fit.plot(surface=("b", "a")).get_xlabel()
        'b'
        """
        *columns, _, weights = self._fit.columns()
        columns = [column[weights > 0] for column in columns]
        if surface is not False:
            return self._plot_surface(ax, columns, surface, levels)
        pairs = list(zip(self._table.columns, columns, strict=True))
        grids = [_panel_grid(x, it.kind) for it, x in pairs]
        ends = np.cumsum([len(grid) for grid in grids])
        # The panels lie end to end, and each column varies only within its own.
        at = [np.full(ends[-1], _typical(x, it.kind)) for it, x in pairs]
        for column, grid, end in zip(at, grids, ends, strict=True):
            column[end - len(grid) : end] = grid
        pieces = np.split(np.array(self._with_band(at, self._fit.predict(at), given)), ends[:-1], 1)
        parts = [
            (
                plots.Scale(it.name, it.axis, it.levels),
                plots.Curve(grid, *piece),
                it.kind != "continuous",
            )
            for it, grid, piece in zip(self._table.columns, grids, pieces, strict=True)
        ]
        return plots.panels(ax, self._label, parts)

    def _plot_surface(self, ax: Any, columns: list[Floats], surface: Any, levels: Any) -> "Axes":
        continuous = [name for name, kind in self.kinds.items() if kind == "continuous"]
        names = list(self.kinds)
        keys = continuous[:2] if surface is True else np.ravel(np.array(surface, dtype=object))
        pair = [column_index("surface", key, names) for key in keys]
        if len(pair) != 2 or pair[0] == pair[1] or any(names[it] not in continuous for it in pair):
            raise BandwiseError(f"a surface needs two continuous columns; these are {continuous}")
        grid = np.meshgrid(*(_panel_grid(columns[index], "continuous") for index in pair))
        held = zip(self._table.columns, columns, strict=True)
        at = [np.full(grid[0].size, _typical(x, it.kind)) for it, x in held]
        at[pair[0]], at[pair[1]] = grid[0].ravel(), grid[1].ravel()
        scales = [plots.Scale(names[index], self._table.columns[index].axis) for index in pair]
        heights, (*_, y, weights) = self._fit.predict(at), self._fit.columns()
        y = y[weights > 0]
        # Wild extrapolation beside the rows would take up the whole scale of colours.
        is_wild = np.abs(heights - np.clip(heights, y.min(), y.max())) > _OVERSHOOT * np.ptp(y)
        with suppress(InsufficientDataError):
            is_wild |= self._fit.standard_error(at) > max(y.std(), np.finfo(float).tiny)
        if np.ptp(y) > 0 and not is_wild.all():
            heights = np.where(is_wild, np.nan, heights)
        heights = heights.reshape(grid[0].shape)
        rows = [columns[index] for index in pair]
        return plots.surface(ax, scales, self._label, rows, [*grid, heights], levels)

    def _positions(self, X: Any) -> list[Floats]:
        return self._fit.columns()[:-2] if X is None else self._table.encode(X)

    def __repr__(self) -> str:
        width = words.length(self.bandwidth)
        return f"Regression(n={self.n}, bandwidth={width}, degree={self.degree})"

    def __getstate__(self) -> State:
        chosen = ("selector", "scale_factors", "degree", "degree_range", "degree_ranges")
        options = {key: value for key, value in self._options.items() if key not in chosen}
        pairs = zip(self._fit.bandwidths(), self._table.columns, strict=True)
        is_width = not self._counts_neighbors
        widths = [(width, it.axis.is_temporal and is_width) for width, it in pairs]
        return stamped(
            columns=self._fit.columns(),
            options={**options, "within_range": self._fit.within_range()}
            | {"widths": widths, "degrees": list(self.degree)},
            **self._table.state(),
            label=self._label,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        self._options, self._table = opened(state)["options"], Table.restored(state)
        if state["format"] < 5:
            self._options = {**self._options, "older_rules": True}
        self._label, self._selection = state["label"], state["selection"]
        *columns, y, weights = stored_columns(state)
        self._build(columns, y, weights, None)


def _panel_grid(values: Floats, kind: str) -> Floats:
    if kind == "continuous":
        return np.linspace(values.min(), values.max(), _PANEL_POINTS)
    return np.unique(values)


def _typical(values: Floats, kind: str) -> float:
    levels, counts = np.unique(values, return_counts=True)
    return float(
        levels[counts.argmax()] if kind == "unordered" else np.sort(values)[len(values) // 2]
    )


def _bounds(column: Encoding, pair: list[Any] | None, given: object) -> tuple[float, ...] | None:
    if pair is None or (column.kind != "continuous" and not isinstance(given, Mapping)):
        return None
    return tuple(column.axis.read(f'the bounds of "{column.name}"', pair).tolist())
