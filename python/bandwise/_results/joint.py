"""Densities of two to six variables."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, cast, overload

import numpy as np

from bandwise import _native
from bandwise._errors import BandwiseError
from bandwise._inputs import check, frames
from bandwise._inputs.axis import Axis, shaped_like
from bandwise._inputs.columns import Floats, read_numbers, read_weights
from bandwise._inputs.frames import Names
from bandwise._options.density import JointKeywords, column_names, joint_options
from bandwise._options.keywords import Options, Unpack, pack, with_keywords
from bandwise._options.progress import progress_bar
from bandwise._options.regress import column_index, column_keys
from bandwise._options.selector import as_selector
from bandwise._results import plots, words
from bandwise._results.density import Density
from bandwise._results.selection import MatrixSelection
from bandwise._results.univariate import UnivariateDensity
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Values

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

MAX_VARIABLES = 6
_CONTOUR_GRID = 256  # Points a side.


class JointDensity(Density):
    """A density of two to six variables, from `density`.

    Points are the rows of an array or a data frame, or a mapping of columns. Columns are matched
    by name if both the data and the points have names, and otherwise by position.
    """

    _selection: MatrixSelection | None

    def __init__(
        self,
        fit: _native.Joint,
        names: Names,
        supports: list[Options],
        selection: MatrixSelection | None = None,
    ) -> None:
        self._fit, self._names, self._supports, self._selection = fit, names, supports, selection

    @property
    def bandwidth(self) -> Floats:
        """The covariance matrix of the kernel, on the scale of any transforms."""
        return np.array(self._fit.bandwidth(), dtype=np.float64)

    @property
    def selection(self) -> MatrixSelection | None:
        """How the bandwidth was chosen, or None if it was given as numbers."""
        return self._selection

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables: "x0", "x1" and so on if the data had none."""
        return column_names(self._names, len(self.bandwidth))

    @property
    def n(self) -> int:
        """The number of rows that took part."""
        return self._fit.n()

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
            "probability as a share of `sample`, or take a `marginal`"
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
        """The estimate on a grid that is regular on the scale of any transforms.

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

    def marginal(self, columns: Any) -> Density:
        """The density of some of the variables, whatever the others are.

        Args:
            columns: One name or position, or several.

        Returns:
            A `UnivariateDensity` for one variable, and else a `JointDensity`.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> round(joint.marginal("b").cdf(1), 6)
        0.5
        """
        places = [column_index("columns", it, self.names) for it in column_keys(columns)]
        return self._reduced(self._fit.marginal(places), places)

    def conditional(self, given: Mapping[Any, float]) -> Density:
        """The density of the other variables, where some have the given values.

        Args:
            given: A value for one or more of the variables, by name or position.

        Returns:
            A `UnivariateDensity` if one variable is left, and else a `JointDensity`.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 20], "b": [0, 7]}, bandwidth=[1, 1])
        >>> joint.conditional({"a": 20}).modes().round(3).tolist()
        [7.0]
        """
        if not isinstance(given, Mapping):
            raise check.wrong("given", given, f'a mapping such as {{"{self.names[0]}": 2.0}}')
        known = [
            (column_index("given", key, self.names), check.number(f"the value of {key!r}", value))
            for key, value in given.items()
        ]
        rest = [it for it in range(len(self.names)) if it not in dict(known)]
        return self._reduced(self._fit.conditional(known), rest)

    def _reduced(self, fit: _native.Estimate | _native.Joint, places: list[int]) -> Density:
        names, supports = [self.names[it] for it in places], [self._supports[it] for it in places]
        if isinstance(fit, _native.Joint):
            return JointDensity(fit, tuple(names), supports)
        return UnivariateDensity._of(fit, names[0], supports[0])

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        variables: tuple[int | str, int | str] = (0, 1),
        levels: Sequence[float] = (0.25, 0.5, 0.75, 0.95),
    ) -> "Axes":
        """Draw the rows and the highest-density regions of two variables.

        Args:
            ax: The axes to draw on. By default, new ones.
            variables: The names or positions of the two.
            levels: The share of the probability within each contour.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 1, 2], "b": [0, 2, 1]}, bandwidth=[1, 1])
        >>> ax = joint.plot(variables=(1, 0), levels=[0.5, 0.9])
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('b', 'a')
        """
        pair = [
            column_index("variables", it, self.names)
            if isinstance(it, str)
            else check.whole("variables", it)
            for it in variables
        ]
        if len(pair) != 2 or pair[0] == pair[1] or max(pair) >= len(self.names):
            raise check.wrong(
                "variables", variables, f"two different names, or positions below {len(self.names)}"
            )
        both = cast(_native.Joint, self._fit.marginal(pair))
        # Each variable's own grid leaves out the empty stretches beside far rows.
        curves = [cast(_native.Estimate, both.marginal([it])).curve(_CONTOUR_GRID) for it in (0, 1)]
        grid = np.meshgrid(curves[0][0], curves[1][0], indexing="ij")
        heights = both.evaluate([it.ravel() for it in grid], False, None).reshape(grid[0].shape)
        shares = read_numbers("levels", np.atleast_1d(levels))
        pairs = zip(both.levels(shares), shares, strict=True)
        labels = {height: f"{100 * share:g}%" for height, share in pairs}
        names = [self.names[index] for index in pair]
        return plots.contours(ax, names, both.rows(), [*grid, heights], labels)

    def _repr_html_(self) -> str:
        widths = map(words.length, np.sqrt(np.diag(self.bandwidth)))
        title, rows = f"Joint density of {self._fit.n()} rows", zip(self.names, widths, strict=True)
        return words.html(title, rows, ("variable", "kernel's standard deviation"))

    def __repr__(self) -> str:
        method = "" if self._selection is None else f", method={self._selection.method!r}"
        return f"JointDensity(names={self.names}, n={self._fit.n()}{method})"

    def __getstate__(self) -> State:
        weights, counts = self._fit.weights_and_counts()
        return stamped(
            columns=self._fit.columns(),
            weights=weights,
            counts=counts,
            names=self._names,
            supports=self._supports,
            bandwidth=self._fit.bandwidth(),
            selection=self._selection,
        )

    def __setstate__(self, state: State) -> None:
        # Up to format 8 there were no counts, bounds, transforms or periods.
        names, each = opened(state)["names"], state.get("supports", [{} for _ in state["columns"]])
        options = {"matrix": state["bandwidth"], "names": names, "supports": each}
        wire = pack(options | {"wide": True, "is_placed": True})
        weights, counts = (read_weights(state.get(it)) for it in ("weights", "counts"))
        fit = _native.Joint(stored_columns(state), weights, counts, wire, None)
        JointDensity.__init__(self, fit, names, each, state["selection"])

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
    options = joint_options(given, names, len(columns))
    counts = None if given["counts"] is None else read_numbers("counts", given["counts"])
    rows, supports = (_read(names, columns), read_weights(given["weights"])), options["supports"]
    with progress_bar(given["progress"], "bandwidth") as bar:
        fit = _native.Joint(*rows, counts, pack(options | {"wide": is_wide}), bar)
    if (record := fit.selection()) is None:
        return JointDensity(fit, names, supports, reused)
    scales = {
        key: it["transform"]
        for key, it in zip(names or range(len(columns)), supports, strict=True)
        if it["transform"].lower() != "identity"
    }
    brings = {"names": names} | ({"transform": scales} if scales else {})
    selection = MatrixSelection(record | {"brings": brings}, Axis())
    if as_selector(bandwidth).name != "auto":
        selection._warn_unless_ok()
    return JointDensity(fit, names, supports, selection)


def _read(names: Names, columns: list[Any]) -> list[Floats]:
    labels = frames.labels(names, len(columns))
    return [read_numbers(label, column) for label, column in zip(labels, columns, strict=True)]


def _is_point(at: Any) -> bool:
    if isinstance(at, np.ndarray):
        return at.ndim == 1 and at.dtype.names is None
    return isinstance(at, list | tuple) and len(at) > 0 and np.ndim(at[0]) == 0
