"""Nearest-neighbour bandwidths and robust rounds."""

import numpy as np
import pytest
from dense import Dense
from statsmodels.nonparametric.smoothers_lowess import lowess
from support import KERNELS, cases, close, table, wave

import bandwise as bw


@pytest.mark.parametrize("case", cases("loess"))
def test_matches_loess(case):
    data, span = table(case["data"]), bw.Neighbors(fraction=case["span"])
    fit = bw.smooth(
        data[case["x"]], data[case["y"]], bandwidth=span, degree=case["degree"], kernel="tricube"
    )
    close(fit.predict(case["at"]), case["value"], 1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("digits", [2, 15])
def test_neighbors_follow_their_formula(kernel, digits):
    x, y = wave(600)
    dense = Dense((x**2).round(digits), y, kernel=kernel)
    for k in (90, 600):
        fit = bw.smooth(dense.x, dense.y, bandwidth=bw.Neighbors(k), kernel=kernel)
        widths = np.sort(abs(dense.x - dense.x[:, None]))[:, k - 1]
        close(fit.fitted, dense.hat(widths, 1) @ dense.y)
        close(fit.criterion("cv"), dense.criterion("cv", widths))


@pytest.mark.parametrize("n", [100, 1500])
@pytest.mark.parametrize("k", [4, 10])
def test_few_gaussian_neighbors(n, k):
    dense = Dense(*wave(n, 10), kernel="gaussian")
    fit = bw.smooth(dense.x, dense.y, bandwidth=bw.Neighbors(k), kernel="gaussian", sparse="nan")
    widths = np.sort(abs(dense.x - dense.x[:, None]))[:, k - 1]
    close(fit.fitted, dense.hat(widths, 1) @ dense.y, 1e-9)


@pytest.mark.parametrize("method", ["cv", "aicc"])
def test_k_can_be_chosen(method):
    x, y = wave(150)
    scores = {
        k: bw.smooth(x, y, bandwidth=bw.Neighbors(k)).criterion(method) for k in range(3, 151)
    }
    selection = bw.select_bandwidth(x, y, bw.Neighbors(method))
    assert selection.score == scores[selection.bandwidth.k]
    assert selection.score == pytest.approx(np.min([*scores.values()]), rel=1e-3)
    assert bw.smooth(x, y, bandwidth=selection).bandwidth == selection.bandwidth


def test_more_ties_than_k():
    x = np.arange(90) % 3
    y = x**2 + np.random.default_rng(0).normal(0, 0.1, 90)
    fit = bw.smooth(x, y, bandwidth=bw.Neighbors(5))
    means = [y[x == value].mean() for value in range(3)]
    close(fit.predict([0, 1, 2, 0.5]), [*means, np.mean(means[:2])], 0.01)


def contaminated(n, seed=0):
    x, y = wave(n, seed, 0.2)
    return x, y + 30 * (np.arange(n) % 12 == 0), y


@pytest.mark.parametrize("rounds", [0, 1, 3])
def test_matches_lowess(rounds):
    x, y, _ = contaminated(300)
    y[x.argmin()] += 50
    fit = bw.smooth(x, y, bandwidth=bw.Neighbors(fraction=0.2), kernel="tricube", robust=rounds)
    close(fit.fitted, lowess(y, x, frac=0.2, it=rounds, return_sorted=False), 1e-9)


@pytest.mark.parametrize("method", ["auto", "cv", "dpi", bw.Neighbors("cv")])
def test_outliers_do_not_wreck_the_bandwidth(method):
    for seed in range(3):
        x, y, clean = contaminated(600, seed)
        y[0] = 1e15
        fit, plain = (
            bw.smooth(x, y, bandwidth=method, robust=6),
            bw.smooth(x, clean, bandwidth=method),
        )
        assert 0.6 < float(fit.selection) / float(plain.selection) < 1.6
        assert np.median(abs(fit.fitted - np.sin(3 * np.pi * x))) < 0.05


@pytest.mark.parametrize("bandwidth", [0.5, bw.Neighbors(2)])
def test_robust_rounds_keep_rows_that_have_no_fit(bandwidth):
    fit = bw.smooth(
        np.arange(10), np.sin(np.arange(10)), bandwidth=bandwidth, robust=2, sparse="nan"
    )
    assert fit.n == 10 and np.isnan(fit.fitted).all() and fit.curve(3).height == 3


def test_robust_rounds_keep_an_exact_line():
    x = np.arange(50.0)
    close(bw.smooth(x, 2 * x, robust=3).fitted, 2 * x)
    close(bw.smooth(x, np.where(x == 20, 500, 2 * x), bandwidth=8, robust=5).fitted, 2 * x, 1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k is 0"),
        ({"fraction": 1.5}, "fraction is 1.5"),
        ({"k": 3, "fraction": 0.5}, "only one"),
        ({"method": "dpi"}, "use cv or aicc"),
        ({"k": 9}, "only 3 rows"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.smooth([1, 2, 3], [1, 2, 4], bandwidth=bw.Neighbors(**options))


def test_a_sharp_peak_is_no_outlier():
    x = np.arange(1000)
    y = 10 / (1 + ((x - 500) / 2.2) ** 2) + np.random.default_rng(0).normal(0, 0.1, 1000)
    assert bw.smooth(x, y, robust=3).fitted.max() > 0.98 * bw.smooth(x, y).fitted.max() > 8.5
    y[[101, 700]] += 20
    assert abs(bw.smooth(x, y, robust=3).fitted[[101, 700]]).max() < 0.5


def test_lowess_on_a_nearly_clean_curve_has_no_spike():
    x = np.arange(160)
    truth = 30 - 13 * np.exp(-(((x - 38) / 9) ** 2)) + 27 * np.exp(-(((x - 66) / 15) ** 2))
    for seed in range(5):
        y = truth + np.random.default_rng(seed).normal(0, 0.03, 160)
        fit = bw.smooth(x, y, bandwidth=bw.Neighbors(fraction=0.075), kernel="tricube", robust=3)
        assert abs(fit.fitted - truth).max() < 1.5
