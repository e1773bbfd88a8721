"""Densities of two to six variables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, overload

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check, frames
from bandwise._inputs.axis import Axis, shaped_like
from bandwise._inputs.columns import Floats, read_numbers, read_weights
from bandwise._inputs.frames import Names
from bandwise._options.density import JointKeywords, joint_options
from bandwise._options.keywords import Unpack, pack, with_keywords
from bandwise._options.progress import progress_bar
from bandwise._options.selector import as_selector
from bandwise._results import plots
from bandwise._results.density import Density
from bandwise._results.selection import MatrixSelection
from bandwise._storage import State, opened, stamped
from bandwise.typing import Values

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

MAX_VARIABLES = 6
_CONTOUR_GRID = 200  # Points a side.


class JointDensity(Density):
    """A density of two to six variables, from `density`.

    Points are the rows of an array or a data frame, or a mapping of columns. Columns are matched
    by name if both the data and the points have names, and otherwise by position.
    """

    _selection: MatrixSelection | None

    def __init__(self, fit: _native.Joint, names: Names, selection: MatrixSelection | None) -> None:
        self._fit, self._names, self._selection = fit, names, selection

    @property
    def bandwidth(self) -> Floats:
        """The covariance matrix of the kernel."""
        return np.array(self._fit.bandwidth(), dtype=np.float64)

    @property
    def selection(self) -> MatrixSelection | None:
        """How the bandwidth was chosen, or None if it was given as numbers."""
        return self._selection

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables: "x0", "x1" and so on if the data had none."""
        return self._names or tuple(f"x{index}" for index in range(len(self.bandwidth)))

    # A flat sequence is one point here, and several positions of one variable.
    @overload  # type: ignore[override]
    def pdf(self, at: Sequence[float], *, derivative: int = 0) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def pdf(self, at: Values, *, derivative: int = 0) -> Floats: ...
    def pdf(self, at: Any, *, derivative: int = 0) -> float | Floats:
        """The density at any points.

        Args:
            at: Points, as rows or as a mapping of columns; or one point, as a flat sequence.
            derivative: Only 0, as derivatives are for one variable.

        Returns:
            An array, or a float for one point.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> round(joint.pdf([1, 1]), 3)
        0.084
        >>> joint.pdf({"a": [1, 9], "b": [1, 9]}).round(3).tolist()
        [0.084, 0.0]
        """
        if derivative:
            raise BandwiseError("derivative is for one variable; leave it out, or fit one column")
        return self._evaluate(at, log=False)

    @overload  # type: ignore[override]
    def logpdf(self, at: Sequence[float]) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def logpdf(self, at: Values) -> Floats: ...
    def logpdf(self, at: Any) -> float | Floats:
        """The logarithm of `pdf`, which stays finite far in the tails.

        Args:
            at: Points, as rows or as a mapping of columns; or one point, as a flat sequence.

        Returns:
            An array, or a float for one point.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> joint.pdf([-60, -80]), round(joint.logpdf([-60, -80]), 1)
        (0.0, -5002.9)
        """
        return self._evaluate(at, log=True)

    def cdf(self, at: Any) -> NoReturn:
        """An error: only a density of one variable has a distribution function here.

        Estimate a probability as a share of `sample`, as the example does.

        Args:
            at: Not used.

        Raises:
            BandwiseError: Always.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> round(float((joint.sample(10_000) <= [1, 1]).all(axis=1).mean()), 1)
        0.3
        """
        raise BandwiseError(
            f"cdf is for one variable, and this density has {len(self.names)}; estimate a "
            "probability as a share of `sample`, or fit one column"
        )

    def sample(self, n: int, seed: int = 0) -> Floats:
        """Independent random draws from the estimate.

        Args:
            n: How many.
            seed: A whole number of at least 0. The same seed gives the same draws.

        Returns:
            An array with a row for each draw, and a column for each variable.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> joint.sample(5, seed=1).shape
        (5, 2)
        """
        draws = self._fit.sample(check.whole("n", n), check.whole("seed", seed))
        return draws.reshape(-1, len(self.names))

    def curve(self, points: int | None = None) -> "pl.DataFrame":
        """The estimate on a regular grid.

        Args:
            points: How many on each axis. By default 512, 64, 22, 12 or 8, for two to six
                variables. The last variable changes fastest.

        Returns:
            A Polars frame with a column for each variable, and then "density".

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> curve = joint.curve(10)
        >>> curve.columns, curve.height
        (['a', 'b', 'density'], 100)
        """
        from bandwise._polars import pl

        if "density" in self.names:
            raise BandwiseError('a variable is named "density", as the result is; rename it')
        grid = self._fit.grid(None if points is None else check.whole("points", points))
        with progress_bar(None, "density") as progress:
            heights = self._fit.evaluate(grid, False, progress)
        return pl.DataFrame({**dict(zip(self.names, grid, strict=True)), "density": heights})

    @overload
    def levels(self, probabilities: float) -> float: ...
    @overload
    def levels(self, probabilities: Sequence[float] | Floats = ...) -> Floats: ...
    def levels(
        self, probabilities: float | Sequence[float] | Floats = (0.25, 0.5, 0.75)
    ) -> float | Floats:
        """For each probability, the height above which the density holds that much of its mass.

        The contours at these heights bound the highest-density regions.

        Args:
            probabilities: One probability between 0 and 1, or a sequence of them.

        Returns:
            An array of heights, or a float for one probability.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> joint.levels([0.5, 0.9]).round(2).tolist()
        [0.05, 0.01]
        """
        is_one = check.is_number(probabilities)
        shares = read_numbers("probabilities", [probabilities] if is_one else probabilities)
        return shaped_like(probabilities, self._fit.levels(shares))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        variables: tuple[int, int] = (0, 1),
        levels: Sequence[float] = (0.25, 0.5, 0.75, 0.95),
    ) -> "Axes":
        """Draw the rows and the highest-density regions of two variables.

        Args:
            ax: The axes to draw on. By default, new ones.
            variables: The positions of the two.
            levels: The share of the probability within each contour.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> ax = joint.plot(variables=(1, 0), levels=[0.5, 0.9])
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('b', 'a')
        """
        pair = [check.whole("variables", index) for index in variables]
        if len(set(pair)) != 2 or max(pair) >= len(self.names):
            raise check.wrong("variables", variables, f"two positions below {len(self.names)}")
        columns = self._fit.columns()
        rows, matrix = [columns[index] for index in pair], self.bandwidth[np.ix_(pair, pair)]
        weights = self._fit.weights()
        margin = fit_joint(np.column_stack(rows), bandwidth=matrix, weights=weights, progress=False)
        grid = [it.to_numpy().reshape(_CONTOUR_GRID, -1) for it in margin.curve(_CONTOUR_GRID)]
        shares = np.atleast_1d(levels)
        pairs = zip(margin.levels(shares), shares, strict=True)
        labels = {height: f"{100 * share:g}%" for height, share in pairs}
        return plots.contours(ax, [self.names[index] for index in pair], rows, grid, labels)

    def __repr__(self) -> str:
        method = "" if self._selection is None else f", method={self._selection.method!r}"
        return f"JointDensity(names={self.names}, n={self._fit.n()}{method})"

    def __getstate__(self) -> State:
        return stamped(
            columns=self._fit.columns(),
            weights=self._fit.weights(),
            names=self._names,
            bandwidth=self._fit.bandwidth(),
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        options = pack(
            {"matrix": opened(state)["bandwidth"], "names": state["names"], "wide": True}
        )
        fit = _native.Joint(state["columns"], state["weights"], options, None)
        JointDensity.__init__(self, fit, state["names"], state["selection"])

    def _evaluate(self, at: Any, *, log: bool) -> float | Floats:
        is_point = _is_point(at)
        columns = frames.pick("at", [at] if is_point else at, self._names, len(self.names))
        values = self._fit.evaluate(_read(self._names, columns), log, None)
        return float(values[0]) if is_point else values


@with_keywords
def fit_joint(x: Any, *, is_wide: bool = False, **given: Unpack[JointKeywords]) -> JointDensity:
    """`density` for several columns. With `is_wide` they may be more than `MAX_VARIABLES`."""
    bandwidth = given["bandwidth"]
    reused = bandwidth if isinstance(bandwidth, MatrixSelection) else None
    names, columns = frames.split("x", x, None if is_wide else MAX_VARIABLES)
    options = joint_options(bandwidth, given, names)
    with progress_bar(given["progress"], "bandwidth") as bar:
        wire = pack({**options, "names": names, "wide": is_wide})
        fit = _native.Joint(_read(names, columns), read_weights(given["weights"]), wire, bar)
    if (record := fit.selection()) is None:
        return JointDensity(fit, names, reused)
    selection = MatrixSelection(record | {"brings": {"names": names}}, Axis())
    if as_selector(bandwidth).name != "auto":
        selection._warn_unless_ok()
    return JointDensity(fit, names, selection)


def _read(names: Names, columns: list[Any]) -> list[Floats]:
    labels = frames.labels(names, len(columns))
    return [read_numbers(label, column) for label, column in zip(labels, columns, strict=True)]


def _is_point(at: Any) -> bool:
    if isinstance(at, np.ndarray):
        return at.ndim == 1 and at.dtype.names is None
    return isinstance(at, list | tuple) and len(at) > 0 and np.ndim(at[0]) == 0
