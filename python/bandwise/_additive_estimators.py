"""Additive models for scikit-learn."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets

from bandwise._errors import BandwiseError, InsufficientDataError
from bandwise._functions import additive
from bandwise._inputs.columns import Floats
from bandwise._inputs.estimators import new_rows, training_rows
from bandwise._options.described import described
from bandwise.typing import Family


@described(additive)
class AdditiveRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`bandwise.additive`, with the same parameters. A data frame keeps its columns' types.

    Args:
        linear: Names or positions of columns whose terms are straight lines.

    Attributes:
        model_: The `Additive`.

    >>> from bandwise.sklearn import AdditiveRegressor
    >>> AdditiveRegressor(family="poisson").get_params()["family"]
    'poisson'
    """

    def __init__(
        self,
        *,
        family: Family = "gaussian",
        linear: Any = (),
        monotone: Any = None,
        period: Any = None,
        bandwidth: Any = "auto",
        unordered: Any = (),
        ordered: Any = (),
    ) -> None:
        self.family, self.linear, self.monotone, self.period = family, linear, monotone, period
        self.bandwidth, self.unordered, self.ordered = bandwidth, unordered, ordered

    def fit(self, X: Any, y: Any) -> AdditiveRegressor:
        """Find the terms.

        Args:
            X: An (n, d) array, or a pandas or Polars frame.
            y: A number for each row.

        Returns:
            This estimator, with `model_` set.

        >>> from bandwise.sklearn import AdditiveRegressor
        >>> AdditiveRegressor().fit([[0], [1], [2], [3]], [1, 3, 5, 7]).model_.n
        4
        """
        X, y = training_rows(self, X, y)
        self.model_ = additive(X, y, progress=False, **self.get_params())
        return self

    def predict(self, X: Any) -> Floats:
        """The estimate at each row.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            An array with a value for each row.

        >>> from bandwise.sklearn import AdditiveRegressor
        >>> model = AdditiveRegressor().fit([[0], [1], [2], [3]], [1, 3, 5, 7])
        >>> model.predict([[0.5], [2.5]]).round(6).tolist()
        [2.0, 6.0]
        """
        X = new_rows(self, X)
        return self.model_.predict(X)


@described(additive)
class AdditiveClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """`bandwise.additive` for the log odds of a class. With more than two, each has a model.

    Args:
        monotone: By column, "increasing" or "decreasing". It holds for the log odds of the second
            of two classes, and of each of more.

    Attributes:
        classes_: The labels, in order.
        models_: An `Additive` for the second class, or one for each class against the rest.

    >>> from bandwise.sklearn import AdditiveClassifier
    >>> AdditiveClassifier(linear=[0]).get_params()["linear"]
    [0]
    """

    def __init__(
        self,
        *,
        linear: Any = (),
        monotone: Any = None,
        period: Any = None,
        bandwidth: Any = "auto",
        unordered: Any = (),
        ordered: Any = (),
    ) -> None:
        self.linear, self.monotone, self.period = linear, monotone, period
        self.bandwidth, self.unordered, self.ordered = bandwidth, unordered, ordered

    def fit(self, X: Any, y: Any) -> AdditiveClassifier:
        """Find the terms.

        Args:
            X: An (n, d) array, or a pandas or Polars frame.
            y: A label for each row.

        Returns:
            This estimator, with `classes_` and `models_` set.

        >>> from bandwise.sklearn import AdditiveClassifier
        >>> AdditiveClassifier().fit([[0], [1], [2], [3]], list("aabb")).classes_.tolist()
        ['a', 'b']
        """
        X, y = training_rows(self, X, y, y_numeric=False)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InsufficientDataError("y has only one class; give rows of two or more")
        options = self.get_params() | {"family": "binomial", "progress": False}
        wanted = range(len(classes)) if len(classes) > 2 else [1]
        self.models_ = [additive(X, codes == it, **options) for it in wanted]
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The chance of each class at each row.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            An array with a column for each of `classes_`. Its rows add up to 1.

        >>> from bandwise.sklearn import AdditiveClassifier
        >>> model = AdditiveClassifier().fit([[0], [1], [2], [3]], list("aabb"))
        >>> model.predict_proba([[1.5]]).round(3).tolist()
        [[0.5, 0.5]]
        """
        X = new_rows(self, X)
        chances = np.column_stack([it.predict(X) for it in self.models_])
        if len(self.models_) == 1:
            return np.column_stack([1 - chances, chances])
        return np.asarray(chances / chances.sum(1, keepdims=True))

    def predict(self, X: Any) -> NDArray[np.generic]:
        """The likeliest class at each row.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            An array with a label for each row.

        >>> from bandwise.sklearn import AdditiveClassifier
        >>> model = AdditiveClassifier().fit([[0], [1], [2], [3]], list("aabb"))
        >>> model.predict([[0.5], [2.5]]).tolist()
        ['a', 'b']
        """
        chances = self.predict_proba(X)
        if len(missing := np.flatnonzero(np.isnan(chances[:, 0]))):
            raise BandwiseError(f"row {missing[0]} of X has a missing value; fill it, or drop it")
        return np.asarray(self.classes_[chances.argmax(1)])
