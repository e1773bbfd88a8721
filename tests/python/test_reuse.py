"""A selection or a `Varying` gives the same fit again wherever it is accepted, or is refused."""

import datetime as dt
import importlib.resources
import pickle
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil import tz
from sklearn.base import clone
from support import DATA, agree, wave

import bandwise as bw
from bandwise.sklearn import KernelDensity, KernelRegressor

X, Y = wave(200)
FRAME = pl.DataFrame({"x": X, "y": Y, "g": np.arange(200) % 3})
MINUTES = np.arange(0, 6 * 1440, 10)
NOISE = np.random.default_rng(0).normal(0, 0.3, len(MINUTES))
ANGLES = np.random.default_rng(1).integers(5, 355, 300)
WINDS = np.sin(np.radians(ANGLES)) + NOISE[:300]
ROUNDING = 1e-8


def times(start, minutes=MINUTES, zone=None):
    """So many minutes after a time on the zone's clock."""
    first = pl.Series("t", [dt.datetime.fromisoformat(start)]).dt.replace_time_zone(zone)
    return (first + pl.Series(minutes * 60_000_000).cast(pl.Duration("us"))).alias("t")


def peak(t, hour=8):
    hours = (t.dt.hour() + t.dt.minute() / 60).to_numpy()
    return 5 * np.exp(-((hours - hour) ** 2)) + NOISE


# Circles.


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("later", ["2024-02-01", "2024-07-01", "2023-03-01"])
def test_an_adaptive_selection_serves_in_any_month(zone, later):
    first, second = times("2024-01-01", zone=zone), times(later, zone=zone)
    fit = bw.smooth(first, peak(first), period="1d", bandwidth="adaptive")
    assert fit.fitted.max() > 4.5
    options = {"period": "1d", "bandwidth": pickle.loads(pickle.dumps(fit.selection))}
    again = bw.smooth(second, peak(first), **options)
    agree(again.fitted, fit.fitted, ROUNDING)
    agree(pickle.loads(pickle.dumps(again)).fitted, again.fitted, 0)
    frame = pl.DataFrame({"t": second, "y": peak(first)})
    agree(frame.select(bw.expr.smooth("t", "y", **options))["y"], fit.fitted, ROUNDING)


@pytest.mark.parametrize("start", ["2024-03-31", "2024-10-27"])
def test_a_selection_serves_again_when_the_clocks_change_in_its_turn(start):
    t = times(start, zone="Europe/Paris")
    y = peak(t, hour=3)
    fit = bw.smooth(t, y, period="1d", bandwidth="adaptive")
    assert fit.bandwidth == fit.selection.bandwidth
    agree(bw.smooth(t, y, period="1d", bandwidth=fit.selection).fitted, fit.fitted, ROUNDING)
    by_row = pl.DataFrame({"t": t, "y": y}).select(bw.expr.local_bandwidth("t", "y", period="1d"))
    given = bw.Varying(t, by_row["bandwidth"])
    agree(bw.smooth(t, y, period="1d", bandwidth=given, degree=fit.degree).fitted, fit.fitted, 1e-6)


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_an_adaptive_density_serves_in_any_month(unit):
    random = np.random.default_rng(0)
    minutes = np.r_[random.normal(480, 10, 400), random.uniform(0, 1440, 400)]
    minutes += 1440 * random.integers(0, 28, 800)
    first, second = (
        times(it, minutes).dt.cast_time_unit(unit) for it in ("2024-01-01", "2024-02-01")
    )
    estimate = bw.density(first, period="1d", bandwidth="adaptive")
    options = {"period": "1d", "bandwidth": estimate.selection}
    again = bw.density(second, **options)
    by_query = second.to_frame().select(bw.expr.density("t", **options))["t"].to_numpy()
    for heights in (again.pdf(second), pickle.loads(pickle.dumps(again)).pdf(second), by_query):
        agree(heights / estimate.pdf(first), 1, ROUNDING)


