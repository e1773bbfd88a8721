"""Rows as scikit-learn checks them. A data frame keeps its columns' types."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from bandwise._inputs.columns import is_instance


def _is_frame(X: object) -> bool:
    return is_instance(X, "pandas", "DataFrame") or is_instance(X, "polars", "DataFrame")


def training_rows(estimator: Any, X: Any, y: Any, y_numeric: bool = True) -> tuple[Any, Any]:
    if not _is_frame(X):
        X, y = validate_data(estimator, X, y, y_numeric=y_numeric, ensure_min_samples=2)
        return X, y
    validate_data(estimator, X, y, skip_check_array=True)
    return X, check_X_y(np.zeros((len(X), 1)), y, y_numeric=y_numeric, ensure_min_samples=2)[1]


def new_rows(estimator: Any, X: Any) -> Any:
    check_is_fitted(estimator)
    return validate_data(estimator, X, reset=False, skip_check_array=_is_frame(X))
