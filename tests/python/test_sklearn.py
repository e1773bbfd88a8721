"""The scikit-learn estimators."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support import close, table

import bandwise as bw
from bandwise.sklearn import (
    AdditiveClassifier,
    AdditiveRegressor,
    Calibrator,
    KernelDensity,
    KernelRegressor,
)

MIXED = table("mixed").to_pandas()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [KernelRegressor(), KernelDensity(), Calibrator(), AdditiveRegressor(), AdditiveClassifier()],
    ids=type,
)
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


def test_additive_estimators_are_the_function():
    frame, y = MIXED[["x", "z", "group"]], MIXED["y"]
    close(
        AdditiveRegressor(linear="z").fit(frame, y).predict(frame),
        bw.additive(frame, y, linear="z").fitted,
    )
    chances = (
        AdditiveClassifier().fit(frame, np.where(y > y.median(), "up", "down")).predict_proba(frame)
    )
    close(chances[:, 1], bw.additive(frame, y > y.median(), family="binomial").fitted)


def test_densities_of_many_features():
    x = np.random.default_rng(0).normal(size=(80, 9))
    model = KernelDensity().fit(x)
    close(model.bandwidth_, (4 / (80 * 11)) ** (2 / 13) * np.cov(x.T))
    logs = stats.multivariate_normal(cov=model.bandwidth_).logpdf(x[:3, None] + 0.1 - x)
    close(model.score_samples(x[:3] + 0.1), special.logsumexp(logs, 1) - np.log(80))


@pytest.mark.parametrize("classes", [2, 3])
def test_a_calibrator_mends_a_classifier_that_is_too_sure(classes):
    X, y = make_classification(
        6000, n_informative=4, n_redundant=12, n_classes=classes, random_state=0
    )
    seen, held = slice(1000), slice(1000, None)
    models = [
        make_pipeline(StandardScaler(), Calibrator(GaussianNB())),
        CalibratedClassifierCV(GaussianNB(), method="isotonic", ensemble=False),
        GaussianNB(),
    ]
    own, steps, plain = (
        log_loss(y[held], it.fit(X[seen], y[seen]).predict_proba(X[held])) for it in models
    )
    assert own < steps and own < 0.9 * plain
    frozen = Calibrator(FrozenEstimator(models[2])).fit(X[1000:2000], y[1000:2000])
    assert log_loss(y[2000:], frozen.predict_proba(X[2000:])) < 0.9 * plain


def test_a_calibrator_takes_skewed_scores_and_groups():
    scores = (random := np.random.default_rng(0)).normal(size=4000)
    y, at = random.random(4000) < special.expit(2 * scores), np.array([-2.0, -1, 0, 1])
    model = Calibrator(cv=GroupKFold(3)).fit(np.exp(3 * scores)[:, None], y, np.arange(4000) % 9)
    close(model.predict_proba(np.exp(3 * at)[:, None])[:, 1], special.expit(2 * at), 0.04)