@pytest.mark.parametrize("turns", [0, 3, -2])
def test_a_given_bandwidth_goes_round_the_circle(turns):
    given = bw.Varying(np.array([90, 270]) + 360 * turns, [20, 80])
    fit = bw.smooth(ANGLES, WINDS, period=360, bandwidth=given)
    agree(fit.local_bandwidth([90, 180, 270, 360 - 1e-9, 0, 45]), [20, 40, 80, 40, 40, 800**0.5])
    whole = bw.Varying([0, 90, 270, 360], [40, 20, 80, 40])
    heights = [bw.density(ANGLES, period=360, bandwidth=it).pdf(ANGLES) for it in (given, whole)]
    agree(*heights)
    ends = bw.density(ANGLES, period=360, bandwidth=given).pdf([0, 360 - 1e-9])
    agree(ends[0] / ends[1], 1, ROUNDING)


def test_the_narrower_bandwidth_holds_where_two_meet():
    fit = bw.smooth(ANGLES, WINDS, period=360, bandwidth=bw.Varying([0, 180, 360], [60, 50, 30]))
    agree(fit.local_bandwidth([0, 180, 360 - 1e-9]), [30, 50, 30])


def test_a_stored_fit_keeps_knots_that_were_never_folded():
    given = bw.Varying([450.0, 630.0], [20, 80])
    state = bw.smooth(1.0 * ANGLES, WINDS, period=360, bandwidth=given).__getstate__()
    state["settled"]["windows"][1]["varying"] |= {"x": [450.0, 630.0], "h": [20.0, 80.0]}
    fit = bw.Smooth.__new__(bw.Smooth)
    fit.__setstate__(state)
    agree(fit.fitted, bw.smooth(ANGLES, WINDS, period=360, bandwidth=20).fitted)


@pytest.mark.parametrize("shift", [0, -180, 400, 360 * (np.arange(300) % 3 + 2)], ids=range(4))
@pytest.mark.parametrize("dtype", [pl.Int64, pl.Int32])
def test_whole_numbers_have_the_turn_of_floats(dtype, shift):
    x = pl.Series(ANGLES + shift)
    frame = pl.DataFrame({"x": x.cast(dtype), "y": WINDS})
    expected = bw.smooth(x.cast(float), WINDS, period=360, bandwidth=40).curve(9)[:, :2]
    fit = bw.smooth(frame["x"], WINDS, period=360, bandwidth=40)
    query = frame.select(bw.expr.curve("x", "y", period=360, bandwidth=40, points=9))
    for curve in (fit.curve(9), pickle.loads(pickle.dumps(fit)).curve(9), query.unnest("curve")):
        agree(curve[:, :2].to_numpy(), expected.to_numpy())
    agree(*(bw.density(it, period=360).curve(9).to_numpy() for it in (frame["x"], x.cast(float))))


def test_positions_that_rounding_joins_are_one():
    given = bw.Varying(np.array([0.3, 0.1 + 0.2, 1]) + 30, [0.1, np.nextafter(0.1, 1), 0.2])
    agree([given.x, given.h], [[30.3, 31], [0.1, 0.2]])


@pytest.mark.parametrize("period", ["1d", "7h"])
def test_a_curve_of_times_of_day_wraps_at_midnight(period):
    t = times("2024-01-01", MINUTES[:300] % 300 + 1100)
    frame = pl.DataFrame({"t": t.dt.time(), "y": NOISE[:300]})
    options = {"period": period, "bandwidth": "2h"}
    curve = frame.select(bw.expr.curve("t", "y", **options)).unnest("curve")
    assert curve["x"].null_count() == 0
    agree(bw.smooth(frame["t"], frame["y"], **options).predict(curve["x"]), curve["fit"], 1e-6)
    curve = frame.select(bw.expr.density_curve("t", **options)).unnest("curve")
    assert curve["x"].null_count() == 0
    agree(bw.density(frame["t"], **options).pdf(curve["x"]) / curve["density"].to_numpy(), 1, 1e-6)


# Zones.


