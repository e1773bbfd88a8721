"""Seasons that are found, gaps that are filled, odd rows, and fits that do not look ahead."""

import datetime as dt
import pickle

import numpy as np
import polars as pl
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from support import agree, table
from vega_datasets import data as vega

import bandwise as bw


def noise(rows, seed=0, memory=0.0):
    steps = np.random.default_rng(seed).normal(0, np.sqrt(1 - memory**2), rows + 200)
    return lfilter([1], [1, -memory], steps)[200:]


def classic(name):
    y = table(name)["value"].to_numpy().astype(float)
    return np.arange(len(y)), y


def seasons(x, y, **options):
    return bw.smooth(x, y, season="auto", **options).seasons


MONTHLY = [
    "datasets/AirPassengers",
    "datasets/nottem",
    "datasets/UKDriverDeaths",
    "forecast/wineind",
    "AER/DutchSales",
]


@pytest.mark.parametrize("name", MONTHLY)
def test_classic_series_get_a_trend_and_a_pattern(name):
    x, y = classic(name)
    fit = bw.smooth(x, y, season="auto")
    assert fit.seasons == [12] and fit.df < len(x) / 8
    assert "repeats every 12" in fit.summary() and "repeats every 12" in bw.smooth(x, y).summary()


@pytest.mark.parametrize(
    ("length", "rows"), [(2, 60), (5, 60), (7.37, 300), (52, 208), (365, 1100), (100.5, 900)]
)
@pytest.mark.parametrize("shape", ["wave", "teeth"])
def test_seasons_may_be_short_long_or_fractional(length, rows, shape):
    x = np.arange(rows)
    pattern = np.cos(2 * np.pi * x / length) if shape == "wave" else 2 * (x / length % 1)
    found = seasons(x, 5 * x / rows + 4 * pattern + 0.5 * noise(rows))
    assert found == [pytest.approx(length, rel=0.004)]


def test_a_season_is_found_on_uneven_x_with_ties_holes_and_weights():
    random = np.random.default_rng(0)
    x = random.uniform(0, 100, 900).round(2)
    y = np.sin(2 * np.pi * x / 8.3) + x / 30 + 0.3 * noise(900)
    y[::11] = np.nan
    assert seasons(x, y, weights=random.uniform(0.5, 2, 900)) == [pytest.approx(8.3, rel=0.003)]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_times_get_a_day_and_a_week(zone):
    start = dt.datetime(2024, 3, 1)
    t = pl.datetime_range(start, start + dt.timedelta(weeks=8), "1h", time_zone=zone, eager=True)
    y = 3 * np.sin(t.dt.hour().to_numpy() / 24 * 2 * np.pi) - 2 * (t.dt.weekday() > 5).to_numpy()
    frame = pl.DataFrame({"t": t, "y": y + 0.5 * noise(len(t))})
    expected = [dt.timedelta(days=1), dt.timedelta(days=7)]
    assert seasons(frame["t"], frame["y"]) == expected
    assert frame.select(bw.expr.seasons("t", "y")).item().to_list() == expected


def test_months_get_the_calendars_year():
    y = classic("datasets/AirPassengers")[1]
    t = np.arange("1949-01", "1961-01", dtype="M8[M]").astype("M8[D]")
    assert seasons(t, y) == [dt.timedelta(days=365.2425)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: noise(200, seed).cumsum(),
        lambda seed: noise(200, seed, 0.8),
        lambda seed: noise(200, seed, -0.6),
        lambda seed: 9 * gaussian_filter1d(noise(200, seed), 8) + 0.2 * noise(200, seed + 999),
    ],
    ids=["walk", "shared", "alternating", "slow wave"],
)
def test_what_does_not_repeat_has_no_season(draw):
    assert np.mean([bool(seasons(range(200), draw(seed))) for seed in range(100)]) <= 0.05


