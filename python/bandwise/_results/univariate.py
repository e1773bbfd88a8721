"""The density of one variable."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check
from bandwise._inputs.axis import Axis, is_scalar, read_axis, read_bounds, shaped_like
from bandwise._inputs.columns import Floats, label, read_numbers, read_weights
from bandwise._options.keywords import Given, Options, pack
from bandwise._options.places import placed
from bandwise._results import plots, words
from bandwise._results.density import Density
from bandwise._results.selection import read_selection
from bandwise._results.varying import Varying
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Kernel, Length, Position, Positions, Scalar, Values

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

_PLOT_POINTS = 1024  # About one a pixel.
_RUG_TICKS = 1000


class UnivariateDensity(Density):
    """The `Density` of one variable. If that holds times, the density is per second."""

    def __init__(self, x: Any, given: Given, options: Options) -> None:
        self._axis, offsets = read_axis("x", x)
        self._label = label(x, "x")
        self._bounds = self._axis.read("bounds", read_bounds(given["bounds"])).tolist()
        self._scale = {key: options[key] for key in ("transform", "period") if key in options}
        if self._is_transformed and self._axis.kind == "datetime":
            raise BandwiseError("dates have no log or logit; subtract a start from them")
        counts = None if given["counts"] is None else read_numbers("counts", given["counts"])
        self._build([offsets, read_weights(given["weights"]), counts], options)
        self._selection = read_selection(
            self._estimate.selection(),
            self._bandwidth_axis,
            kernel=self.kernel,
            transform=given["transform"],
        )

    @classmethod
    def _of(cls, estimate: _native.Estimate, name: str, support: Options) -> UnivariateDensity:
        """That of one variable of a joint density."""
        own = cls.__new__(cls)
        own._estimate, own._axis, own._label, own._selection = estimate, Axis(), name, None
        own._bounds = support.get("bounds", [np.nan, np.nan])
        own._scale = {"transform": support.get("transform", "identity")}
        if support.get("period") is not None:
            own._scale["period"] = (support["period"], False)
        return own

    def _build(self, columns: list[Any], options: Options) -> None:
        (x, weights, counts), axis = columns, self._axis
        wire = pack(placed(options, self._bandwidth_axis))
        self._estimate = _native.Estimate(
            x, weights, counts, axis.is_temporal, axis.origin, self._bounds, wire
        )

    @property
    def _is_transformed(self) -> bool:
        return bool(self._scale.get("transform", "identity").lower() != "identity")

    @property
    def _bandwidth_axis(self) -> Axis:
        return Axis() if self._is_transformed else self._axis

    @property
    def bandwidth(self) -> Length | Varying:
        """A distance along x, or a `Varying`. Under a transform, it is on that scale."""
        if (varying := self._estimate.varying()) is not None:
            return Varying._of(varying[0], self._bandwidth_axis, varying[1])
        return self._bandwidth_axis.length(self._estimate.bandwidth())

    @property
    def kernel(self) -> Kernel:
        """The kernel's name."""
        return cast(Kernel, self._estimate.kernel())

    @property
    def n(self) -> int:
        """The number of rows that took part."""
        return self._estimate.n()

    @overload
    def pdf(self, at: Scalar, *, derivative: int = 0) -> float: ...
    @overload
    def pdf(self, at: Values, *, derivative: int = 0) -> Floats: ...
    def pdf(self, at: Any, *, derivative: int = 0) -> float | Floats:
        order = check.whole("derivative", derivative)
        return shaped_like(at, self._estimate.pdf(self._axis.read("at", at), order))

    @overload
    def logpdf(self, at: Scalar) -> float: ...
    @overload
    def logpdf(self, at: Values) -> Floats: ...
    def logpdf(self, at: Any) -> float | Floats:
        return shaped_like(at, self._estimate.logpdf(self._axis.read("at", at)))

    @overload
    def cdf(self, at: Scalar) -> float: ...
    @overload
    def cdf(self, at: Values) -> Floats: ...
    def cdf(self, at: Any) -> float | Floats:
        return shaped_like(at, self._estimate.cdf(self._axis.read("at", at)))

    @overload
    def quantile(self, p: Scalar) -> Position: ...
    @overload
    def quantile(self, p: Values) -> Positions: ...
    def quantile(self, p: Any) -> Position | Positions:
        offsets = self._estimate.quantile(Axis().read("p", p))
        if not self._axis.is_temporal:
            return shaped_like(p, self._axis.positions(offsets))
        # No time is infinite.
        times = self._axis.positions(np.nan_to_num(offsets, posinf=0, neginf=0))
        times[~np.isfinite(offsets)] = "NaT"
        return cast(Position, times[0]) if is_scalar(p) else times

    def modes(self) -> Positions:
        return self._axis.positions(self._estimate.modes())

    def highest_density(self, p: float = 0.9) -> Positions:
        ends = self._estimate.highest_density(check.number("p", p))
        return self._axis.positions(ends).reshape(-1, 2)

    def sample(self, n: int, seed: int = 0) -> Positions:
        return self._axis.positions(
            self._estimate.sample(check.whole("n", n), check.whole("seed", seed))
        )

    def curve(self, points: int = 512) -> pl.DataFrame:
        """The estimate on a grid that shows all of it.

        The grid is even on the scale of any transform, unless the bandwidth varies or far values
        would leave the bulk with too few points. Where a tail has more spikes than the grid has
        points, the density is its mean around each, so that the area is still 1.

        Args:
            points: How many positions the grid has.

        Returns:
            A Polars frame with the columns x and density.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> curve = estimate.curve(100)
        >>> curve.columns, curve.height
        (['x', 'density'], 100)
        """
        from bandwise._polars import pl

        grid, heights = self._estimate.curve(check.whole("points", points))
        return pl.DataFrame([self._axis.series("x", grid), pl.Series("density", heights)])

    def plot(self, ax: Axes | None = None) -> Axes:
        (grid, heights), rug = self._estimate.curve(_PLOT_POINTS), self._estimate.rug(_RUG_TICKS)
        ax = plots.density(ax, plots.Scale(self._label, self._axis), grid, heights, rug)
        return plots.show_bulk(ax, plots.Scale(self._label, self._axis), grid, heights)

    def _repr_html_(self) -> str:
        width = words.bandwidth(self.bandwidth, self.selection)
        rows = {"rows": self.n, "kernel": self.kernel, "bandwidth": width}
        return words.html(f"Density of {self._label}", rows.items())

    def __repr__(self) -> str:
        return (
            f"Density(n={self.n}, bandwidth={words.length(self.bandwidth)}, kernel={self.kernel!r})"
        )

    def __getstate__(self) -> State:
        width = {"width": (self._estimate.bandwidth(), self._bandwidth_axis.is_temporal)}
        width = varying._options() if isinstance(varying := self.bandwidth, Varying) else width
        return stamped(
            columns=self._estimate.columns(),
            options={**width, "kernel": self.kernel, "is_placed": True},
            scale=self._scale,
            bounds=self._bounds,
            axis=asdict(self._axis),
            label=self._label,
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        self._axis, self._bounds = Axis(**opened(state)["axis"]), state["bounds"]
        self._label, self._selection = state["label"], state["selection"]
        # Up to format 3 there were no counts, and no other scales.
        self._scale = state.get("scale", {})
        self._build([*stored_columns(state), None][:3], state["options"] | self._scale)
