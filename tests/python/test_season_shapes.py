"""Seasons with few cycles, no whole number of steps, a calendar, or unequal noise."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm
from support import agree

import bandwise as bw

YEAR = 365.25


def dates(days, start="2021-01-01"):
    return np.datetime64(start) + days.astype("m8[D]")


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("as_dates", [False, True])
def test_two_years_are_enough(step, as_dates):
    day = np.arange(0, 730, step)
    x, season = (dates(day), "1y") if as_dates else (day, YEAR)
    rises, sigmas = [], []
    for seed in range(10):
        noise = np.random.default_rng(seed).normal(0, 0.3, len(day))
        fit = bw.smooth(x, day / 200 + 3 * np.sin(2 * np.pi * day / YEAR) + noise, season=season)
        rises.append(fit.fitted[-1] - fit.fitted[0])
        sigmas.append(fit.sigma)
    # The rise has a standard error of 0.04 from days, and of 0.11 from weeks.
    assert np.abs(np.array(rises) - day[-1] / 200).max() < 0.2 * np.sqrt(step)
    # A pattern that chose its own smoothness has fitted a little more noise than its df say.
    assert np.mean(sigmas) == pytest.approx(0.3, rel=0.04 * np.sqrt(step))


@pytest.mark.parametrize("length", [365, YEAR])
@pytest.mark.parametrize("is_even", [True, False])
def test_a_pattern_is_centred_over_one_cycle(length, is_even):
    random, rows = np.random.default_rng(0), int(3.5 * 365)
    x = np.arange(rows) if is_even else random.uniform(0, rows, rows)
    y = 10 * np.sin(2 * np.pi * x / length) + random.normal(size=rows)
    assert abs(bw.smooth(x, y, season=length).fitted.mean()) < 0.1


def test_working_days_count_alike():
    day = np.flatnonzero(np.arange(140) % 7 < 5)
    fit = bw.smooth(day, 5.0 * (day % 7 == 0), season=7)
    agree(fit.fitted, np.ones(len(day)), 1e-3)


@pytest.mark.parametrize("zone", [None, "Australia/Sydney", "America/Los_Angeles"])
@pytest.mark.parametrize("day", [1, 15, "last"])
def test_months_follow_the_calendar(zone, day):
    t = pl.Series("t", dates(np.arange(1100), "2019-03-17").astype("M8[us]"))
    t = t.dt.replace_time_zone(zone)
    is_due = (t.dt.month_end() == t if day == "last" else t.dt.day() == day).to_numpy()
    y = 10 * is_due + np.random.default_rng(0).normal(0, 0.3, len(t))
    fit = bw.smooth(t, y, season="1mo")
    assert np.abs(fit.seasonal[is_due] - fit.seasonal[~is_due].mean() - 10).max() < 0.2
    parts = pl.DataFrame({"t": t, "y": y}).select(bw.expr.decompose("t", "y", season="1mo"))
    agree(parts.to_series().struct.field("seasonal"), fit.seasonal)
    agree(pickle.loads(pickle.dumps(fit)).seasonal, fit.seasonal, 0)


def test_a_holiday_keeps_its_date_in_leap_years():
    t = pl.Series(dates(np.arange(8 * 365), "1896-06-01"))
    is_due = ((t.dt.month() == 12) & (t.dt.day() == 25)).to_numpy()
    y = 10 * is_due + np.random.default_rng(0).normal(0, 0.1, len(t))
    assert np.abs(bw.smooth(t, y, season="1y").seasonal[is_due] - 10).max() < 0.2


@pytest.mark.parametrize("is_end", [False, True])
def test_monthly_rows_have_twelve_phases(is_end):
    t = pl.Series(np.arange("2001-01", "2013-01", dtype="M8[M]").astype("M8[D]"))
    y = np.tile(np.arange(12.0) % 5, 12) + np.random.default_rng(0).normal(0, 0.1, 144)
    fit = bw.smooth(t.dt.month_end() if is_end else t, y, season="1y")
    agree(fit.seasonal[12:], fit.seasonal[:-12], 1e-6)


DAY = np.arange(1400)
IS_WEEKEND = DAY % 7 > 4
DEVIATION = np.where(IS_WEEKEND, 3, 0.5)
SALES = DAY / 100 + 2 * IS_WEEKEND
NOISY = SALES + DEVIATION * np.random.default_rng(0).normal(size=len(DAY))


def test_the_noise_may_differ_by_phase():
    fit = bw.smooth(DAY, NOISY, season=7)
    lower, upper = (norm.cdf(it, SALES, DEVIATION) for it in fit.prediction_interval(level=0.9))
    for rows in (IS_WEEKEND, ~IS_WEEKEND):
        assert np.mean((upper - lower)[rows]) == pytest.approx(0.9, abs=0.03)
        assert np.mean((fit.spread() / DEVIATION)[rows]) == pytest.approx(1, abs=0.12)
    agree(pickle.loads(pickle.dumps(fit)).prediction_interval(), fit.prediction_interval(), 1e-12)


def test_a_quantile_follows_that_noise():
    fit = bw.smooth(DAY, NOISY, season=7, quantile=0.9)
    below = norm.cdf(fit.fitted + fit.seasonal, SALES, DEVIATION)
    for rows in (IS_WEEKEND, ~IS_WEEKEND):
        assert below[rows].mean() == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(("rows", "length"), [(140, 7), (730, 365), (48, 12)])
def test_even_noise_seldom_gets_a_pattern(rows, length):
    def ratio(seed):
        x = np.arange(rows)
        y = np.sin(2 * np.pi * x / length) + np.random.default_rng(seed).normal(0, 0.3, rows)
        spread = bw.smooth(x, y, season=length).spread()
        return np.abs(np.diff(np.log(spread))).max()

    assert np.mean([ratio(seed) > 0.1 for seed in range(20)]) <= 0.15


def test_a_season_may_lie_on_a_circle():
    day = np.arange(3 * 365)
    year, week = 5 * np.sin(2 * np.pi * day / YEAR), 7.0 * (day % 7 == 5) - 1
    y = year + week + np.random.default_rng(0).normal(0, 0.5, len(day))
    fit = bw.smooth(day, y, period=YEAR, season=7)
    assert np.abs(fit.fitted - year).max() < 0.3 and np.abs(fit.seasonal - week).max() < 0.15
    agree(fit.predict(day + YEAR), fit.fitted, 1e-9)