@pytest.mark.parametrize("rows", [2, 3, 5, 9, 13])
@pytest.mark.parametrize("side", ["both", "past"])
def test_a_short_series_gets_a_plain_trend(rows, side):
    x, y = np.arange(rows), noise(rows)
    found = {"season": "auto"} | ({"breaks": "auto"} if side == "both" else {"breaks": [1]})
    fit = bw.smooth(x, y, side=side, **found)
    assert fit.seasons == fit.breaks == fit.jumps == []
    agree(fit.fitted, bw.smooth(x, y, side=side).fitted, 0)
    assert np.isfinite(fit.expected(rows)) and len(fit.anomaly_score) == rows


@pytest.mark.parametrize("y", [np.zeros(50), np.arange(50.0), np.arange(50.0) ** 2 / 7])
def test_exact_curves_have_nothing_to_find(y):
    fit = bw.smooth(
        np.arange(50), np.where(np.arange(50) == 20, np.nan, y), season="auto", breaks="auto"
    )
    assert fit.seasons == fit.breaks == []
    assert fit.filled[20] == pytest.approx(y[20], abs=0.01)
    assert np.isfinite(np.delete(fit.anomaly_score, 20)).all()


def test_a_pattern_may_grow_with_the_level():
    fit = bw.smooth(*classic("datasets/AirPassengers"), season="auto")
    assert np.ptp(fit.seasonal[-12:]) > 3.5 * np.ptp(fit.seasonal[:12])
    assert fit.residuals.std() < 11
    x = np.arange(144)
    steady = [bw.smooth(x, x + 9 * (x % 12 > 8) + noise(144, it), season=12) for it in range(40)]
    assert np.mean([np.allclose(it.seasonal[12:], it.seasonal[:-12]) for it in steady]) >= 0.95


MONTH = np.arange(120)
PATTERN = 8 * np.sin(2 * np.pi * np.arange(132) / 12)
SALES = 100 + 0.2 * MONTH + PATTERN[:120] + 1.5 * noise(120)


def test_the_next_year_has_its_pattern():
    ahead = np.arange(120, 132)
    found = bw.smooth(MONTH, SALES, season=12).expected(ahead)
    assert np.abs(found - (100 + 0.2 * ahead + PATTERN[120:])).max() < 1.5


