"""What every kernel density estimate offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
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
        """The density at any positions: an array, or a float for one position.

        For one variable, `derivative` may be up to 4.
        """

    @overload
    def logpdf(self, at: Scalar) -> float: ...
    @overload
    def logpdf(self, at: Values) -> Floats: ...
    @abstractmethod
    def logpdf(self, at: Any) -> float | Floats:
        """The density's logarithm. With the Gaussian kernel it is finite far into the tails."""

    @overload
    def cdf(self, at: Scalar) -> float: ...
    @overload
    def cdf(self, at: Values) -> Floats: ...
    @abstractmethod
    def cdf(self, at: Any) -> float | Floats:
        """The probability of a value at or below each position. For one variable only."""

    @overload
    def quantile(self, p: Scalar) -> Position: ...
    @overload
    def quantile(self, p: Values) -> Positions: ...
    def quantile(self, p: Any) -> Position | Positions:
        """The position below which each share `p` of the probability lies. For one variable."""
        raise BandwiseError("quantile is for one variable; fit one column")

    def modes(self) -> Positions:
        """The positions of the local maxima, ascending. For one variable only."""
        raise BandwiseError("modes is for one variable; fit one column, or search `curve`")

    @abstractmethod
    def sample(self, n: int, seed: int = 0) -> Positions:
        """`n` random draws from the estimate."""

    @abstractmethod
    def curve(self, points: int = 512) -> pl.DataFrame:
        """The estimate on a grid: a column for each variable, and then "density"."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate with a rug or contours, and return the matplotlib axes."""
