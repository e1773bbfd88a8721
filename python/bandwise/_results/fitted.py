"""What fits on one predictor and on several have in common."""

from typing import Any

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._errors import InsufficientDataError
from bandwise._inputs.columns import Floats
from bandwise._options.interval import interval_options
from bandwise._options.keywords import Given, pack
from bandwise._options.progress import progress_bar
from bandwise._options.selector import Selector, as_selector
from bandwise._results.selection import Selection
from bandwise.typing import Criterion


class Fitted:
    _fit: _native.Fit | _native.Surface
    _selection: Selection | None

    @property
    def selection(self) -> Selection | None:
        """How the bandwidth or the degree was chosen, or None if all were given as values."""
        return self._selection

    @property
    def n(self) -> int:
        """The number of rows that took part in the fit."""
        return self._fit.n()

    @cached_property
    def fitted(self) -> Floats:
        """The estimate at each row that has every predictor, whether or not it has a y."""
        return self._fit.fitted()

    @cached_property
    def residuals(self) -> Floats:
        """y less the fitted curve (not its derivative)."""
        return self._fit.residuals()

    @cached_property
    def leverage(self) -> Floats:
        """Each row's weight in its own fitted value: the diagonal of the hat matrix."""
        return self._fit.leverage()

    def criterion(self, method: Criterion | Selector) -> float:
        """The value of a selector's criterion at this fit's bandwidth.

        Args:
            method: "cv", "aicc", "gcv", "shibata", "aic", "fpe", "rice", "rsc", "mse" or a
                `Selector`. For several predictors it is "cv", or "aicc" (for a likelihood, "aic").

        Returns:
            The score that the selector minimises, so lower is better.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> [round(bw.smooth(x, y, bandwidth=h).criterion("cv"), 2) for h in (0.5, 3)]
        [0.04, 0.14]
        """
        return self._fit.criterion(pack(as_selector(method)._wire))

    def _interval(self, at: Any, given: Given) -> tuple[Floats, Floats]:
        options = pack(interval_options(given))
        with progress_bar(given["progress"], "interval") as bar:
            lower, upper = self._fit.interval(at, options, bar)
        return lower, upper

    def _with_band(self, at: Any, estimate: Floats, given: Given) -> list[Floats]:
        """The estimate and its interval, which is NaN if the fit passes through every row."""
        try:
            return [estimate, *self._interval(at, {**given, "progress": False})]
        except InsufficientDataError:
            return [estimate, *[estimate * float("nan")] * 2]
