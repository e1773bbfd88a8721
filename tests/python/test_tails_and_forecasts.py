"""Far quantiles, and what a one-sided fit says of the next row."""

import numpy as np
import pytest
from scipy.stats import norm

import bandwise as bw

X = np.linspace(0, 1, 400)
WAVE = 2 * np.sin(2 * np.pi * X)


def waves(count):
    return (WAVE + np.random.default_rng(seed).normal(0, 0.5, 400) for seed in range(count))


@pytest.mark.parametrize("share", [0.01, 0.99])
def test_a_tail_borrows_its_shape_from_the_centre(share):
    truth = WAVE + norm.ppf(share, 0, 0.5)
    fits = [bw.smooth(X, y, quantile=share) for y in waves(20)]
    assert max(np.sqrt(np.mean((it.fitted - truth) ** 2)) for it in fits) < 0.45
    assert np.mean([norm.cdf(it.fitted, WAVE, 0.5) for it in fits]) == pytest.approx(
        share, abs=0.01
    )
    ends = np.array([it.interval() for it in fits])
    assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) > 0.9


def test_so_does_its_slope():
    slope = 4 * np.pi * np.cos(2 * np.pi * X)
    fits = (bw.smooth(X, y, quantile=0.99, derivative=1) for y in waves(10))
    assert np.median([np.median(abs(it.fitted - slope)) for it in fits]) < 1.5


@pytest.mark.parametrize("options", [{"side": "past"}, {"bandwidth": 0.05}], ids=str)
def test_a_tail_with_few_rows_in_a_window_is_covered(options):
    truth = WAVE + norm.ppf(0.95, 0, 0.5)
    ends = np.array([bw.smooth(X, y, quantile=0.95, **options).interval() for y in waves(20)])
    assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) > 0.9


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("kind", ["walk", "wave"])
def test_a_prediction_interval_holds_the_next_row(degree, kind):
    x, inside = np.arange(400), []
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(size=400)
        y = noise.cumsum() if kind == "walk" else WAVE + noise
        fit = bw.smooth(x, y, side="past", degree=degree)
        lower, upper = fit.prediction_interval(x[1:] - 1e-9, level=0.9)
        inside.append((lower <= y[1:]) & (y[1:] <= upper))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.02)


def test_it_widens_further_ahead():
    inside = []
    for seed in range(200):
        y = np.random.default_rng(seed).normal(size=205).cumsum()
        fit = bw.smooth(np.arange(200), y[:200], side="past", degree=0)
        lower, upper = fit.prediction_interval([200, 204], level=0.9)
        inside.append((lower <= y[[200, 204]]) & (y[[200, 204]] <= upper))
    assert (np.mean(inside, 0) > [0.85, 0.8]).all()


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("bandwidth", ["auto", 14])
def test_rare_events_add_up(family, bandwidth):
    def total(seed):
        y = np.zeros(140)
        y[np.random.default_rng(seed).choice(np.arange(10, 130), 2, replace=False)] = 1
        return bw.smooth(
            range(140), y, family=family, side="past", bandwidth=bandwidth
        ).fitted.sum()

    # Part of an event's weight falls on days after the last.
    assert 1.4 < np.mean([total(seed) for seed in range(30)]) < 2.3


def test_aicc_scores_one_sided_windows():
    x, y = np.arange(400.0), next(waves(1))
    fit = bw.smooth(x, y, side="past", bandwidth=30)
    # The first two rows are their own fit, and no bandwidth changes that.
    counts = fit.leverage < 0.9
    rows, trace = counts.sum(), fit.leverage[counts].sum()
    formula = np.log(np.mean(fit.residuals[counts] ** 2)) + (rows + trace) / (rows - trace - 2)
    assert fit.criterion("aicc") == pytest.approx(formula)
    chosen = bw.smooth(x, y, side="past", bandwidth="aicc")
    others = [bw.smooth(x, y, side="past", bandwidth=h).criterion("aicc") for h in (10, 30, 90)]
    assert chosen.selection.score == pytest.approx(chosen.criterion("aicc"))
    assert chosen.selection.score <= min(others)


def test_a_quantile_of_many_rows_is_predicted_without_widening():
    x = np.linspace(0, 1, 6000)
    y = x + np.random.default_rng(0).normal(0, 0.1, 6000)
    fit = bw.smooth(x, y, quantile=0.5, bandwidth=0.05, sparse="nan")
    assert fit.predict([0.3, 0.5]) == pytest.approx([0.3, 0.5], abs=0.02)