def test_a_zoned_bandwidth_keeps_its_instants(tmp_path):
    t = times("2024-10-26", zone="America/New_York")
    fit = bw.smooth(t, peak(t), bandwidth="adaptive")
    chosen = fit.bandwidth
    pl.DataFrame({"x": chosen.x, "h": chosen.h}).write_parquet(tmp_path / "knots.parquet")
    stored = pl.read_parquet(tmp_path / "knots.parquet")
    hour = np.timedelta64(1, "h")
    pickled = pickle.loads(pickle.dumps(chosen.x))
    for x in (stored["x"], list(chosen.x), chosen.x.tolist(), chosen.x + hour - hour, pickled):
        again = bw.smooth(t, peak(t), bandwidth=bw.Varying(x, stored["h"]), degree=fit.degree)
        agree(again.fitted, fit.fitted, 1e-6)
    assert chosen.x[0] == chosen.x.min() == t[0]
    agree(chosen(chosen.x[5]) / chosen.h[5].item(), 1, ROUNDING)
    agree(fit.predict(chosen.x.astype("M8[ns]")), fit.predict(chosen.x), ROUNDING)
    assert isinstance(chosen.x, np.ndarray) and chosen.x.dtype == "M8[us]"
    x = chosen.x
    assert type(np.diff(x)) is type(x.astype("int64")) is np.ndarray
    assert (x - x[0])[1] == np.diff(x)[0] and (x[3] > x).sum() == np.searchsorted(x, x[3]) == 3
    agree(fit.predict(np.concatenate([x[:3], x[3:]])), fit.predict(x))
    changed = x.copy()
    changed[0] = x[1]
    changed += hour
    assert changed[0] == x[1] + dt.timedelta(hours=1)


def test_a_densitys_positions_keep_their_instants():
    estimate = bw.density(times("2024-01-01", 600 * Y, "Asia/Tokyo"))
    for at in (estimate.modes(), estimate.quantile([0.2, 0.7]), estimate.sample(5)):
        agree(estimate.cdf(at[0]), estimate.cdf(at)[0])
        agree(estimate.cdf(pl.Series(at)), estimate.cdf(at))


def unnamed_zones():
    with (importlib.resources.files("tzdata") / "zoneinfo/Europe/Paris").open("rb") as file:
        return [ZoneInfo.from_file(file), tz.tzstr("CET-1CEST,M3.5.0,M10.5.0/3")]


@pytest.mark.parametrize("zone", unnamed_zones(), ids=lambda it: type(it).__name__)
def test_a_clock_without_a_name_is_not_taken_for_utc(zone):
    named = times("2024-03-28", zone="Europe/Paris")
    t, y = [it.astimezone(zone) for it in named], peak(named)
    fit = bw.smooth(t, y, bandwidth="2h")
    agree(fit.predict(t[:9]), bw.smooth(named, y, bandwidth="2h").fitted[:9])
    assert fit.curve(2)["x"][0] == t[0]
    for call in (
        lambda: bw.smooth(t, y, period="1d"),
        lambda: bw.smooth(t, y, season="1d"),
        lambda: fit.predict(dt.datetime(2024, 3, 29)),
    ):
        with pytest.raises(bw.BandwiseError, match="unknown zone"):
            call()


def test_the_local_zone_is_not_taken_for_utc(monkeypatch):
    # These are what tzlocal reads of the machine.
    for name, value in {"timezone": -3600, "altzone": -7200, "daylight": 1}.items():
        monkeypatch.setattr(f"time.{name}", value)
    t = pd.date_range("2024-01-01", periods=200, freq="h", tz=tz.tzlocal())
    with pytest.raises(bw.BandwiseError, match="convert it to a zone by name"):
        bw.smooth(t, Y, period="1d")


# Expressions.


def test_local_bandwidths_and_the_degree_give_the_adaptive_fit():
    x = np.linspace(0, 6, 400)
    frame = pl.DataFrame({"x": x, "y": 5 * np.sin(x * x / 3) + NOISE[:400]})
    found = frame.with_columns(
        bw.expr.local_bandwidth("x", "y"), bw.expr.degree("x", "y", bandwidth="adaptive")
    )
    fit = bw.smooth(x, frame["y"], bandwidth="adaptive")
    assert found["degree"][0] == fit.degree == 2
    given = bw.Varying(found["x"], found["bandwidth"])
    agree(bw.smooth(x, frame["y"], bandwidth=given, degree=found["degree"][0]).fitted, fit.fitted)


