"""Bandwidths that vary along x. benches/adaptive_study.py measures their errors at length."""

import datetime as dt
import pickle

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from dense import Dense
from scipy.signal import lfilter
from support import KERNELS, agree, close, table, wave

import bandwise as bw

X = np.linspace(0, 1, 1000)
SPECTRUM = 2 / (1 + ((X - 0.2) / 0.006) ** 2) + np.exp(-(((X - 0.65) / 0.15) ** 2))
NOISE = np.random.default_rng(0).normal(size=1000)
Y = SPECTRUM + 0.1 * NOISE


def adaptive(x=X, y=Y, **options):
    return bw.smooth(x, y, bandwidth="adaptive", **options)


def error(fit, truth=SPECTRUM):
    return np.mean((fit.fitted - truth) ** 2)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("widths", [[0.08, 0.2, 0.1], [0.07, 3.0, 0.07]], ids=["gentle", "steep"])
@pytest.mark.parametrize(("degree", "derivative"), [(1, 0), (3, 1)])
def test_given_bandwidths_give_the_dense_fit(kernel, widths, degree, derivative):
    (x, y), weights = wave(900), np.random.default_rng(1).uniform(0.5, 2, 900)
    varying = bw.Varying([0.9, 0.5, 0.1], widths[::-1])
    options = {"kernel": kernel, "degree": degree, "derivative": derivative, "weights": weights}
    fit, dense = bw.smooth(x, y, bandwidth=varying, **options), Dense(x, y, weights, kernel)
    at = np.append(x[:20], np.linspace(0.01, 0.99, 20))
    h = np.exp(np.interp(at, [0.1, 0.5, 0.9], np.log(widths)))
    close(varying(at), h, 1e-14)
    rows = [dense.hat(h[i], degree, derivative, at[i : i + 1])[0] for i in range(40)]
    close(np.append(fit.fitted[:20], fit.predict(at[20:])), np.array(rows) @ dense.y, 1e-9)
    assert fit.bandwidth == varying and fit.selection is None


def test_it_narrows_at_a_peak_and_beats_any_one_bandwidth():
    fit = adaptive()
    best = min(error(bw.smooth(X, Y, bandwidth=h)) for h in np.geomspace(0.002, 0.1, 20))
    assert error(fit) < 0.4 * best
    assert fit.bandwidth(0.2) < fit.bandwidth(0.65) / 5
    assert fit.df == pytest.approx(fit.leverage.sum()) and "Varying(" in fit.summary()
    lower, upper = fit.interval()
    assert np.mean((lower < SPECTRUM) & (upper > SPECTRUM)) > 0.88


def test_the_fit_is_continuous_and_can_be_made_again():
    fit = adaptive()
    steps = [abs(np.diff(fit.predict(np.linspace(0, 1, n)))).max() for n in (10**4, 10**6)]
    assert steps[1] < steps[0] / 50
    agree(bw.smooth(X, Y, bandwidth=fit.bandwidth, degree=fit.degree).fitted, fit.fitted, 0)
    agree(bw.smooth(X, Y, bandwidth=bw.select_bandwidth(X, Y, "adaptive")).fitted, fit.fitted, 0)
    assert adaptive(degree=1).degree == 1


def test_shift_scale_order_and_weights_change_nothing():
    fit, order = adaptive(), np.random.default_rng(4).permutation(1000)
    other = adaptive(7 + 300 * X[order], 1e3 - 50 * Y[order], weights=np.full(1000, 3.0))
    agree((1e3 - other.fitted) / 50, fit.fitted[order], 1e-6)
    agree(adaptive(X, 2 - 3 * X).fitted, 2 - 3 * X)


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (0.1 * NOISE * (0.3 + 2 * X), {}),
        (0.1 * NOISE * (0.3 + 2 * X), {"weights": (0.3 + 2 * X) ** -2}),
        (0.05 * lfilter([1], [1, -0.6], NOISE), {}),
        (0.1 * NOISE + 5 * (np.arange(1000) % 37 == 0), {"robust": 3}),
        (0.1 * NOISE, {"kernel": "gaussian"}),
        (0.1 * NOISE, {"degree": "auto"}),
    ],
    ids=["unequal", "weighted", "correlated", "robust", "gaussian", "any degree"],
)
def test_it_goes_with_other_noise_and_options(noise, options):
    fits = adaptive(X, SPECTRUM + noise, **options), bw.smooth(X, SPECTRUM + noise, **options)
    assert error(fits[0]) < 0.7 * error(fits[1])


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_likelihoods_adapt(family):
    random, link = np.random.default_rng(2), 1.5 * SPECTRUM - 1
    y, scale = {
        "poisson": (random.poisson(30 * np.exp(link)), lambda mean: np.log(mean / 30)),
        "binomial": (
            random.binomial(60, 1 / (1 + np.exp(-link))) / 60,
            lambda p: -np.log(1 / p - 1),
        ),
        "gamma": (random.gamma(20, np.exp(link) / 20), np.log),
    }[family]
    fits = adaptive(X, y, family=family), bw.smooth(X, y, family=family)
    errors = [np.mean((scale(fit.fitted) - link) ** 2) for fit in fits]
    assert errors[0] < 0.6 * errors[1] and np.isfinite(fits[0].interval()).all()


