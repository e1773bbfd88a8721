"""Curves that jump, at places that are given or found."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from support import agree, table, wave
from test_series import MONTH, PATTERN, SALES, noise

import bandwise as bw

X, Y = wave(400)
STEPPED = Y + 3 * (X >= 0.4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"derivative": 1},
        {"kernel": "gaussian"},
        {"family": "gamma"},
        {"quantile": 0.7},
        {"side": "past"},
    ],
    ids=str,
)
@pytest.mark.parametrize("bandwidth", [0.1, 50, bw.Neighbors(60)], ids=str)
def test_each_piece_is_a_fit_of_its_own(options, bandwidth):
    y, options = STEPPED + 5, options | {"bandwidth": bandwidth}
    fit = bw.smooth(X, y, breaks=[0.4], **options)
    pieces = [(it, bw.smooth(X[it], y[it], **options)) for it in (X < 0.4, X >= 0.4)]
    for rows, piece in pieces:
        agree(fit.fitted[rows], piece.fitted, 1e-7)
    assert fit.df == pytest.approx(sum(it.df for _, it in pieces))


def test_a_row_at_a_break_belongs_to_its_right():
    fit = bw.smooth(range(8), [1, 1, 1, 1, 4, 4, 4, 4], breaks=4)
    agree(fit.predict([3, 3.9, 4]), [1, 1, 4], 1e-9)


def test_a_break_needs_rows_on_both_sides():
    assert bw.smooth(MONTH, SALES, breaks=[500, 61, 60, 60, -3, 1, 119]).breaks == [60]
    assert bw.smooth(MONTH, SALES, breaks=[]).jumps == []


def test_the_jump_does_not_set_the_bandwidth():
    assert bw.smooth(X, Y + 300 * (X >= 0.4), breaks=[0.4]).bandwidth == pytest.approx(
        bw.smooth(X, Y).bandwidth, rel=0.25
    )


def test_a_jump_under_a_season_is_no_ramp():
    fit = bw.smooth(MONTH, SALES + 30 * (MONTH >= 70), season=12, breaks="auto")
    assert fit.breaks == [69.5] and fit.jumps[0].lower < 30 < fit.jumps[0].upper
    assert np.abs(fit.fitted - (100 + 0.2 * MONTH + 30 * (MONTH >= 70))).max() < 2
    assert np.abs(fit.seasonal - PATTERN[:120]).max() < 1.5
    assert "at 69.5" in fit.summary()


def test_front_seats_grew_safer_with_the_law_on_belts():
    fit = bw.smooth(np.arange(192), table("datasets/Seatbelts")["front"], season=12, breaks="auto")
    assert fit.breaks[-1] == 168.5 and -300 < fit.jumps[-1].size < -150


@pytest.mark.parametrize("place", np.arange(24.5, 36))
def test_a_break_does_not_flatten_the_waves_around_it(place):
    x = np.arange(60)
    y = 12 * np.sin(np.pi * x / 6) + 3 * (x > place) + noise(60, 1, 0.7)
    fit = bw.smooth(x, y, breaks=[place])
    assert fit.residuals.std() < 2 and abs(fit.jumps[0].size - 3) < 5


def test_the_nile_fell_after_1898():
    nile = table("datasets/Nile")
    (jump,) = bw.smooth(nile["time"], nile["value"], breaks="auto").jumps
    assert jump.position == 1898.5 and jump.lower < -250 < jump.upper < 0


@pytest.mark.parametrize("rows", [300, 30_000])
def test_several_are_found(rows):
    x = np.arange(rows) / rows
    y = np.sin(6 * x) + np.array([0, 6, 1, 7])[np.searchsorted([0.2, 0.5, 0.6], x, "right")]
    fit = bw.smooth(x, y + 0.5 * noise(rows), breaks="auto")
    assert fit.breaks == pytest.approx([0.2, 0.5, 0.6], abs=1 / rows)


def test_counts_jump_on_their_own_scale():
    y = np.random.default_rng(0).poisson(np.where(np.arange(300) < 180, 5, 15))
    (jump,) = bw.smooth(range(300), y, family="poisson", breaks="auto").jumps
    assert abs(jump.position - 179.5) <= 1 and 3 < jump.lower < 10 < jump.upper < 17


T = np.arange(200.0)


@pytest.mark.parametrize(
    "curve",
    [
        np.sin(T / 15) * 4,
        10 * np.tanh((T - 90) / 3),
        25 * (T == 80),
        25 * (T == 199),
        abs(T - 70) / 3,
    ],
    ids=["wave", "steep rise", "wild row", "wild end", "kink"],
)
@pytest.mark.parametrize("memory", [0, 0.7])
def test_these_are_no_jumps(curve, memory):
    fits = (bw.smooth(T, curve + noise(200, it, memory), breaks="auto") for it in range(60))
    assert np.mean([bool(it.breaks) for it in fits]) <= 0.1


def test_nor_are_the_steps_of_rounding():
    x = np.arange(2000)
    assert (
        bw.smooth(x, (21 - x / 900 + 0.25 * np.sin(x / 300)).round(1), breaks="auto").breaks == []
    )


@pytest.mark.parametrize("memory", [0, 0.7])
@pytest.mark.parametrize("breaks", [[90], "auto"], ids=str)
def test_a_jumps_interval_covers(memory, breaks):
    curve = 3 * np.sin(T / 25) + 4 * (T >= 90)
    fits = (bw.smooth(T, curve + noise(200, it, memory), breaks=breaks) for it in range(150))
    jumps = [it for fit in fits for it in fit.jumps if abs(it.position - 90) < 3]
    assert len(jumps) > 75 and np.mean([it.lower < 4 < it.upper for it in jumps]) > 0.9
    error = np.sqrt(np.mean([(it.size - 4) ** 2 for it in jumps]))
    assert np.median([it.upper - it.lower for it in jumps]) < 10 * error


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_breaks_are_times_if_x_is(zone):
    t = pl.datetime_range(
        dt.date(2024, 1, 1), dt.date(2024, 4, 29), "1d", time_zone=zone, eager=True
    )
    frame = pl.DataFrame({"t": t, "y": 9 * (MONTH >= 60) + noise(120)})
    fit = bw.smooth(frame["t"], frame["y"], breaks=[dt.datetime(2024, 3, 1)])
    agree(fit.fitted, bw.smooth(MONTH, frame["y"], breaks=[60]).fitted, 1e-9)
    agree(bw.smooth(frame["t"], frame["y"], breaks=fit.breaks).fitted, fit.fitted, 0)
    (found,) = frame.select(bw.expr.jumps("t", "y", breaks=[dt.date(2024, 3, 1)])).item()
    assert found["position"] == t[60] and found["size"] == pytest.approx(fit.jumps[0].size)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": "often"}, 'or "auto"'),
        ({"breaks": [0.5, np.nan]}, "give finite positions"),
        ({"breaks": [dt.date(2024, 1, 1)]}, "positions like x's"),
        ({"breaks": np.arange(200_000)}, "at most 100000"),
        ({"max_gap": 0}, "max_gap is 0"),
        ({"max_gap": "1h"}, "give a number"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.smooth(X, Y, **options)
