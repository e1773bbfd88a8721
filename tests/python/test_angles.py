"""y that is an angle."""

import pickle

import numpy as np
import polars as pl
import pytest
from support import agree

import bandwise as bw

T = np.linspace(0, 1, 1000)


def apart(first, second):
    return (first - second + 180) % 360 - 180


def noisy(curve, noise=8, seed=0, start=0):
    return (np.random.default_rng(seed).normal(curve, noise) - start) % 360 + start


@pytest.mark.parametrize("start", [0, -180])
def test_a_wind_veers_across_the_seam(start):
    truth = start + 340 + 40 * T
    fit = bw.smooth(T, y := noisy(truth, start=start), y_period=360)
    assert abs(apart(fit.fitted, truth)).mean() < 1
    assert start <= fit.fitted.min() and fit.fitted.max() < start + 360
    agree(fit.residuals, apart(y, fit.fitted))
    agree(fit.fitted, (bw.smooth(T, truth + apart(y, truth)).fitted - start) % 360 + start, 1e-6)


@pytest.mark.parametrize(("turns", "noise"), [(3, 50), (40, 15), (300, 2)])
def test_it_may_go_round_many_times(turns, noise):
    truth = 360 * turns * T + 200 * np.sin(5 * T)
    fit = bw.smooth(T, noisy(truth, noise), y_period=360)
    assert apart(fit.fitted, truth).std() < noise / 4
    assert fit.predict(0.3, derivative=1) == pytest.approx(360 * turns + 70, abs=400)


@pytest.mark.parametrize("turns", [0, 1, -2])
def test_it_may_turn_while_x_does(turns):
    hour = np.random.default_rng(1).uniform(0, 240, 1000)
    truth = 15 * turns * hour + 40 * np.sin(np.pi * hour / 12)
    fit = bw.smooth(hour, noisy(truth, 20), y_period=360, period=24)
    assert abs(apart(fit.fitted, truth)).max() < 8
    assert abs(apart(*fit.predict([-1e-9, 1e-9]))) < 1e-5
    assert fit.predict(6, derivative=1) == pytest.approx(15 * turns, abs=3)
    agree(pickle.loads(pickle.dumps(fit)).fitted, fit.fitted, 0)


def test_intervals_cross_the_seam_and_cover():
    truth, covered, predicted = 350 + 30 * np.sin(4 * T[::5]), [], []
    for seed in range(100):
        fit = bw.smooth(T[::5], noisy(truth, 25, seed), y_period=360)
        (lower, upper), (low, high) = fit.interval(), fit.prediction_interval()
        assert ((lower < fit.fitted) & (fit.fitted < upper)).all()
        covered.append((truth - lower) % 360 < upper - lower)
        predicted.append((noisy(truth, 25, seed + 100) - low) % 360 < high - low)
    assert lower.min() < 0 and upper.max() > 360
    assert 0.92 < np.mean(covered) < 0.99 and 0.92 < np.mean(predicted) < 0.98


@pytest.mark.parametrize(
    "options", [{}, {"side": "past"}, {"robust": 2}, {"quantile": 0.5}], ids=str
)
def test_where_angles_are_counted_from_does_not_matter(options):
    y = noisy(900 * T**2, 20)
    plain, moved = (bw.smooth(T, (y + it) % 360, y_period=360, **options) for it in (0, 123))
    agree(apart(moved.fitted - 123, plain.fitted), 0, 1e-4)
    radians = bw.smooth(T, np.radians(y), y_period=2 * np.pi, **options)
    agree(apart(np.degrees(radians.fitted), plain.fitted), 0, 1e-4)


def test_gaps_are_filled_the_shorter_way_round():
    y = noisy(truth := 700 * T, 3)
    y[::11] = np.nan
    fit = bw.smooth(T, y, y_period=360)
    assert abs(apart(fit.filled, truth)[::11]).max() < 4 and np.nanmax(abs(fit.anomaly_score)) < 5
    agree(fit.filled[1::11], y[1::11], 0)
    frame = pl.DataFrame({"x": T, "y": y}, nan_to_null=True)
    agree(frame.select(bw.expr.fill("x", "y", y_period=360, season=None))["y"], fit.filled)


def test_a_plot_does_not_join_the_sides_of_the_seam():
    ax = bw.smooth(T, noisy(700 * T), y_period=360).plot()
    rows, curve = (it.get_ydata() for it in ax.lines)
    assert rows.max() < 360 and np.nanmax(abs(np.diff(curve))) < 20


@pytest.mark.parametrize("period", [0, -1, np.inf, "1d"])
def test_a_bad_period_is_refused(period):
    with pytest.raises(bw.BandwiseError, match="y_period is"):
        bw.expr.smooth("x", "y", y_period=period)
