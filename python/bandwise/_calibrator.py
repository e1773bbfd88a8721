"""The calibrator of `bandwise.sklearn`."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import check_cv
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from bandwise._errors import InsufficientDataError
from bandwise._functions import smooth
from bandwise._inputs.columns import Floats
from bandwise._results.smooth import Smooth

_KNOTS = 200  # Of the map from scores to their ranks.
_SUREST = 1e-3  # Trees give probabilities of 0 and 1, whose log-odds are infinite.


def _scores(estimator: Any, X: Any, classes: Any) -> Floats:
    """A column for each class, or for the second of two. NaN for one that it has not seen."""
    if hasattr(estimator, "decision_function"):
        own = np.asarray(estimator.decision_function(X))
        own = np.column_stack([-own, own]) if own.ndim == 1 else own
    else:
        chances = np.asarray(estimator.predict_proba(X))
        own = np.log((chances + _SUREST) / (1 - chances + _SUREST))
    scores = np.full((len(own), len(classes)), np.nan)
    scores[:, np.searchsorted(classes, estimator.classes_)] = own
    return scores[:, 1:] if len(classes) == 2 else scores


def _curve(scores: Floats, hits: Any) -> Smooth:
    # No finite sample shows that a class is certain.
    least = 0.5 / (len(hits) + 1)
    known: dict[str, Any] = {"family": "binomial", "monotone": "increasing"}
    known |= {"noise": "independent", "limits": (least, 1 - least)}
    try:
        return smooth(scores, hits, **known)
    except InsufficientDataError:
        # Scores that are all alike say nothing beyond the class's share.
        return smooth([0, 1], [np.mean(hits)] * 2, degree=0, **known)


class Calibrator(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Turns a classifier's scores into probabilities that come true, by a smooth monotone curve.

    The curve is fitted to the ranks of the scores of rows that the classifier did not see. With
    more than two classes each gets a curve, and the probabilities are then scaled to add up to 1.
    It takes no `sample_weight`.

    Args:
        estimator: A classifier with `decision_function` or `predict_proba`. By default, a logistic
            regression, which also serves a column of ready scores. Wrap one that is already fitted
            in scikit-learn's `FrozenEstimator`.
        cv: The number of folds, or a splitter.

    Attributes:
        estimator_: The classifier, fitted to all the rows.
        ranks_: The transformer from scores to their ranks, on the normal scale.
        curves_: A `Smooth` along those for each class, or for the second of two.
        classes_: The labels.

    >>> from bandwise.sklearn import Calibrator
    >>> from sklearn.datasets import make_classification
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = make_classification(300, random_state=0)
    >>> Calibrator(GaussianNB()).fit(X, y).predict_proba(X).shape
    (300, 2)
    """

    def __init__(self, estimator: Any = None, *, cv: Any = 5) -> None:
        self.estimator, self.cv = estimator, cv

    def _template(self) -> Any:
        return LogisticRegression() if self.estimator is None else self.estimator

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._template()).input_tags
        return tags

    def fit(self, X: Any, y: Any, groups: Any = None) -> Calibrator:
        """Fit the classifier, and the curves.

        Args:
            X: Whatever the classifier takes.
            y: A label for each row.
            groups: A group for each row, if the splitter takes them.

        Returns:
            This estimator, with `estimator_`, `curves_` and `classes_` set.

        >>> from bandwise.sklearn import Calibrator
        >>> Calibrator(cv=2).fit([[0], [1], [2], [3]], ["a", "a", "b", "b"]).classes_.tolist()
        ['a', 'b']
        """
        self.estimator_ = clone(self._template()).fit(X, y)
        X, y = indexable(X, column_or_1d(y, warn=True))
        check_classification_targets(y)
        self.classes_ = np.unique(np.concatenate([self.estimator_.classes_, y]))
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(self.estimator_, name):
                setattr(self, name, getattr(self.estimator_, name))
        scores, labels = [], []
        for seen, held in check_cv(self.cv, y, classifier=True).split(X, y, groups):
            fitted = self.estimator_
            # Ready scores keep their order, which the folds' own intercepts would shuffle.
            if self.estimator is not None or fitted.n_features_in_ > 1:
                fitted = clone(self._template()).fit(_safe_indexing(X, seen), y[seen])
            scores.append(_scores(fitted, _safe_indexing(X, held), self.classes_))
            labels.append(y[held])
        found, y = np.concatenate(scores), np.concatenate(labels)
        self.ranks_ = QuantileTransformer(
            n_quantiles=min(len(y), _KNOTS), output_distribution="normal", subsample=None
        )
        columns = self.ranks_.fit_transform(found).T
        each = zip(columns, self.classes_[-len(columns) :], strict=True)
        self.curves_ = [_curve(column, y == label) for column, label in each]
        return self

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class.

        Args:
            X: Rows like those that `fit` was given.

        Returns:
            An array with a column for each of `classes_`.

        >>> from bandwise.sklearn import Calibrator
        >>> model = Calibrator(cv=2).fit([[0], [1], [2], [3]], [0, 0, 1, 1])
        >>> round(float(model.predict_proba([[2]]).sum()), 6)
        1.0
        """
        check_is_fitted(self)
        columns = self.ranks_.transform(_scores(self.estimator_, X, self.classes_)).T
        each = zip(self.curves_, columns, strict=True)
        chances = np.nan_to_num(np.column_stack([curve.predict(it) for curve, it in each]))
        if len(self.classes_) == 2:
            return np.column_stack([1 - chances, chances])
        return cast(Floats, chances / chances.sum(axis=1, keepdims=True))

    def predict(self, X: Any) -> NDArray[np.generic]:
        """The likeliest class.

        Args:
            X: Rows like those that `fit` was given.

        Returns:
            An array with a label for each row.

        >>> from bandwise.sklearn import Calibrator
        >>> model = Calibrator().fit([[it] for it in range(20)], [0] * 10 + [1] * 10)
        >>> model.predict([[0], [19]]).tolist()
        [0, 1]
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])
