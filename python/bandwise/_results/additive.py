"""An additive model, and its terms."""

import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from bandwise import _native
from bandwise._cached import cached_property
from bandwise._errors import InsufficientDataError, warn
from bandwise._inputs import check
from bandwise._inputs.axis import is_scalar
from bandwise._inputs.columns import Floats, label, read_numbers, read_weights
from bandwise._inputs.predictors import Encoding, Table
from bandwise._options.additive import additive_options
from bandwise._options.keywords import Given, pack
from bandwise._options.progress import progress_bar
from bandwise._options.regress import kinds
from bandwise._results import plots, words
from bandwise._storage import State, opened, stamped, stored_columns
from bandwise.typing import Length, Scalar, Values

_PANEL_POINTS = 200
_LINKS = {"binomial": "log odds of ", "poisson": "log of ", "gamma": "log of "}


class Additive:
    """An intercept and a term for each column, made by `additive`.

    Its methods take rows as `additive` takes `X`; by default, those that it was fitted to.
    """

    def __init__(self, given: Given) -> None:
        table, columns = Table.learned(given["X"], lambda names: kinds(given, names))
        # No level has a rank here, so a new one is no error.
        each = (it if it.levels is None else replace(it, kind="unordered") for it in table.columns)
        self._table, self._label = replace(table, columns=(*each,)), label(given["y"], "y")
        described = [
            {"name": it.name, "kind": it.kind, "is_temporal": it.axis.is_temporal}
            | {"zone": it.axis.zone and (it.axis.zone, str(it.axis.origin))}
            for it in self._table.columns
        ]
        options = additive_options(given, described)
        self._family = options["family"].lower()
        y, weights = read_numbers("y", given["y"]), read_weights(given["weights"])
        with progress_bar(given["progress"], "terms") as bar:
            self._fit = _native.Sum(columns, y, weights, pack(options), bar)
        for caveat in self._caveats():
            warn(caveat)

    def _caveats(self) -> list[str]:
        caveats = [
            f"the columns {words.listed(names)} repeat each other, so their terms cannot be told "
            "apart; drop one of them"
            for names in self.repeats
        ]
        if not self.converged:
            caveats.append(
                "the terms did not settle, so trust their sum more than each; drop a column that "
                "nearly repeats others or that separates the outcomes, or make it linear"
            )
        return caveats

    @property
    def n(self) -> int:
        """The number of rows that took part in the fit."""
        return self._fit.n()

    @property
    def intercept(self) -> float:
        """What the terms are added to, on the scale of the link."""
        return self._fit.intercept()

    @property
    def terms(self) -> Mapping[str, "Term"]:
        """Each column's `Term`, by its name."""
        columns = enumerate(self._table.columns)
        return MappingProxyType({it.name: Term(self, index) for index, it in columns})

    @property
    def converged(self) -> bool:
        """Whether the terms settled. If not, the fit gave a warning."""
        return self._fit.converged()

    @property
    def repeats(self) -> list[list[str]]:
        """The sets of columns that repeat each other. The fit gave a warning for each."""
        return [[self._table.columns[index].name for index in it] for it in self._fit.repeats()]

    @property
    def df(self) -> float:
        """The degrees of freedom of the intercept and the terms."""
        return self._fit.df()

    @cached_property
    def sigma(self) -> float:
        """The residual standard error, for a row of mean weight. As `Smooth.sigma`."""
        return self._fit.sigma()

    @cached_property
    def r2(self) -> float:
        """The squared correlation of y and the fitted values, about y's mean."""
        return self._fit.r2()

    @cached_property
    def fitted(self) -> Floats:
        """The estimate at each row that has every predictor, whether or not it has a y."""
        return self._fit.fitted()

    @cached_property
    def residuals(self) -> Floats:
        """y less the fitted values."""
        return self._fit.residuals(False)

    def predict(self, X: Any = None) -> Floats:
        """The estimate at each row, on the scale of y. A level that is new has no effect.

        Args:
            X: Rows with the fit's columns, in any form that `additive` takes. By default, its own.

        Returns:
            An array with a value for each row.

        >>> import bandwise as bw
        >>> X = {"dose": [0, 1, 2, 3] * 2, "arm": list("aaaabbbb")}
        >>> fit = bw.additive(X, [0, 1, 2, 3, 5, 6, 7, 8])
        >>> fit.predict({"dose": [1.5, 1.5], "arm": ["b", "new"]}).round().tolist()
        [6.0, 4.0]
        """
        return self._fit.predict(self._positions(X))

    def contributions(self, X: Any = None) -> Floats:
        """Each term at each row. With the intercept they add up to the link of the estimate.

        Args:
            X: Rows with the fit's columns, in any form that `additive` takes. By default, its own.

        Returns:
            An (n, d) array, with a column for each predictor.

        >>> import bandwise as bw
        >>> X = {"dose": [0, 1, 2, 3] * 2, "arm": list("aaaabbbb")}
        >>> fit = bw.additive(X, [0, 1, 2, 3, 4, 5, 6, 7])
        >>> fit.contributions({"dose": [2.5], "arm": ["a"]}).round().tolist()
        [[1.0, -2.0]]
        """
        return np.column_stack(self._fit.contributions(self._positions(X)))

    def interval(self, X: Any = None, *, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper ends of a confidence interval for the mean at each row.

        Args:
            X: Rows with the fit's columns, in any form that `additive` takes. By default, its own.
            level: The confidence level, between 0 and 1.

        Returns:
            (lower, upper): two arrays with a value for each row.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.additive({"a": a, "b": b}, a + b + 0.3 * noise)
        >>> lower, upper = fit.interval({"a": [1], "b": [1]})
        >>> bool(lower[0] < 2 < upper[0])
        True
        """
        lower, upper = self._fit.interval(self._positions(X), check.number("level", level))
        return lower, upper

    def summary(self) -> str:
        """Describe the fit, with each term's shape, df and importance.

        Returns:
            A few lines of text to print. Their wording may change, so read values from the
            attributes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> fit = bw.additive({"a": a, "b": b}, np.sin(2 * a) + b + 0.3 * noise)
        >>> print(fit.summary().splitlines()[1])
          column  shape  df    importance  bandwidth
        """
        return self._layout().text()

    def _repr_html_(self) -> str:
        return self._layout().html()

    def _layout(self) -> words.Layout:
        rows = [("column", "shape", "df", "importance", "bandwidth")]
        for name, it in self.terms.items():
            width = "" if it.bandwidth is None else words.length(it.bandwidth)
            rows.append((name, it.shape, f"{it.df:.2f}", f"{it.importance:.4g}", width))
        title = f"Additive model of {self._response}: {self.n} rows, r2 {self.r2:.4f}"
        noise = (
            f"residual standard error (sigma) {self.sigma:.4g}, with {self.df:.4g} df in the fit"
        )
        return words.Layout(title, rows, [noise, *self._caveats()])

    def plot(self, ax: Any = None, *, level: float = 0.95) -> NDArray[np.object_]:
        """Draw a panel for each term, with its interval and its partial residuals.

        Args:
            ax: One matplotlib axes for each column. By default, new ones.
            level: The intervals' confidence level.

        Returns:
            The array of axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> [ax.get_xlabel() for ax in bw.additive({"a": a, "b": b}, a + b + noise).plot()]
        ['a', 'b']
        """
        residuals, parts, rows = self._fit.residuals(True), [], []
        took_part = ~np.isnan(residuals)
        for index, (it, x) in enumerate(zip(self._table.columns, self._positions(), strict=True)):
            x, is_discrete = x[took_part], it.kind != "continuous"
            partial = self._fit.term(index, x) + residuals[took_part]
            if (period := self._fit.periods()[index]) and np.ptp(x) > period:
                x = x.min() + (x - x.min()) % period
            at = np.unique(x) if is_discrete else np.linspace(x.min(), x.max(), _PANEL_POINTS)
            band = [at * np.nan] * 2
            with suppress(InsufficientDataError):
                band = self._fit.term_interval(index, at, check.number("level", level))
            curve = plots.Curve(at, self._fit.term(index, at), *band)
            parts.append((plots.Scale(it.name, it.axis, it.levels), curve, is_discrete))
            rows.append((x, partial))
        return plots.panels(ax, f"effect on {self._response}", parts, rows)

    @property
    def _response(self) -> str:
        return _LINKS.get(self._family, "") + self._label

    def _positions(self, X: Any = None) -> list[Floats]:
        return self._fit.columns()[:-1] if X is None else self._table.encode(X)

    def __repr__(self) -> str:
        return f"Additive(n={self.n}, terms={list(self.terms)}, df={self.df:.4g})"

    def __getstate__(self) -> State:
        return stamped(
            columns=self._fit.columns(),
            weights=self._fit.weights(),
            kept=pickle.loads(self._fit.kept()),
            family=self._family,
            label=self._label,
            **self._table.state(),
        )

    def __setstate__(self, state: State) -> None:
        self._table, self._label = Table.restored(opened(state)), state["label"]
        self._family, weights = state["family"], read_weights(state["weights"])
        self._fit = _native.Sum.reopened(pack(state["kept"]), stored_columns(state), weights)


class Term:
    """What one column adds to an `Additive` fit, on the scale of the link.

    A curve has a mean of 0 over the rows. The effects of levels lie about 0, which a new one gets.
    """

    def __init__(self, model: Additive, index: int) -> None:
        self._model, self._index = model, index

    @property
    def _column(self) -> Encoding:
        return self._model._table.columns[self._index]

    @property
    def name(self) -> str:
        """Its column's name."""
        return self._column.name

    @property
    def bandwidth(self) -> Length | None:
        """The median bandwidth over the rows. A line and a discrete column have none."""
        width = self._model._fit.terms()[self._index][0]
        return None if width is None else self._column.axis.length(width)

    @property
    def df(self) -> float:
        """Its degrees of freedom: 0 if it has shrunk to nothing, and up to 1 for a line."""
        return self._model._fit.terms()[self._index][1]

    @property
    def importance(self) -> float:
        """Its standard deviation over the rows."""
        return self._model._fit.terms()[self._index][2]

    @property
    def shape(self) -> str:
        """One of "curve", "line", "levels" and "none"."""
        if self.importance == 0:
            return "none"
        if self._column.kind != "continuous":
            return "levels"
        return "line" if self.bandwidth is None else "curve"

    @overload
    def predict(self, at: Scalar | str) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def predict(self, at: Values) -> Floats: ...
    def predict(self, at: Any) -> float | Floats:
        """The term at any values of its column.

        Args:
            at: One value, or a column of them.

        Returns:
            An array, or a float for one value.

        >>> import bandwise as bw
        >>> fit = bw.additive({"dose": [0, 1, 2, 3, 4]}, [1, 3, 5, 7, 9])
        >>> round(fit.terms["dose"].predict(3.5), 6)
        3.0
        """
        values = self._model._fit.term(self._index, self._encoded(at))
        return float(values[0]) if _is_one(at) else values

    @overload
    def interval(  # type: ignore[overload-overlap]
        self, at: Scalar | str, *, level: float = 0.95
    ) -> tuple[float, float]: ...
    @overload
    def interval(self, at: Values, *, level: float = 0.95) -> tuple[Floats, Floats]: ...
    def interval(
        self, at: Any, *, level: float = 0.95
    ) -> tuple[float, float] | tuple[Floats, Floats]:
        """The ends of a confidence interval for the term, which allows for the other terms.

        Args:
            at: One value, or a column of them.
            level: The confidence level, between 0 and 1.

        Returns:
            (lower, upper): two arrays, or two floats for one value.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
        >>> lower, upper = bw.additive({"a": a, "b": b}, a + 0.3 * noise).terms["b"].interval(1)
        >>> lower < 0 < upper
        True
        """
        level = check.number("level", level)
        lower, upper = self._model._fit.term_interval(self._index, self._encoded(at), level)
        return (float(lower[0]), float(upper[0])) if _is_one(at) else (lower, upper)

    def _encoded(self, at: Any) -> Floats:
        return self._column.encode([at] if _is_one(at) and self._column.levels is not None else at)

    def _repr_html_(self) -> str:
        numbers = {"df": f"{self.df:.2f}", "importance": f"{self.importance:.4g}"}
        return words.html(f"Term of {self.name}", [("shape", self.shape), *numbers.items()])

    def __repr__(self) -> str:
        return f"Term({self.name!r}, {self.shape}, df={self.df:.3g})"

    def __getstate__(self) -> State:
        return stamped(model=self._model, index=self._index)

    def __setstate__(self, state: State) -> None:
        self._model, self._index = opened(state)["model"], state["index"]


def _is_one(at: object) -> bool:
    return isinstance(at, str | bytes) or is_scalar(at)