def test_each_group_has_its_degree_or_null():
    frame = pl.concat([FRAME, pl.DataFrame({"x": [0.5], "y": [1.0], "g": [3]})])
    query = frame.lazy().group_by("g").agg(bw.expr.degree("x", "y", degree="auto")).sort("g")
    groups = FRAME.partition_by("g")
    expected = [bw.smooth(it["x"], it["y"], degree="auto").degree for it in groups]
    assert query.collect()["degree"].to_list() == [*expected, None]
    assert query.collect_schema()["degree"] == query.collect()["degree"].dtype == pl.UInt32


def test_a_flat_group_on_a_circle_does_not_stop_the_query():
    frame = pl.DataFrame(
        {"x": np.tile(ANGLES, 2), "y": np.r_[WINDS, np.ones(300)], "g": np.arange(600) >= 300}
    )
    doubled = 2 * bw.expr.bandwidth("x", "y", period=360)
    fits = frame.select(bw.expr.smooth("x", "y", period=360, bandwidth=doubled).over("g"))["y"]
    own = 2 * bw.smooth(ANGLES, WINDS, period=360).bandwidth
    agree(fits, np.r_[bw.smooth(ANGLES, WINDS, period=360, bandwidth=own).fitted, np.ones(300)])
    wide = frame.select(bw.expr.summary("x", "y", period=360, bandwidth=pl.lit(1000))).item()
    assert wide["bandwidth"] == 360


def test_a_wide_group_between_bounds_does_not_stop_the_query():
    options = {"kernel": "biweight", "bounds": (0, 1)}
    widths = pl.when(pl.col("g") == 0).then(100).otherwise(0.1)
    found = FRAME.with_columns(d=bw.expr.density("x", bandwidth=widths, **options).over("g"))
    agree(found.filter(g=0)["d"], 1, 1e-6)
    rows = found.filter(g=1)
    agree(rows["d"], bw.density(rows["x"], bandwidth=0.1, **options).pdf(rows["x"]))


@pytest.mark.parametrize("width", [pl.lit(0.2), pl.col("y").std() / 3], ids=["literal", "mean"])
@pytest.mark.parametrize("function", [bw.expr.density, bw.expr.density_curve])
def test_several_densities_take_an_expression(function, width):
    together = [function(["x", "y"], bandwidth=width)]
    apart = [function(it, bandwidth=width).alias(it) for it in "xy"]
    for run in (
        FRAME.select,
        FRAME.clear().select,
        lambda it: FRAME.group_by("g", maintain_order=True).agg(it),
        lambda it: FRAME.lazy().select(it).collect(engine="streaming"),
    ):
        assert run(together).equals(run(apart))
    assert FRAME.select(together).null_count().row(0) == (0, 0)


@pytest.mark.parametrize(
    "query",
    [
        lambda y: bw.expr.density(y, bandwidth=2 * bw.expr.density_bandwidth(y)),
        lambda y: bw.expr.smooth("x", y, bandwidth=2 * bw.expr.bandwidth("x", y)),
        lambda y: bw.expr.curve(
            "x", y, bandwidth=bw.expr.bandwidth("x", y), at=pl.col("x").head(3)
        ),
        lambda y: bw.expr.smooth("x", y, bandwidth=pl.col("^x$").std()),
    ],
)
def test_several_columns_take_a_bandwidth_each(query):
    frame = FRAME.with_columns(z=pl.col("y").reverse() * 9)
    apart = [query(it).alias(it) for it in "yz"]
    for run in (frame.select, frame.group_by("g", maintain_order=True).agg):
        assert run(query(["y", "z"])).equals(run(apart))
    lazy = frame.lazy().select(query(["y", "z"]).over("g", mapping_strategy="explode"))
    expected = frame.select(it.over("g", mapping_strategy="explode") for it in apart)
    assert lazy.collect(engine="streaming").equals(expected)
    streamed = frame.lazy().select(query(["y", "z"])).collect(engine="streaming")
    assert streamed.equals(frame.select(apart))


