"""Estimators for scikit-learn's pipelines and searches. They need the extra "bandwise[sklearn]".

They take no `sample_weight`: scikit-learn defines that as repeated rows, which defeat
cross-validation. `bandwise.regress` and `bandwise.density` take weights.

>>> from sklearn.datasets import make_friedman1
>>> X, y = make_friedman1(200, n_features=5, random_state=0)
>>> bool(KernelRegressor().fit(X[:150], y[:150]).score(X[150:], y[150:]) > 0.9)
True
"""

from __future__ import annotations

import inspect
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from bandwise._additive_estimators import AdditiveClassifier, AdditiveRegressor
from bandwise._calibrator import Calibrator
from bandwise._functions import density, regress
from bandwise._inputs.columns import Floats
from bandwise._inputs.estimators import new_rows, training_rows
from bandwise._options.bandwidth import Chosen
from bandwise._options.described import described
from bandwise._results.joint import MAX_VARIABLES, fit_joint
from bandwise.typing import (
    BandwidthType,
    Basis,
    DensitySelector,
    Family,
    Kernel,
    OrderedKernel,
    RegressSelector,
    UnorderedKernel,
)

__all__ = [
    "AdditiveClassifier",
    "AdditiveRegressor",
    "Calibrator",
    "KernelDensity",
    "KernelRegressor",
]
# Pickles name the public module.
AdditiveClassifier.__module__ = AdditiveRegressor.__module__ = Calibrator.__module__ = __name__


def _options(estimator: Any) -> dict[str, Any]:
    """Its parameters. Beside a selection, those at their defaults give way to what that brings."""
    given: dict[str, Any] = estimator.get_params(deep=False)
    if isinstance(estimator.bandwidth, Chosen):
        for name, parameter in inspect.signature(type(estimator)).parameters.items():
            if type(given[name]) is type(parameter.default) and given[name] == parameter.default:
                del given[name]
    return given | {"progress": False}


