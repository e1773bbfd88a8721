"""What a fit says of a series: its seasons, its jumps, its missing values and its odd rows."""

from typing import Any, NamedTuple, cast, overload

import numpy as np

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._inputs.axis import Axis, shaped_like
from bandwise._inputs.columns import Floats
from bandwise._options.keywords import Options
from bandwise._results import words
from bandwise._results.fitted import Fitted
from bandwise.typing import Length, Position, Scalar, Values

_MOST_SHOWN = 5  # Jumps in a summary.


class Jump(NamedTuple):
    """How far the curve jumps at a break, as in `Smooth.jumps`.

    >>> [round(it.size, 6) for it in smooth(range(8), [1, 1, 1, 1, 4, 4, 4, 4], breaks=[4]).jumps]
    [3.0]
    """

    position: Position
    """The break."""
    size: float
    """The level to its right less that to its left, in the units of y."""
    lower: float
    """The lower end of a 95% interval for that."""
    upper: float
    """The upper end."""


class Series(Fitted):
    _fit: _native.Fit
    _axis: Axis
    _given_y: Floats
    _options: Options

    @property
    def seasons(self) -> list[Length]:
        """The lengths of the patterns, shortest first: those that were given, or found."""
        return [self._axis.length(it) for it in self._fit.seasons()]

    @property
    def breaks(self) -> list[Position]:
        """Where the curve may jump. A break without two distinct x on each side is left out."""
        return [self._position(it) for it in self._fit.breaks()]

    @cached_property
    def jumps(self) -> list[Jump]:
        """The size of the jump at each break, with its interval."""
        return [Jump(self._position(at), *sizes) for at, *sizes in self._fit.jumps()]

    @cached_property
    def filled(self) -> Floats:
        """y, with each missing value replaced by what is `expected`."""
        filled, given = self._fit.filled(), self._given_y
        # The fit holds y only to rounding error, and the caller may since have changed theirs.
        change, size = filled - given, np.nanmax(np.abs(filled))
        if period := self._options.get("y_period"):
            change, size = change - period * np.round(change / period), period * len(given)
        is_kept = np.abs(change) <= 1e-14 * size
        return np.where(is_kept, given, filled)

    @cached_property
    def anomaly_score(self) -> Floats:
        """For each row, y less what is `expected`, over its standard deviation there.

        Odd rows do not distort the others' scores. With side="past" it is from earlier rows alone.
        """
        return self._fit.anomaly_scores()

    @overload
    def expected(self, at: Scalar) -> float: ...
    @overload
    def expected(self, at: Values | None = None) -> Floats: ...
    def expected(self, at: Any = None) -> float | Floats:
        """The best guess of y: the trend, the patterns, and what the noise of nearby rows adds.

        At a row of the data, that row is left out. Beyond the data it is a forecast.

        Args:
            at: One position, or a column of them. By default, the rows'.

        Returns:
            An array, or a float for one position.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> day = np.arange(70)
        >>> fit = bw.smooth(day, day / 10 + 7 * (day % 7 == 5), season="auto")
        >>> fit.seasons, fit.expected([74, 75]).round(1).tolist()
        ([7.0], [7.4, 14.5])
        """
        if at is None:
            return self._fit.expected(None)
        return shaped_like(at, self._fit.expected(self._axis.read("at", at)))

    def _position(self, offset: float) -> Position:
        position = self._axis.positions(np.array([offset]))[0]
        return cast(Position, position if self._axis.is_temporal else float(position))

    def _findings(self, finds_seasons: bool, finds_breaks: bool) -> dict[str, list[str]]:
        """The lines of a summary."""
        lines = {}
        if finds_seasons:
            found = " and ".join(map(words.length, self.seasons))
            lines["season"] = [
                f"found a pattern that repeats every {found}" if found else "none found"
            ]
        elif missed := self._fit.missed_seasons():
            found = " and ".join(words.length(self._axis.length(it)) for it in missed)
            lines["cycle"] = [f"y repeats every {found}", 'season="auto" parts that from the trend']
        if self.jumps or finds_breaks:
            shown = [
                f"{size:+.4g} at {words.position(at)} ({lower:.4g} to {upper:.4g})"
                for at, size, lower, upper in self.jumps[:_MOST_SHOWN]
            ]
            others = len(self.jumps) - len(shown)
            lines["jumps"] = shown + [f"and {others} more"] * (others > 0) or ["none found"]
        return lines
