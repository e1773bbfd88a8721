"""The scikit-learn estimators."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support import close, table

import bandwise as bw
from bandwise.sklearn import KernelDensity, KernelRegressor

MIXED = table("mixed").to_pandas()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [KernelRegressor(), KernelDensity()], ids=type)
def test_scikit_learns_own_checks(estimator):
    outcomes = check_estimator(estimator, on_fail=None)
    assert len(outcomes) > 30
    assert [
        (it["check_name"], it["exception"]) for it in outcomes if it["status"] == "failed"
    ] == []


def test_pipelines_and_searches():
    pipeline = make_pipeline(StandardScaler(), KernelRegressor())
    search = GridSearchCV(pipeline, {"kernelregressor__degree": [0, 1]}, cv=3)
    assert search.fit(MIXED[["x", "z"]], MIXED["y"]).best_score_ > 0.5
    search = GridSearchCV(KernelDensity(), {"bandwidth": [0.001, "sj", 30]}).fit(MIXED[["z"]])
    assert search.best_params_ == {"bandwidth": "sj"}
    assert search.best_estimator_.sample(4).shape == (4, 1)


def test_frames_keep_their_types():
    frame = MIXED[["x", "group", "grade"]]
    model = KernelRegressor(ordered="grade").fit(frame, MIXED["y"])
    close(model.predict(frame), bw.regress(frame, MIXED["y"], ordered="grade").fitted)


def test_densities_of_many_features():
    x = np.random.default_rng(0).normal(size=(80, 9))
    model = KernelDensity().fit(x)
    close(model.bandwidth_, (4 / (80 * 11)) ** (2 / 13) * np.cov(x.T))
    logs = stats.multivariate_normal(cov=model.bandwidth_).logpdf(x[:3, None] + 0.1 - x)
    close(model.score_samples(x[:3] + 0.1), special.logsumexp(logs, 1) - np.log(80))
