"""What every kernel density estimate offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

from bandwise._errors import BandwiseError
from bandwise._inputs.columns import Floats
from bandwise._results.selection import Selection
from bandwise._results.varying import Varying
from bandwise.typing import Length, Position, Positions, Scalar, Values

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes


class Density(ABC):
    """A kernel density estimate of one variable or several, made by `density`.

    The methods' types are those for one variable. For several, one point is a flat sequence and
    gives a float, which a type checker sees once `isinstance` has shown a `JointDensity`.
    """

    _selection: Selection | None

    @property
    @abstractmethod
    def bandwidth(self) -> Length | Varying | Floats:
        """A distance along x, or for several variables the kernel's covariance matrix."""

    @property
    def selection(self) -> Selection | None:
        """How the bandwidth was chosen, or None if it was given as a value."""
        return self._selection

    @overload
    def pdf(self, at: Scalar, *, derivative: int = 0) -> float: ...
    @overload
    def pdf(self, at: Values, *, derivative: int = 0) -> Floats: ...
    @abstractmethod
    def pdf(self, at: Any, *, derivative: int = 0) -> float | Floats:
        """The density at any positions.

        Args:
            at: One position, or a column of them.
            derivative: The order of the derivative to give, up to 4. For one variable only.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> estimate.pdf([0, 2]).round(3).tolist()
        [0.2, 0.054]
        """

    @overload
    def logpdf(self, at: Scalar) -> float: ...
    @overload
    def logpdf(self, at: Values) -> Floats: ...
    @abstractmethod
    def logpdf(self, at: Any) -> float | Floats:
        """The density's logarithm. With the Gaussian kernel it is finite far into the tails.

        Args:
            at: One position, or a column of them.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> estimate.pdf(104), round(estimate.logpdf(104), 1)
        (0.0, -5001.6)
        """

    @overload
    def cdf(self, at: Scalar) -> float: ...
    @overload
    def cdf(self, at: Values) -> Floats: ...
    @abstractmethod
    def cdf(self, at: Any) -> float | Floats:
        """The probability of a value at or below each position. For one variable only.

        Args:
            at: One position, or a column of them.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> estimate.cdf([0, 2]).round(3).tolist()
        [0.25, 0.5]
        """

    @overload
    def quantile(self, p: Scalar) -> Position: ...
    @overload
    def quantile(self, p: Values) -> Positions: ...
    def quantile(self, p: Any) -> Position | Positions:
        """The position below which a share of the probability lies. For one variable only.

        Args:
            p: One share from 0 to 1, or a column of them.

        Returns:
            An array, or one position for one share. They are times if x holds times.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> round(estimate.quantile(0.5), 6)
        2.0
        """
        raise BandwiseError("quantile is for one variable; fit one column, or take a `marginal`")

    def modes(self) -> Positions:
        """The local maxima of the density. For one variable only.

        Returns:
            Their positions, ascending.

        >>> import bandwise as bw
        >>> bw.density([1.0, 5.0], bandwidth=1).modes().round(2).tolist()
        [1.0, 5.0]
        """
        raise BandwiseError("modes is for one variable; fit one column, or search `curve`")

    def highest_density(self, p: float = 0.9) -> Positions:
        """The shortest set that holds a share of the probability. For one variable only.

        On a circle, a stretch that crosses the seam comes last, and ends in the next turn.

        Args:
            p: The share, between 0 and 1.

        Returns:
            A (k, 2) array with the lower and the upper end of each stretch, ascending.

        >>> import bandwise as bw
        >>> bw.density([0.0, 20.0], bandwidth=1).highest_density(0.95).round(2).tolist()
        [[-1.96, 1.96], [18.04, 21.96]]
        """
        raise BandwiseError("highest_density is for one variable; take a `marginal`, or `levels`")

    def marginal(self, columns: Any) -> Density:
        """The density of some of the variables. For several variables only.

        Args:
            columns: One name or position, or several.

        Returns:
            A `UnivariateDensity` for one variable, and else a `JointDensity`.

        >>> import bandwise as bw
        >>> bw.density({"a": [0, 1], "b": [0, 1]}, bandwidth=1).marginal("a").modes().size
        1
        """
        raise BandwiseError("marginal is for several variables; use this density as it is")

    def conditional(self, given: Mapping[Any, float]) -> Density:
        """The density of the other variables, given some. For several variables only.

        Args:
            given: A value for one or more of the variables, by name or position.

        Returns:
            A `UnivariateDensity` if one variable is left, and else a `JointDensity`.

        >>> import bandwise as bw
        >>> joint = bw.density({"a": [0, 20], "b": [0, 7]}, bandwidth=1)
        >>> round(joint.conditional({"a": 20}).cdf(7), 3)
        0.5
        """
        raise BandwiseError("conditional is for several variables; fit them together")

    @abstractmethod
    def sample(self, n: int, seed: int = 0) -> Positions:
        """Independent random draws from the estimate.

        Args:
            n: How many.
            seed: A whole number of at least 0. The same seed gives the same draws.

        Returns:
            An array of `n` positions, or for several variables of `n` rows.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> estimate.sample(5, seed=1).shape
        (5,)
        """

    @abstractmethod
    def curve(self, points: int = 512) -> pl.DataFrame:
        """The estimate on a grid.

        Args:
            points: How many positions the grid has on each axis.

        Returns:
            A Polars frame with a column for each variable, and then "density".

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> curve = estimate.curve(100)
        >>> curve.columns, curve.height
        (['x', 'density'], 100)
        """

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate, with a rug for one variable and as contours for several.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> estimate = bw.density([0.0, 4.0], bandwidth=1)
        >>> estimate.plot().get_ylabel()
        'density'
        """