def test_durations_may_be_text():
    t = times("2024-01-01", 20_000 * X)
    days = [dt.timedelta(1), dt.timedelta(2)]
    expected = bw.Varying(t[:2], days)
    for texts in (["1d", "2d"], np.array(["1d", "48h"]), pl.Series(["1d", "2d"]), ["1d", days[1]]):
        assert bw.Varying(t[:2], texts) == expected
    with pytest.raises(bw.BandwiseError, match="h is 'soon'; give a positive duration"):
        bw.Varying(t[:2], ["1d", "soon"])
    with pytest.raises(bw.BandwiseError, match="give a number"):
        bw.Varying([0, 1], ["1d", "2d"])
    fitted = bw.regress({"t": t}, Y, bandwidth=days[1]).fitted
    agree(bw.regress({"t": t}, Y, bandwidth="2d").fitted, fitted)
    agree(FRAME.with_columns(t).select(bw.expr.regress("t", "y", bandwidth="2d"))["y"], fitted)
    with pytest.raises(bw.BandwiseError, match="one value for each of the 2 columns"):
        bw.regress({"t": t, "x": X}, Y, bandwidth="2d")


# Tables.

TABLE = pl.DataFrame({"a": X, "k": np.arange(200) % 3, "b": X[::-1] ** 2})[:120]
RESPONSE = (20 * (TABLE["a"] - 0.5) ** 3 + TABLE["k"] % 2 + 0.1 * NOISE[:120]).alias("y")


@cache
def regression():
    return bw.regress(TABLE, RESPONSE, degree=[3, 0], unordered="k", kernel="biweight")


@pytest.mark.parametrize("order", ["akb", "bka", "kba"])
def test_a_regressions_selection_brings_each_columns_degree_and_kind(order):
    fit, table = regression(), TABLE.select(list(order))
    chosen = pickle.loads(pickle.dumps(fit.selection))
    query = bw.expr.regress(list(order), "y", bandwidth=chosen)
    for fitted in (
        bw.regress(table, RESPONSE, bandwidth=chosen).fitted,
        bw.regress(table, RESPONSE, bandwidth=chosen, degree="auto").fitted,
        table.with_columns(RESPONSE).select(query)["y"],
        clone(KernelRegressor(chosen)).fit(table, RESPONSE).predict(table),
    ):
        agree(fitted, fit.fitted, ROUNDING)


@pytest.mark.parametrize("bounds", ["range", (0, 1), {0: (0, None)}], ids=str)
def test_a_regressions_selection_brings_its_bounds(bounds):
    fit, table = bw.regress(TABLE[["a", "b"]], RESPONSE, bounds=bounds, degree=0), TABLE[["b", "a"]]
    agree(bw.regress(table, RESPONSE, bandwidth=fit.selection).fitted, fit.fitted)
    query = bw.expr.regress(["b", "a"], "y", bandwidth=fit.selection)
    agree(table.with_columns(RESPONSE).select(query)["y"], fit.fitted)


def test_an_estimators_own_parameters_come_before_a_selections():
    model = KernelRegressor(regression().selection, degree=2).fit(TABLE, RESPONSE)
    assert model.model_.degree == (2, 2)


def test_a_selection_without_continuous_columns_serves_again():
    fit = bw.regress(TABLE[["k"]], RESPONSE, ordered=0)
    agree(bw.regress(TABLE[["k"]], RESPONSE, bandwidth=fit.selection).fitted, fit.fitted)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (TABLE, {"unordered": ()}),
        (TABLE, {"unordered": (), "ordered": "k"}),
        (TABLE, {"ordered": "b"}),
        (TABLE.with_columns(pl.col("b").cast(str)), {}),
    ],
)
def test_a_selection_is_refused_for_another_kind_of_column(table, options):
    options = {"bandwidth": regression().selection, **options}
    with pytest.raises(bw.BandwiseError, match="but the selection is for one that is"):
        bw.regress(table, RESPONSE, **options)
    with pytest.raises((bw.BandwiseError, pl.exceptions.ComputeError), match="the selection is"):
        table.with_columns(RESPONSE).select(bw.expr.regress(table.columns, "y", **options))


