"""Curves that never turn back, or stay within limits."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy.optimize import isotonic_regression
from scipy.special import expit
from support import agree, wave

import bandwise as bw

RISING = {"monotone": "increasing"}
EVERYWHERE = np.linspace(-1, 2, 6001)


def hinge(rows=200, seed=0, noise=0.2):
    x = (random := np.random.default_rng(seed)).random(rows)
    return x, (3 * x - 1.5).clip(0) + random.normal(0, noise, rows)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": 0.02},
        {"bandwidth": "adaptive"},
        {"degree": 3, "kernel": "gaussian"},
        {"quantile": 0.9},
        {"robust": 3},
        {"breaks": [0.3, 0.6]},
        {"season": 0.11},
        {"family": "gamma"},
        {"family": "poisson"},
        {"family": "binomial"},
    ],
    ids=str,
)
def test_it_holds_at_every_position(options, sign):
    for seed in range(10):
        x, y = hinge(80, seed) if seed % 2 else wave(80, seed)
        y = {"gamma": np.exp(y), "poisson": np.floor(np.exp(y)), "binomial": y > 0.2}.get(
            options.get("family"), y
        )
        fit = bw.smooth(x, y, monotone="increasing" if sign > 0 else "decreasing", **options)
        assert (sign * np.diff(fit.predict(EVERYWHERE)) >= 0).all()
        assert (sign * fit.predict(EVERYWHERE, derivative=1) >= 0).all()
        agree(fit.fitted, fit.predict(x), 0)
        agree(fit.fitted + fit.seasonal + fit.residuals, y)


def test_a_map_through_clumped_rows_never_runs_backwards():
    for seed in range(100):
        random = np.random.default_rng(seed)
        x = np.r_[random.normal(0.1, 0.002, 15), random.normal(0.8, 0.002, 15), 0, 0.5, 1]
        fit = bw.smooth(x, x + random.normal(0, 0.01, 33), **RISING)
        assert (np.diff(fit.predict(EVERYWHERE)) >= 0).all()
        assert abs(fit.predict([0.3, 0.65]) - [0.3, 0.65]).max() < 0.05


def test_a_free_curve_that_rises_is_kept():
    x, y = hinge(2000, noise=0.05)
    free, held = (bw.smooth(x, y + 2 * x, **it) for it in ({}, RISING))
    agree(held.fitted, free.fitted, 2e-3)
    agree(bw.smooth(x, 2 * x, **RISING).predict(EVERYWHERE), 2 * EVERYWHERE, 1e-9)


def test_it_is_the_isotonic_regression_of_the_free_curve_with_round_corners():
    x, y = wave(3000)
    x, y = np.sort(x), (y + 2 * x)[np.argsort(x)]
    free, held = (bw.smooth(x, y, bandwidth=0.05, **it) for it in ({}, RISING))
    agree(held.fitted, isotonic_regression(free.fitted).x, 0.06)
    at = np.linspace(0.01, 0.99, 20_001)
    slopes = held.predict(at, derivative=1)
    agree(slopes[1:-1], np.gradient(held.predict(at), at)[1:-1], 0.01)
    assert abs(np.diff(slopes)).max() < 0.01 * slopes.max()


def test_it_errs_less_than_the_free_fit_and_its_interval_covers():
    errors, covered = [], []
    for seed in range(100):
        x, y = hinge(seed=seed)
        truth, fits = (3 * x - 1.5).clip(0), [bw.smooth(x, y, **it) for it in (RISING, {})]
        errors.append([np.mean((it.fitted - truth) ** 2) for it in fits])
        lower, upper = fits[0].interval()
        covered.append(np.mean((lower <= truth) & (truth <= upper)))
    assert np.divide(*np.mean(errors, axis=0)) < 0.92 and np.mean(covered) > 0.92


@pytest.mark.parametrize("scale", [np.log, np.abs])
@pytest.mark.parametrize("doses", [5, 6, 9, 15])
def test_replicates_at_a_few_doses_are_no_shared_noise(doses, scale):
    x = np.repeat(np.geomspace(1e-3, 10, doses), 20)
    for random in map(np.random.default_rng, range(10)):
        fit = bw.smooth(scale(x), x / (x + 0.1) + random.normal(0, 0.03, len(x)), **RISING)
        assert fit.noise.kind == "independent" and np.ptp(fit.interval(scale(0.1))) < 0.4
        assert scale(0.06) < fit.inverse(0.5) < scale(0.17)


def test_a_fit_of_the_slope_keeps_its_sign():
    fit = bw.smooth(*hinge(), derivative=1, **RISING)
    assert fit.fitted.min() == 0 and fit.interval()[0].min() == 0
    assert fit.predict(0.8) == pytest.approx(3, abs=0.7)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "gamma"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_inverse_undoes_it(family, sign):
    x, y = hinge()
    direction = "increasing" if sign > 0 else "decreasing"
    fit = bw.smooth(sign * x, expit(y + 3 * x - 2), monotone=direction, family=family)
    at = sign * np.linspace(-0.05, 1.05, 111)
    agree(fit.inverse(fit.predict(at)), at, 1e-8)
    assert np.isnan(fit.inverse([np.nan, 1e9])).all()


def test_the_inverse_of_a_level_stretch_a_jump_and_a_limit():
    x = np.arange(40.0)
    fit = bw.smooth(x, 5.0 * (x >= 20), breaks=[19.5], **RISING)
    agree(fit.inverse([0, 2, 5]), [0, 19.5, 19.5])
    assert np.isnan(fit.inverse(6))
    assert np.isnan(bw.smooth(x, x, limits=(0, 10), **RISING).inverse(11))


def test_the_inverse_gives_times_and_works_by_group():
    day = pl.date_range(dt.date(2024, 1, 1), dt.date(2024, 1, 21), eager=True)
    fit = bw.smooth(day, np.arange(21), limits=(0, None), **RISING)
    found = fit.inverse([10.5, -1])
    assert abs(found[0] - np.datetime64("2024-01-11T12")) < np.timedelta64(1, "ms")
    assert np.isnat(found[1])
    frame = pl.DataFrame({"g": [1] * 5 + [2] * 5 + [3], "x": [*range(5), *range(5), 0]})
    half = bw.expr.inverse("x", pl.col("x") * pl.col("g"), 3, **RISING).round(9)
    assert frame.group_by("g").agg(half).sort("g")["inverse"].to_list() == [3, 1.5, None]


def test_the_summary_says_where_the_data_go_the_other_way():
    assert "other way from 0.1" in bw.smooth(*wave(), **RISING).summary()
    alarms = ["other way" in bw.smooth(*hinge(seed=it), **RISING).summary() for it in range(100)]
    assert sum(alarms) <= 2


@pytest.mark.parametrize(
    "options", [{}, RISING, {"season": 0.1}, {"quantile": 0.1}, {"side": "past"}], ids=str
)
def test_limits_hold_for_everything(options):
    x, y = hinge()
    y[::7] = np.nan
    fit = bw.smooth(x, y, limits=(0, 1.2), **options)
    found = [fit.fitted, fit.predict(EVERYWHERE), fit.filled[::7], fit.expected(EVERYWHERE)]
    found += [fit.fitted + fit.seasonal, fit.expected(), *fit.prediction_interval(EVERYWHERE)]
    found += [*fit.interval(EVERYWHERE), *fit.interval(method="bootstrap", simultaneous=True)]
    assert all(np.nanmin(it) >= 0 and np.nanmax(it) <= 1.2 + 1e-15 for it in found)
    agree(fit.filled[1::7], y[1::7], 0)


def test_within_its_limits_a_curve_is_the_free_one():
    free, held = (bw.smooth(*hinge(), limits=it) for it in (None, (0, np.inf)))
    agree(held.fitted, free.fitted.clip(0))
    agree(held.predict(held._fit.x(), derivative=1)[free.fitted < 0], 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotone": True}, '"increasing" or "decreasing"'),
        ({"monotone": "up"}, "increasing, decreasing"),
        ({"limits": 0}, r"\(lower, upper\)"),
        ({"limits": (1, 0)}, "a lower one and then a higher one"),
        ({"limits": (np.nan, None)}, "a lower one and then a higher one"),
        ({"limits": (None, -1), "family": "poisson"}, "no room"),
    ],
)
def test_bad_options_are_refused_before_any_data(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.expr.smooth("x", "y", **options)


def test_only_a_monotone_curve_has_an_inverse():
    with pytest.raises(bw.BandwiseError, match="monotone"):
        bw.smooth(*hinge()).inverse(1)
    with pytest.raises(bw.BandwiseError, match="monotone"):
        bw.expr.inverse("x", "y", 1)
