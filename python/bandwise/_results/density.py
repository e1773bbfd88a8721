"""What every kernel density estimate offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from bandwise._errors import BandwiseError
from bandwise._results.selection import Selection

if TYPE_CHECKING:
    import polars as pl


class Density(ABC):
    """A kernel density estimate of one variable or several, made by `density`."""

    _selection: Selection | None

    @property
    @abstractmethod
    def bandwidth(self) -> Any:
        """A distance along x, or for several variables the kernel's covariance matrix."""

    @property
    def selection(self) -> Selection | None:
        """How the bandwidth was chosen, or None if it was given as a value."""
        return self._selection

    @abstractmethod
    def pdf(self, at: Any, *, derivative: int = 0) -> Any:
        """The density at any positions: an array, or a float for one position.

        For one variable, `derivative` may be up to 4.
        """

    @abstractmethod
    def logpdf(self, at: Any) -> Any:
        """The density's logarithm. With the Gaussian kernel it is finite far into the tails."""

    @abstractmethod
    def cdf(self, at: Any) -> Any:
        """The probability of a value at or below each position. For one variable only."""

    def quantile(self, p: Any) -> Any:
        """The position below which each share `p` of the probability lies. For one variable."""
        raise BandwiseError("quantile is for one variable; fit one column")

    def modes(self) -> Any:
        """The positions of the local maxima, ascending. For one variable only."""
        raise BandwiseError("modes is for one variable; fit one column, or search `curve`")

    @abstractmethod
    def sample(self, n: int, seed: int = 0) -> Any:
        """`n` random draws from the estimate."""

    @abstractmethod
    def curve(self, points: int = 512) -> pl.DataFrame:
        """The estimate on a grid: a column for each variable, and then "density"."""

    @abstractmethod
    def plot(self, ax: Any = None) -> Any:
        """Draw the estimate with a rug or contours, and return the matplotlib axes."""