def test_one_outlier_gets_no_peak_of_its_own():
    y = np.sin(4 * X) + 0.1 * NOISE + 3 * (np.arange(1000) == 500)
    assert abs(adaptive(X, y).fitted - np.sin(4 * X)).max() < 0.1


def test_three_decays_fall_throughout():
    x = np.r_[np.arange(0, 360, 0.1), np.arange(360, 8640), np.arange(8640, 50_000, 10)]
    y = sum(np.exp(-x / time) for time in (20, 1000, 20_000))
    noise = np.random.default_rng(0).normal(0, 0.02, len(x))
    assert (adaptive(x, y + noise, derivative=1).fitted < 0).all()


def test_diamonds_have_steps_and_a_calm_tail():
    diamonds = table("ggplot2/diamonds")
    fit = adaptive(diamonds["carat"], diamonds["price"])
    assert (fit.predict([1.01, 1.51, 2.01]) - fit.predict([0.97, 1.47, 1.97]) > 500).all()
    fits = fit, bw.smooth(diamonds["carat"], diamonds["price"], bandwidth="aicc")
    travel = [abs(np.diff(it.predict(np.linspace(2.2, 3.6, 500)))).sum() for it in fits]
    assert travel[0] < travel[1] / 10


def test_a_large_sample_adapts_too():
    x = np.random.default_rng(0).random(300_000)
    truth = np.sin(5 * x) + (x > 0.4)
    y = truth + np.random.default_rng(1).normal(0, 0.5, len(x))
    assert error(adaptive(x, y), truth) < 0.3 * error(bw.smooth(x, y), truth)


@pytest.mark.parametrize("n", [2, 3, 6, 19, 20, 21, 60])
@pytest.mark.parametrize("design", ["even", "tied", "a far point", "clusters"])
def test_awkward_rows_give_finite_fits(n, design):
    x = {
        "even": X[:n],
        "tied": np.repeat(X[:n], 3),
        "a far point": np.append(X[: n - 1], 1e9),
        "clusters": np.arange(n) % 4 + 1e-9 * X[:n],
    }[design]
    for y in (NOISE[: len(x)], np.ones(len(x)), 1.0 * (x > np.median(x))):
        for options in ({}, {"degree": 0}, {"degree": "auto"}):
            fit = adaptive(x, y, **options)
            assert abs(fit.fitted).max() < 10 and np.isfinite(fit.bandwidth(x)).all()


def test_times_in_numpy_and_polars_and_pickles():
    days = pl.Series("day", np.arange(19_000, 20_000)).cast(pl.Date)
    fit = adaptive(days, Y)
    agree(fit.fitted, adaptive().fitted, 1e-6)
    assert isinstance(fit.bandwidth(dt.date(2023, 1, 1)), dt.timedelta)
    frame = pl.DataFrame({"day": days, "y": Y, "g": np.arange(1000) >= 400})
    found = frame.select(bw.expr.local_bandwidth("day", "y"))["bandwidth"].to_numpy()
    agree(found / fit.bandwidth(days), np.ones(1000), 1e-9)
    given = bw.Varying(fit.bandwidth.x, fit.bandwidth.h)
    by_group = frame.select(bw.expr.smooth("day", "y", bandwidth=given).over("g"))["y"]
    agree(by_group[400:], bw.smooth(days[400:], Y[400:], bandwidth=fit.bandwidth).fitted, 1e-8)
    opened = pickle.loads(pickle.dumps(fit))
    assert opened.bandwidth == fit.bandwidth == opened.selection.bandwidth
    agree([opened.fitted, *opened.interval()], [fit.fitted, *fit.interval()])
    with pytest.raises(pl.exceptions.ComputeError, match="give positions like x's"):
        frame.select(bw.expr.smooth("y", "y", bandwidth=given))


def test_a_plot_can_show_the_bandwidth():
    fit = adaptive()
    drawn = fit.plot(bandwidth=True).figure.axes[1].lines[0].get_data()
    agree(drawn, [fit.bandwidth.x, fit.bandwidth.h])
    plt.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bw.Varying([0, 1], [1]), "as many of each"),
        (lambda: bw.Varying([], []), "one or more"),
        (lambda: bw.Varying([0, 1], [1, 0]), "row 1"),
        (lambda: bw.Varying([np.nan], [1]), "row 0"),
        (lambda: bw.Varying([0, 0], [1, 2]), "one bandwidth for each"),
        (lambda: bw.Varying([dt.date(2024, 1, 1)], [3]), "give a duration"),
        (lambda: bw.smooth([dt.timedelta(1)], [1], bandwidth=bw.Varying([0], [1])), "like x's"),
        (lambda: bw.Neighbors("adaptive"), "not defined for nearest"),
        (lambda: bw.expr.bandwidth("x", "y", "adaptive"), "use local_bandwidth"),
        (lambda: bw.smooth(X, Y).plot(bandwidth=True), "does not vary"),
    ],
)
def test_mistakes_name_the_remedy(call, message):
    with pytest.raises(bw.BandwiseError, match=message):
        call()