def test_an_older_selection_knows_its_continuous_columns():
    chosen = pickle.loads((DATA / "format7.pickle").read_bytes())["regression"][0].selection
    table = {"z": X, "g": np.arange(200) % 2, "t": times("1970-01-01", 1e5 * X[::-1])}
    with pytest.raises(bw.BandwiseError, match="unordered or ordered"):
        bw.regress(table, Y, bandwidth=chosen)
    again = bw.regress(table, Y, bandwidth=chosen, unordered="g")
    assert again.bandwidth == chosen.bandwidth


def test_a_matrix_is_matched_by_name():
    frame = FRAME.select("x", "y", z=100 * pl.col("x").reverse())
    estimate = bw.density(frame)
    chosen, other = pickle.loads(pickle.dumps(estimate.selection)), frame.select("z", "x", "y")
    for heights in (
        bw.density(other, bandwidth=chosen).pdf(other),
        bw.density(frame.to_numpy(), bandwidth=chosen).pdf(frame.to_numpy()),
        other.select(bw.expr.joint_density(other.columns, bandwidth=chosen))["density"],
        np.exp(KernelDensity(chosen).fit(other).score_samples(other)),
    ):
        agree(heights, estimate.pdf(frame))
    with pytest.raises(bw.BandwiseError, match="to match them by position"):
        bw.density(frame.rename({"z": "w"}), bandwidth=chosen)


def test_a_densitys_selection_brings_its_kernel_to_an_estimator():
    estimate = bw.density(Y, kernel="biweight")
    model = KernelDensity(estimate.selection).fit(Y[:, None])
    agree(model.score_samples(Y[:, None]), estimate.logpdf(Y))


# From one estimator to another.

FITS = {
    "smooth": lambda it: bw.smooth(X, Y, bandwidth=it),
    "density": lambda it: bw.density(X, bandwidth=it),
    "joint": lambda it: bw.density({"x": X, "y": Y}, bandwidth=it),
    "regress": lambda it: bw.regress({"x": X}, Y, bandwidth=it),
}
QUERIES = {
    "smooth": lambda it: bw.expr.smooth("x", "y", bandwidth=it),
    "density": lambda it: bw.expr.density("x", bandwidth=it),
    "joint": lambda it: bw.expr.joint_density(["x", "y"], bandwidth=it),
    "regress": lambda it: bw.expr.regress("x", "y", bandwidth=it),
}


@pytest.mark.parametrize(("source", "target"), [(a, b) for a in FITS for b in FITS if a != b])
def test_a_selection_is_refused_by_another_estimator(source, target):
    chosen = FITS[source]("adaptive" if source == "smooth" else "auto").selection
    for call in (FITS[target], QUERIES[target]):
        with pytest.raises(bw.BandwiseError, match=r"selection|matrix"):
            call(chosen)


def test_a_curves_one_width_serves_a_regression():
    fit = bw.smooth(X, Y, bandwidth="cv", degree=2)
    agree(FITS["regress"](fit.selection).fitted, fit.fitted)
    skewed = bw.select_bandwidth(np.exp(8 * X), Y)
    with pytest.raises(bw.BandwiseError, match="widens its windows"):
        FITS["regress"](skewed)


def test_an_adaptive_densitys_bandwidth_is_refused_for_a_curve():
    for call in (FITS["smooth"], QUERIES["smooth"]):
        with pytest.raises(bw.BandwiseError, match="chosen for a density"):
            call(FITS["density"]("adaptive").bandwidth)


def test_a_selection_is_no_scale_factor():
    with pytest.raises(bw.BandwiseError, match="pass that as bandwidth"):
        bw.regress(TABLE, RESPONSE, scale_factors=regression().selection)
