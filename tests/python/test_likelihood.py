"""Local likelihood, against statsmodels' weighted GLM in each window."""

import numpy as np
import pytest
import statsmodels.api as sm
from dense import shape
from support import KERNELS, close

import bandwise as bw

FAMILIES = {
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def truth(family, x):
    return FAMILIES[family].link.inverse(1.5 * np.sin(6 * x))


def sample(family, n, seed=0, design=np.random.Generator.random):
    random = np.random.default_rng(seed)
    x = design(random, n)
    mean = truth(family, x)
    draws = {
        "binomial": random.random(n) < mean,
        "poisson": random.poisson(mean),
        "gamma": random.gamma(3, mean / 3),
    }
    return x, draws[family].astype(float)


def glm(family, x, y, at, h, degree=1, kernel="epanechnikov", weights=1):
    k = shape(kernel, (x - at) / h) * weights
    inside = k > 1e-14
    design = np.vander(x[inside] - at, degree + 1, increasing=True)
    return sm.GLM(y[inside], design, FAMILIES[family], var_weights=k[inside]).fit(tol=1e-13)


def mean_at(family, *arguments, **options):
    return FAMILIES[family].link.inverse(glm(family, *arguments, **options).params[0])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("family", FAMILIES)
def test_fits_and_slopes_maximise_the_likelihood(family, kernel):
    x, y = sample(family, 3000)
    weights = np.random.default_rng(1).uniform(0.5, 2, 3000)
    for degree, h in [(0, 0.1), (1, 0.2), (3, 0.5)]:
        fit = bw.smooth(
            x, y, family=family, bandwidth=h, degree=degree, kernel=kernel, weights=weights
        )
        for at in (x.min(), 0.4):
            beta = glm(family, x, y, at, h, degree, kernel, weights).params
            link = FAMILIES[family].link
            close(fit.predict(at), link.inverse(beta[0]), 1e-6)
            if degree == 3:
                close(fit.predict(at, derivative=1), link.inverse_deriv(beta[0]) * beta[1], 1e-5)
                second = (
                    link.inverse_deriv2(beta[0]) * beta[1] ** 2
                    + 2 * link.inverse_deriv(beta[0]) * beta[2]
                )
                close(fit.predict(at, derivative=2), second, 1e-4)


@pytest.mark.parametrize("kernel", ["epanechnikov", "gaussian", "uniform"])
@pytest.mark.parametrize("family", FAMILIES)
def test_interpolation_keeps_its_stated_error(family, kernel):
    x, y = sample(family, 50_000)
    link = FAMILIES[family].link
    for h in (0.02, 0.3):
        fit = bw.smooth(x, y, family=family, bandwidth=h, kernel=kernel)
        # So few positions are each solved.
        assert abs(link(fit.fitted[:2000]) - link(fit.predict(x[:2000]))).max() < 1e-4


@pytest.mark.parametrize("family", FAMILIES)
def test_criteria(family):
    x, y = sample(family, 80)
    fit = bw.smooth(x, y, family=family, bandwidth=0.5)
    left_out = [mean_at(family, np.delete(x, i), np.delete(y, i), x[i], 0.5) for i in range(80)]
    close(fit.criterion("cv"), FAMILIES[family].deviance(y, np.array(left_out)) / 80, 1e-6)
    deviance, mean_leverage = FAMILIES[family].deviance(y, fit.fitted) / 80, fit.df / 80
    expected = (
        deviance * np.exp(2 * mean_leverage) if family == "gamma" else deviance + 2 * mean_leverage
    )
    close(fit.criterion("aic"), expected, 1e-6)
    model = glm(family, x, y, x[0], 0.5)
    close(fit.leverage[0], model.get_hat_matrix_diag(observed=False)[0], 1e-5)


@pytest.mark.parametrize("method", ["auto", "aic"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1000, 30_000])
def test_selection_is_near_the_best_bandwidth(family, method, n):
    x, y = sample(family, n)

    def error(bandwidth):
        fitted = bw.smooth(x, y, family=family, bandwidth=bandwidth).fitted
        return np.mean((FAMILIES[family].link(fitted) - 1.5 * np.sin(6 * x)) ** 2)

    assert error(method) < 2 * np.min([error(h) for h in np.geomspace(0.03, 0.3, 8)])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [250, 1000])
def test_a_thin_tail_does_not_dictate_the_bandwidth(family, n):
    ratios = []
    for seed in range(4):
        x, y = sample(family, n, seed, lambda random, n: random.lognormal(size=n) / 3)
        fits = (
            bw.smooth(x, y, family=family, bandwidth=h) for h in ["auto", *np.geomspace(0.05, 2, 8)]
        )
        errors = [np.mean((fit.fitted - truth(family, x)) ** 2) for fit in fits]
        ratios.append(errors[0] / np.min(errors[1:]))
    # Cross-validation averages 1.2 to 1.5 on even x too. Unbounded losses give 10 or more.
    assert np.mean(ratios) < 2.5


@pytest.mark.parametrize("n", [12, 200, 5000])
@pytest.mark.parametrize("bandwidth", [0.05, 5, "auto"])
def test_separation_and_runs_of_zeros_stay_finite(n, bandwidth):
    x = np.linspace(0, 1, n)
    at = np.linspace(-1, 2, 31)
    for family, y in [
        ("binomial", x > 0.5),
        ("binomial", x < 0),
        ("poisson", 4 * (x > 0.5)),
        ("poisson", 0 * x),
    ]:
        for degree in (1, 2):
            fit = bw.smooth(x, y, family=family, bandwidth=bandwidth, degree=degree)
            assert np.isfinite([fit.predict(at), fit.standard_error(at), *fit.interval(at)]).all()
            assert fit.fitted.min() >= 0 and np.isfinite([fit.df, fit.r2]).all()
            if family == "binomial":
                assert abs(fit.residuals).mean() < 0.1


def test_an_interval_over_zeros_is_narrow_but_not_empty():
    x = np.linspace(0, 1, 1000)
    for family in ("binomial", "poisson"):
        lower, upper = bw.smooth(x, x > 0.8, family=family, bandwidth=0.1).interval(0.3)
        assert lower < 1e-9 and 0.02 < upper < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "binomial"}, "y is 2.0 at row 2"),
        ({"family": "gamma"}, "y is 0.0 at row 0"),
        ({"family": "poisson"}, "y is -1.0 at row 3"),
        ({"family": "poisson", "bandwidth": "aicc", "side": "past"}, "use auto or cv"),
        ({"family": "normal"}, "use one of: gaussian"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.smooth([1, 2, 3, 4], [0, 1, 2, -1], **options)