@described(regress)
class KernelRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`bandwise.regress`, with the same parameters. A data frame keeps its columns' types.

    Args:
        bandwidth: "cv", "auto", "aicc" (for a likelihood, "aic"), a `Selector`, a value for each
            column (a sequence or a mapping), or a `Selection`. That brings its own value for each
            parameter that is at its default.

    Attributes:
        model_: The `Regression`.
        bandwidth_: Its bandwidths, by column.

    >>> from bandwise.sklearn import KernelRegressor
    >>> KernelRegressor("aicc", degree=2).get_params()["degree"]
    2
    """

    def __init__(
        self,
        bandwidth: RegressSelector | Any = "cv",
        *,
        degree: Any = 1,
        basis: Basis = "glp",
        kernel: Kernel = "gaussian",
        kernel_order: int = 2,
        unordered: Any = (),
        ordered: Any = (),
        unordered_kernel: UnorderedKernel = "aitchisonaitken",
        ordered_kernel: OrderedKernel = "liracine",
        bandwidth_type: BandwidthType = "fixed",
        bounds: Any = None,
        family: Family = "gaussian",
        robust: int = 0,
    ) -> None:
        self.bandwidth, self.degree, self.basis, self.robust = bandwidth, degree, basis, robust
        self.kernel, self.kernel_order = kernel, kernel_order
        self.unordered, self.ordered = unordered, ordered
        self.unordered_kernel, self.ordered_kernel = unordered_kernel, ordered_kernel
        self.bandwidth_type, self.bounds, self.family = bandwidth_type, bounds, family

    def fit(self, X: Any, y: Any) -> KernelRegressor:
        """Choose the bandwidths, and keep the rows.

        Args:
            X: An (n, d) array, or a pandas or Polars frame.
            y: A number for each row.

        Returns:
            This estimator, with `model_` and `bandwidth_` set.

        >>> from bandwise.sklearn import KernelRegressor
        >>> model = KernelRegressor(bandwidth=[1.0]).fit([[0], [1], [2], [3]], [1, 3, 5, 7])
        >>> model.bandwidth_
        {'x0': 1.0}
        """
        X, y = training_rows(self, X, y)
        self.model_ = regress(X, y, **_options(self))
        self.bandwidth_ = self.model_.bandwidth
        return self

    def predict(self, X: Any) -> Floats:
        """The estimate at each row.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            An array with a value for each row.

        >>> from bandwise.sklearn import KernelRegressor
        >>> model = KernelRegressor(bandwidth=[1.0]).fit([[0], [1], [2], [3]], [1, 3, 5, 7])
        >>> model.predict([[0.5], [2.5]]).round(6).tolist()
        [2.0, 6.0]
        """
        X = new_rows(self, X)
        return self.model_.predict(X)


@described(density)
class KernelDensity(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """`bandwise.density`, with the same parameters.

    It also takes 7 to 16 features, with a given bandwidth or the normal rule, which "auto" then is.

    Args:
        bandwidth: A selector's name, a `Selector` or a value, as for `bandwise.density`. A
            `Selection` brings its kernel, if that parameter is at its default.

    Attributes:
        model_: The `Density`.
        bandwidth_: Its bandwidth.

    >>> from bandwise.sklearn import KernelDensity
    >>> round(KernelDensity("nrd0").fit([[1], [2], [4], [7], [11]]).bandwidth_, 3)
    2.434
    """

    def __init__(
        self,
        bandwidth: DensitySelector | Any = "auto",
        *,
        kernel: Kernel = "gaussian",
        bounds: Any = None,
    ) -> None:
        self.bandwidth, self.kernel, self.bounds = bandwidth, kernel, bounds

    def fit(self, X: Any, y: object = None) -> KernelDensity:
        """Choose the bandwidth, and keep the rows.

        Args:
            X: An (n, d) array or a data frame of numbers.
            y: Not used. Pipelines pass it.

        Returns:
            This estimator, with `model_` and `bandwidth_` set.

        >>> from bandwise.sklearn import KernelDensity
        >>> model = KernelDensity(bandwidth=1.0).fit([[0.0], [4.0]])
        >>> model.bandwidth_
        1.0
        """
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        options, is_wide = _options(self), X.shape[1] > MAX_VARIABLES
        if X.shape[1] > 1 and hasattr(self, "feature_names_in_"):
            X = dict(zip(self.feature_names_in_, X.T, strict=True))
        if is_wide and isinstance(self.bandwidth, str) and self.bandwidth == "auto":
            options["bandwidth"] = "normal"
        self.model_ = fit_joint(X, is_wide=True, **options) if is_wide else density(X, **options)
        self.bandwidth_ = self.model_.bandwidth
        return self

    def score_samples(self, X: Any) -> Floats:
        """The log density at each row.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            An array with a value for each row.

        >>> from bandwise.sklearn import KernelDensity
        >>> model = KernelDensity(bandwidth=1.0).fit([[0.0], [4.0]])
        >>> model.score_samples([[0], [2]]).round(2).tolist()
        [-1.61, -2.92]
        """
        check_is_fitted(self)
        return np.asarray(self.model_.logpdf(validate_data(self, X, reset=False, dtype=np.float64)))

    def score(self, X: Any, y: object = None) -> float:
        """The total log density of the rows.

        Args:
            X: Rows with the columns that `fit` was given.
            y: Not used. Pipelines pass it.

        Returns:
            The sum of `score_samples`, so higher is better.

        >>> from bandwise.sklearn import KernelDensity
        >>> model = KernelDensity(bandwidth=1.0).fit([[0.0], [4.0]])
        >>> round(model.score([[0], [2]]), 2)
        -4.53
        """
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """Independent random draws from the estimate.

        Args:
            n_samples: How many.
            random_state: A seed, a NumPy `RandomState`, or None for NumPy's global one.

        Returns:
            An array with a row for each draw, and a column for each feature.

        >>> from bandwise.sklearn import KernelDensity
        >>> model = KernelDensity(bandwidth=1.0).fit([[0.0], [4.0]])
        >>> model.sample(5).shape
        (5, 1)
        """
        check_is_fitted(self)
        seed = int(check_random_state(random_state).randint(2**31))
        draws = cast(Floats, self.model_.sample(n_samples, seed))
        return np.reshape(draws, (n_samples, self.n_features_in_))