@pytest.mark.parametrize("name", ["forecast/gold", "datasets/LakeHuron", "AER/DJFranses"])
def test_gaps_are_filled_about_as_well_as_by_a_line(name):
    x, y = classic(name)
    errors = np.zeros(2)
    for seed in range(60):
        starts = np.random.default_rng(seed).choice(x[1:-4], len(x) // 25)
        gone = np.isin(x, starts[:, None] + np.arange(1 + seed % 4))
        known = ~gone & ~np.isnan(y)
        fills = (
            bw.smooth(x, np.where(gone, np.nan, y), season="auto").filled,
            np.interp(x, x[known], y[known]),
        )
        errors += [np.nansum((it - y)[gone] ** 2) for it in fills]
    assert errors[0] < 1.05 * errors[1]


def test_known_values_stay_exactly():
    y = np.where(MONTH % 9 == 4, np.nan, SALES / 7)
    frame = pl.DataFrame({"x": MONTH, "y": y}, nan_to_null=True)
    for filled in (
        bw.smooth(MONTH, y).filled,
        frame.select(bw.expr.fill("x", "y"))["y"].to_numpy(),
    ):
        assert (filled == y)[~np.isnan(y)].all() and np.isfinite(filled).all()


@pytest.mark.parametrize("options", [{}, {"season": 12}, {"period": 12}], ids=str)
def test_a_row_is_left_out_of_what_is_expected_of_it(options):
    y = SALES - ("season" not in options) * 0.2 * MONTH
    fit, moved = (bw.smooth(MONTH, y + it * (MONTH == 60), **options) for it in (0, 2))
    assert abs(moved.expected(60) - fit.expected(60)) < 0.25
    agree(fit.expected(MONTH), fit.expected(), 1e-9)


def test_ties_tell_of_each_other():
    x, level = np.repeat(np.arange(60), 4), np.repeat(3 * noise(60).cumsum(), 4)
    y = level + 0.1 * noise(240, 1)
    y[101] = np.nan
    fit = bw.smooth(x, y)
    assert np.abs(fit.expected() - level).max() < 0.35 and abs(fit.filled[101] - level[101]) < 0.2


@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.parametrize("side", ["both", "past"])
def test_scores_are_standard(memory, side):
    x = np.arange(2000)
    y = np.sin(x / 200) + 4 * (x % 7 > 4) + (0.2 + x / 2000) * noise(2000, 0, memory)
    scores = bw.smooth(x, y, season=7, side=side).anomaly_score
    for part in (scores[100:700], scores[1400:]):
        assert part.std() == pytest.approx(1, abs=0.15)


def test_scores_allow_for_noisy_weekends():
    x = np.arange(1400)
    scores = bw.smooth(x, np.where(x % 7 > 4, 3, 0.5) * noise(1400), season=7).anomaly_score
    assert [scores[x % 7 > 4].std(), scores[x % 7 <= 4].std()] == pytest.approx([1, 1], abs=0.15)


@pytest.mark.parametrize("size", [12, 1000])
@pytest.mark.parametrize("side", ["both", "past"])
def test_an_odd_row_leaves_the_others_scores_alone(size, side):
    y = PATTERN[:120] + noise(120, 3).cumsum()
    clean, odd = (
        bw.smooth(MONTH, y + it * (MONTH == 70), season=12, side=side).anomaly_score
        for it in (0, size)
    )
    assert (
        odd[70] > size / 3 and np.nanmax(np.abs(np.delete(odd, 70))) < np.nanmax(np.abs(clean)) + 1
    )


@pytest.mark.parametrize("season", [12, 12.4, [4, 24]], ids=str)
@pytest.mark.parametrize(
    "options", [{}, {"family": "poisson"}, {"robust": 2}, {"breaks": [50]}], ids=str
)
def test_the_past_and_its_pattern_never_look_ahead(season, options):
    y = np.where(MONTH % 17 == 5, np.nan, SALES.round())
    whole, early = (
        bw.smooth(MONTH[:it], y[:it], season=season, side="past", bandwidth=30, **options)
        for it in (120, 77)
    )
    for name in ("fitted", "seasonal", "filled", "anomaly_score"):
        np.testing.assert_allclose(
            getattr(whole, name)[:77], getattr(early, name), 1e-7, 1e-7, err_msg=name
        )


def test_the_past_learns_its_pattern():
    fit = bw.smooth(MONTH, SALES, season=12, side="past")
    assert not fit.seasonal[:11].any() and np.std((fit.seasonal - PATTERN[:120])[48:]) < 0.9
    agree(pickle.loads(pickle.dumps(fit)).seasonal, fit.seasonal, 0)


def test_a_long_gap_has_no_values():
    t = np.datetime64("2024-01-01T00:00") + np.arange(900).astype("m8[m]")
    y, is_long = np.sin(np.arange(900) / 50) + 0.1 * noise(900), np.full(900, False)
    is_long[300:420] = True
    y[is_long], y[600:620] = np.nan, np.nan
    fit = bw.smooth(t, y, max_gap="1h")
    for values in (
        fit.fitted,
        fit.filled,
        fit.predict(t),
        *fit.interval(),
        *fit.prediction_interval(),
    ):
        assert (np.isnan(values) == is_long).all()
    beyond = t[-1] + np.array([60, 61], "m8[m]")
    assert np.isnan([fit.predict(beyond), fit.expected(beyond)]).tolist() == [[False, True]] * 2
    frame = pl.DataFrame({"t": t.astype("M8[us]"), "y": y}, nan_to_null=True)
    assert frame.select(bw.expr.fill("t", "y", max_gap="1h"))["y"].null_count() == 120


def test_the_past_does_not_know_how_long_a_gap_will_be():
    y = np.where((MONTH >= 50) & (MONTH < 60), np.nan, SALES)
    fitted = bw.smooth(MONTH, y, side="past", max_gap=3).fitted
    assert np.flatnonzero(np.isnan(fitted)).tolist() == list(range(53, 60))


def test_expressions_agree_and_spare_a_bad_group():
    y = np.where(MONTH % 9 == 4, np.nan, SALES + 30 * (MONTH >= 70))
    frame = pl.DataFrame(
        {"g": [0] * 120 + [1, 1], "x": [*MONTH, 0, 1], "y": [*y, 5, np.nan]}, nan_to_null=True
    )
    fit, options = bw.smooth(MONTH, y, season="auto", breaks="auto"), {"breaks": "auto"}
    rows = frame.select(
        filled=bw.expr.fill("x", "y", **options).over("g"),
        score=bw.expr.anomaly_score("x", "y", **options).over("g"),
        seasonal=bw.expr.decompose("x", "y", **options).over("g").struct.field("seasonal"),
    )
    np.testing.assert_allclose(
        rows[:120].to_numpy().T, [fit.filled, fit.anomaly_score, fit.seasonal], 0, 1e-9
    )
    assert rows[120:].rows() == [(5, None, None), (None, None, None)]
    groups = (
        frame.group_by("g")
        .agg(bw.expr.seasons("x", "y"), bw.expr.jumps("x", "y", season="auto"))
        .sort("g")
    )
    assert groups["seasons"].to_list() == [[12], None]
    assert groups["jumps"].to_list() == [[pytest.approx(fit.jumps[0]._asdict())], None]


def test_the_picture_shows_what_was_found():
    from matplotlib import pyplot

    y = np.where(MONTH % 9 == 4, np.nan, SALES + 30 * (MONTH >= 70) + 20 * (MONTH == 30))
    ax = bw.smooth(MONTH, y, season="auto", breaks="auto").plot()
    assert {"with the season", "jump", "filled", "odd"} < set(ax.get_legend_handles_labels()[1])
    pyplot.close("all")


@pytest.mark.parametrize("weekend", [0, 0.1, 1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_closed_days_keep_their_pattern(seed, weekend):
    day, week = np.arange(730), np.array([20] * 5 + [weekend] * 2)
    y = np.random.default_rng(seed).poisson(week[day % 7])
    fit, ahead = bw.smooth(day, y, family="poisson", season="auto"), np.arange(749, 756)
    assert fit.df < 8 and np.abs(fit.expected(ahead) - week).max() < 2


def test_a_long_gap_is_filled_by_the_trend_and_the_pattern():
    y = pl.read_csv(vega.sf_temps.filepath)["temp"].to_numpy()
    gone = (np.arange(len(y)) >= 2000) & (np.arange(len(y)) < 2291)
    filled = bw.smooth(range(len(y)), np.where(gone, np.nan, y), season="auto").filled
    assert np.sqrt(np.mean((filled - y)[gone] ** 2)) < 1.5


def test_two_years_of_weather_have_their_year():
    days = pl.read_csv(vega.seattle_weather.filepath)["temp_max"][:731]
    assert seasons(np.datetime64("2012-01-01") + np.arange(731), days) == [dt.timedelta(365.2425)]


@pytest.mark.parametrize("side", ["both", "past"])
def test_rare_counts_get_modest_scores(side):
    y = np.random.default_rng(0).poisson(0.05, 730)
    assert 3 < np.nanmax(bw.smooth(range(730), y, side=side).anomaly_score[200:]) < 8


@pytest.mark.parametrize("size", [30, 1e6])
def test_a_wild_row_hides_no_season_and_no_jump(size):
    day = np.arange(730)
    for seed in range(10):
        y = 5 * (day % 7 > 4) + 6 * (day > 500) + size * (day == 200) + noise(730, seed)
        fit = bw.smooth(day, y, season="auto", breaks="auto")
        assert fit.seasons == [7] and pytest.approx(500.5, abs=2) in fit.breaks


def test_a_season_that_is_not_there_spoils_no_group():
    random, x = np.random.default_rng(0), np.arange(100)
    waves = np.sin(random.uniform(3, 18, (1500, 1)) * x / 100)
    y = waves + 0.24 * lfilter([1], [1, -0.6], random.normal(size=waves.shape))
    frame = pl.DataFrame({"g": np.arange(y.size) // 100, "x": np.tile(x, 1500), "y": y.ravel()})
    trends = frame.select(bw.expr.smooth("x", "y", season=7, strict=True).over("g"))
    assert np.abs(trends.to_numpy() - waves.reshape(-1, 1)).max() < 1.5
