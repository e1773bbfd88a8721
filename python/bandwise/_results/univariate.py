"""The density of one variable."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from bandwise import _native
from bandwise._inputs import check
from bandwise._inputs.axis import Axis, Length, read_axis, read_bounds, shaped_like, show_length
from bandwise._inputs.columns import Floats, label, read_weights
from bandwise._options.keywords import Options, pack
from bandwise._results import plots
from bandwise._results.density import Density
from bandwise._results.selection import read_selection
from bandwise._storage import State, opened, stamped, stored_columns

if TYPE_CHECKING:
    import polars as pl

_PLOT_POINTS = 1024  # About one a pixel.


class UnivariateDensity(Density):
    """The `Density` of one variable. If that holds times, the density is per second."""

    def __init__(self, x: Any, weights: Any, bounds: Any, options: Options) -> None:
        self._axis, offsets = read_axis("x", x)
        self._label = label(x, "x")
        self._bounds = self._axis.read("bounds", read_bounds(bounds)).tolist()
        self._estimate = self._build(offsets, read_weights(weights), options)
        self._selection = read_selection(self._estimate.selection(), self._axis)

    def _build(self, x: Floats, weights: Floats | None, options: Options) -> _native.Estimate:
        axis = self._axis
        return _native.Estimate(
            x, weights, axis.is_temporal, axis.origin, self._bounds, pack(options)
        )

    @property
    def bandwidth(self) -> Length:
        return self._axis.length(self._estimate.bandwidth())

    @property
    def kernel(self) -> str:
        """The kernel's name."""
        return self._estimate.kernel()

    @property
    def n(self) -> int:
        """The number of rows that took part."""
        return self._estimate.n()

    def pdf(self, at: Any) -> Any:
        return shaped_like(at, self._estimate.pdf(self._axis.read("at", at)))

    def logpdf(self, at: Any) -> Any:
        return shaped_like(at, self._estimate.logpdf(self._axis.read("at", at)))

    def cdf(self, at: Any) -> Any:
        return shaped_like(at, self._estimate.cdf(self._axis.read("at", at)))

    def sample(self, n: int, seed: int = 0) -> Any:
        return self._axis.positions(
            self._estimate.sample(check.whole("n", n), check.whole("seed", seed))
        )

    def curve(self, points: int = 512) -> pl.DataFrame:
        """The columns x and density, on a grid that shows all of the estimate.

        The grid is even, unless far values would then leave the bulk with too few points.
        """
        import polars as pl

        grid = self._estimate.grid(check.whole("points", points))
        return pl.DataFrame(
            [self._axis.series("x", grid), pl.Series("density", self._estimate.pdf(grid))]
        )

    def plot(self, ax: Any = None) -> Any:
        grid, values = self._estimate.grid(_PLOT_POINTS), self._estimate.columns()[0]
        return plots.density(
            ax, plots.Scale(self._label, self._axis), grid, self._estimate.pdf(grid), values
        )

    def __repr__(self) -> str:
        return (
            f"Density(n={self.n}, bandwidth={show_length(self.bandwidth)}, kernel={self.kernel!r})"
        )

    def __getstate__(self) -> State:
        width = self._estimate.bandwidth(), self._axis.is_temporal
        return stamped(
            columns=self._estimate.columns(),
            options={"width": width, "kernel": self.kernel},
            bounds=self._bounds,
            axis=asdict(self._axis),
            label=self._label,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        self._axis, self._bounds = Axis(**opened(state)["axis"]), state["bounds"]
        self._label, self._selection = state["label"], state["selection"]
        x, weights = stored_columns(state)
        self._estimate = self._build(x, weights, state["options"])
