"""Robust rounds and the selectors of least squares, with a likelihood."""

import numpy as np
import pytest
from scipy.special import expit, xlogy

import bandwise as bw

X = np.linspace(0, 1, 600)
LINK = np.sin(3 * np.pi * X)


def drawn(family, seed=0, level=1.0):
    """y, its mean, and the options to fit it with."""
    random = np.random.default_rng(seed)
    if family == "binomial":
        mean = expit(LINK + np.log(level) - 2)
        return random.binomial(40, mean) / 40, mean, {"family": family}
    mean = 5 * level * np.exp(LINK)
    y = random.poisson(mean) * 1.0 if family == "poisson" else random.gamma(2, mean / 2)
    return y, mean, {"family": family}


def miss(fitted, mean):
    return np.sqrt(np.mean(np.log(fitted / mean) ** 2))


FAMILIES = pytest.mark.parametrize("family", ["poisson", "gamma", "binomial"])


@FAMILIES
@pytest.mark.parametrize("bandwidth", ["auto", 0.08, "cv"])
def test_robust_rounds_ignore_wild_rows(family, bandwidth):
    clean, mean, options = drawn(family)
    y = np.where(np.arange(600) % 29 == 3, 1 if family == "binomial" else 3000, clean)
    plain, robust = (
        bw.smooth(X, it, bandwidth=bandwidth, robust=n, **options) for it, n in [(clean, 0), (y, 3)]
    )
    assert miss(robust.fitted, mean) < 1.25 * miss(plain.fitted, mean)


@FAMILIES
@pytest.mark.parametrize("level", [0.004, 0.1, 10])
def test_they_do_not_bias_clean_rows(family, level):
    y, _, options = drawn(family, 1, level)
    plain, robust = (bw.smooth(X, y, bandwidth=0.2, robust=it, **options) for it in (0, 3))
    assert robust.fitted.mean() == pytest.approx(plain.fitted.mean(), rel=0.01)


def test_rare_rates_are_no_outliers():
    random = np.random.default_rng(0)
    exposure = random.uniform(1, 30, 600)
    y, options = random.poisson(0.01 * exposure) / exposure, {"weights": exposure, "bandwidth": 0.3}
    plain, robust = (bw.smooth(X, y, family="poisson", robust=it, **options) for it in (0, 3))
    assert robust.fitted.mean() == pytest.approx(plain.fitted.mean(), rel=0.01)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_wild_row_leaves_a_seasons_pattern_alone(family):
    day = np.arange(280)
    mean = 20 * np.exp(0.5 * (day % 7 > 4))
    random = np.random.default_rng(0)
    y = random.poisson(mean) * 1.0 if family == "poisson" else random.gamma(20, mean / 20)
    y[[50, 171]] = 2000
    fit = bw.smooth(day, y, season=7, family=family, robust=3)
    assert miss(fit.fitted + fit.seasonal, mean) < 0.08


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_several_predictors_have_them_too(family):
    clean, mean, options = drawn(family)
    table = {"x": X, "z": np.random.default_rng(1).random(600)}
    y, options = np.where(np.arange(600) % 97 == 3, 500, clean), options | {"bandwidth": [0.04, 1]}
    plain, robust = bw.regress(table, clean, **options), bw.regress(table, y, robust=4, **options)
    assert miss(robust.fitted, mean) < 1.25 * miss(plain.fitted, mean)


@FAMILIES
@pytest.mark.parametrize("method", ["aicc", "gcv", "rsc", "mse", "rot", "dpi", "ste", "irot"])
def test_every_selector_serves_a_likelihood(family, method):
    y, mean, options = drawn(family)
    best = min(
        miss(bw.smooth(X, y, bandwidth=h, **options).fitted, mean) for h in (0.05, 0.07, 0.1)
    )
    fit = bw.smooth(X, y, bandwidth=method, **options)
    assert fit.selection.method == method and miss(fit.fitted, mean) < 1.35 * best


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_aicc_follows_its_formula(family):
    y, _, options = drawn(family)
    table = {"x": X, "z": np.random.default_rng(1).random(600)}
    for fit in (
        bw.smooth(X, y, bandwidth=0.1, **options),
        bw.regress(table, y, bandwidth=[0.05, 0.5], **options),
    ):
        ratio, df = y / fit.fitted, fit.df
        if family == "poisson":
            deviance = 2 * np.mean(xlogy(y, ratio) - y + fit.fitted)
            formula = np.log(deviance + 2 * df / (600 - df - 1))
        else:
            formula = np.log(2 * np.mean(ratio - 1 - np.log(ratio))) + 2 * (df + 1) / (600 - df - 2)
        assert fit.criterion("aicc") == pytest.approx(formula, abs=1e-6)


def test_a_likelihood_has_no_criterion_of_least_squares():
    y, _, options = drawn("poisson")
    with pytest.raises(bw.BandwiseError, match="use one of: cv, aic, aicc"):
        bw.smooth(X, y, bandwidth=0.1, **options).criterion("gcv")
    with pytest.raises(bw.BandwiseError, match="cannot compare degrees"):
        bw.smooth(X, y, bandwidth="gcv", degree="auto", **options)
