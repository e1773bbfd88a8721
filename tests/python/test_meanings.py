"""A selection, a time and a level mean the same wherever they are passed."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import agree, wave

import bandwise as bw

X, Y = wave(200)
TOKYO = pl.Series("t", (1.7e15 + X * 2e11).astype(int)).cast(pl.Datetime("us", "Asia/Tokyo"))
NOON = dt.datetime(2023, 11, 16, 12)


def test_a_selection_brings_its_degree_and_kernel():
    chosen = bw.select_bandwidth(X, Y, "aicc", degree=3, kernel="gaussian")
    expected = bw.smooth(X, Y, bandwidth=chosen.bandwidth, degree=3, kernel="gaussian").fitted
    for selection in (chosen, pickle.loads(pickle.dumps(chosen))):
        agree(bw.smooth(X, Y, bandwidth=selection).fitted, expected)
        query = bw.expr.smooth("x", "y", bandwidth=selection)
        agree(pl.DataFrame({"x": X, "y": Y}).select(query)["y"], expected)
    other = bw.smooth(X, Y, bandwidth=chosen, kernel="epanechnikov", degree=1)
    agree([other.degree, other.bandwidth / chosen.bandwidth], [1, 2.2138], 1e-4)
    narrow = bw.select_density_bandwidth(Y, kernel="biweight")
    agree(bw.density(Y, bandwidth=narrow).pdf(X), bw.density(Y, kernel="biweight").pdf(X))
    agree(bw.density(Y, bandwidth=narrow, kernel="gaussian").pdf(X), bw.density(Y).pdf(X), 1e-6)


def test_a_selection_brings_its_transform():
    chosen = bw.select_density_bandwidth(X, transform="log")
    agree(bw.density(X, bandwidth=chosen).pdf(X), bw.density(X, transform="log").pdf(X))
    with pytest.raises(bw.BandwiseError, match="is for transform='log'"):
        bw.smooth(X, Y, bandwidth=chosen)
    with pytest.raises(bw.BandwiseError, match="is for transform=None"):
        bw.density(X, bandwidth=bw.select_density_bandwidth(X), transform="log")


def test_a_count_of_neighbours_is_never_a_distance():
    fit = bw.regress({"x": X}, Y, bandwidth_type="generalized_nn", degree=2, kernel="tricube")
    agree(bw.regress({"x": X}, Y, bandwidth=fit.selection).fitted, fit.fitted)
    with pytest.raises(bw.BandwiseError, match="counts of neighbours"):
        bw.regress({"x": X}, Y, bandwidth=fit.selection, bandwidth_type="fixed")
    with pytest.raises(bw.BandwiseError, match="give the Neighbors itself"):
        bw.expr.smooth("x", "y", bandwidth=2 * bw.expr.bandwidth("x", "y", bw.Neighbors("cv")))


@pytest.mark.parametrize("seed", range(5))
def test_one_table_gives_one_result_from_every_library(seed):
    random, (x, y) = np.random.default_rng(seed), wave(80, seed)
    zone = [None, "Asia/Tokyo", "America/New_York"][seed % 3]
    frame = pl.DataFrame(
        {
            "t": pl.Series((1.7e15 + x * 1e13).astype(int)).cast(pl.Datetime("us", zone)),
            "day": pl.Series(random.integers(19_000, 19_003, 80)).cast(pl.Date),
            "arm": random.choice(["a", "b"], 80),
        }
    )
    widths = {"t": dt.timedelta(days=9), "day": 0.2, "arm": 0.1}
    tables = [frame, frame.to_pandas(), frame.to_arrow(), frame.to_dict(as_series=False)]
    tables += [frame.to_pandas(use_pyarrow_extension_array=True), frame[:, ::-1].to_arrow()]
    fits = [bw.regress(it, y, unordered="day", bandwidth=widths) for it in tables]
    for fit in [*fits, *pickle.loads(pickle.dumps(fits))]:
        for table in tables:
            agree(fit.predict(table), fits[0].fitted, 1e-9)
    curves = [bw.smooth(table["t"], y, bandwidth="9d") for table in tables]
    for curve in [*curves, *pickle.loads(pickle.dumps(curves))]:
        for table in [*tables, frame.with_columns(pl.col("t").dt.replace_time_zone(None))]:
            agree(curve.predict(table["t"]), curves[0].fitted, 1e-9)


def test_a_pickle_keeps_extreme_weights_to_the_last_bit():
    for seed in range(40, 60):
        random = np.random.default_rng(seed)
        x, y, weights = random.random((80, 2)), random.random(80), 10 ** random.uniform(-8, 8, 80)
        options = {"bandwidth_type": "adaptive_nn", "degree": 2, "kernel": "epanechnikov"}
        fit = bw.regress(x, y, weights=weights, bandwidth=[5, 5], **options)
        agree(pickle.loads(pickle.dumps(fit)).predict(x[::-1, ::-1]), fit.predict(x[::-1, ::-1]), 0)


def test_a_time_without_a_zone_is_on_the_clock_of_x():
    fit, zoned = bw.smooth(TOKYO, Y), NOON.replace(tzinfo=ZoneInfo("Asia/Tokyo"))
    frame = pl.DataFrame({"t": TOKYO, "y": Y})
    for at in (NOON, np.datetime64(NOON), zoned, zoned.astimezone(dt.timezone.utc)):
        agree(fit.predict(at), fit.predict(zoned))
        for given in ([at], pl.lit(at)):
            curve = frame.select(bw.expr.curve("t", "y", at=given)).unnest("curve")
            assert curve["x"].item() == zoned
            agree(curve["fit"].item(), fit.predict(zoned))
    start = TOKYO.min().replace(tzinfo=None)
    estimate = bw.density(TOKYO, bounds=(start, None))
    agree(estimate.cdf(TOKYO.min()), 0)
    agree(frame.select(bw.expr.density("t", bounds=(start, None)))["t"], estimate.pdf(TOKYO))
    agree(
        [estimate.cdf(estimate.quantile(0.3)), *estimate.cdf(estimate.quantile([0.3]))], 0.3, 1e-8
    )


def test_times_that_name_no_one_instant_are_refused():
    fit = bw.smooth(TOKYO.dt.convert_time_zone("Europe/Paris"), Y)
    for clock in (dt.datetime(2023, 10, 29, 2, 30), dt.datetime(2024, 3, 31, 2, 30)):
        with pytest.raises(bw.BandwiseError, match="skip or repeat"):
            fit.predict(clock)
    naive = pl.DataFrame({"t": TOKYO.dt.replace_time_zone(None), "y": Y})
    with pytest.raises(bw.BandwiseError, match="but x has none"):
        bw.smooth(naive["t"], Y).predict(TOKYO)
    with pytest.raises(pl.exceptions.ComputeError, match="but x has none"):
        naive.select(bw.expr.curve("t", "y", at=TOKYO[:2]))


def test_series_in_different_orders_are_paired_by_position_with_a_warning():
    with pytest.warns(bw.BandwidthWarning, match="same index in different orders"):
        fit = bw.smooth(pd.Series(X), pd.Series(Y, index=np.arange(200)[::-1]))
    agree(fit.fitted, bw.smooth(X, Y).fitted)


def test_wide_times_and_integers_keep_their_values():
    times = np.array(["1700-01-01", "1900-01-01", "2024-01-01"], "M8[ns]")
    assert bw.smooth(times, [1, 2, 4]).curve(3)["x"].dt.year().to_list() == [1700, 1862, 2024]
    steps = np.arange(200)
    expected = bw.smooth(steps, Y, bandwidth=9)
    for start, dtype in [(2**63 - 100, pl.UInt64), (2**70, pl.UInt128)]:
        x = pl.Series([start + step for step in range(200)], dtype=dtype)
        frame = pl.DataFrame({"x": x, "y": Y})
        agree(frame.select(bw.expr.smooth("x", "y", bandwidth=9))["y"], expected.fitted)
        curve = frame.select(bw.expr.curve("x", "y", bandwidth=9, at=x[[3, 150]]))
        agree(curve.unnest("curve")["fit"], expected.predict([3, 150]))


def test_a_row_without_weight_is_not_drawn():
    ax = bw.smooth([*X, 0.5], [*Y, -9999], weights=[1] * 200 + [0]).plot()
    assert ax.get_ylim()[0] > -5
    plt.close("all")


def test_ordinary_input_is_accepted():
    months = pd.period_range("2000-01", periods=200, freq="M")
    agree(bw.smooth(months, Y).predict(months[5]), bw.smooth(months.start_time, Y).fitted[5])
    clock = pl.Series("t", (X * 8e13).astype(int)).cast(pl.Time)
    fit = bw.smooth(clock, Y, bandwidth="2h")
    agree(fit.predict(dt.time(9, 30)), fit.predict(dt.timedelta(hours=9.5)))
    frame, expected = pl.DataFrame({"t": clock, "x": X, "y": Y}), bw.smooth(X, Y).fitted
    curve = frame.select(bw.expr.curve("t", "y", bandwidth="2h", at=[dt.time(9, 30)]))
    agree(curve.unnest("curve")["fit"], fit.predict([dt.time(9, 30)]))
    assert bw.density(clock, bounds=(dt.time(0), dt.time(23))).cdf(dt.time(23)) == pytest.approx(1)
    for y in (pl.nth(2), pl.selectors.starts_with("y"), pl.sum_horizontal("y")):
        agree(frame.select(bw.expr.smooth(pl.nth(1), y)).to_series(), expected)
    with pytest.raises(pl.exceptions.ComputeError, match="x selects no column"):
        frame.select(bw.expr.bandwidth(pl.selectors.string(), "y"))
    with pytest.raises(pl.exceptions.DuplicateError, match="bandwise:x"):
        frame.select(bw.expr.smooth(pl.selectors.float(), "t"))
    agree(bw.smooth(dd.from_pandas(pd.Series(X), 3), pa.array(Y)).fitted, expected)


def test_aliases():
    for alias, name in [("cv.ls", "cv"), ("lscv", "cv"), ("cv.aic", "aicc")]:
        assert bw.select_bandwidth(X, Y, alias).method == name
        assert bw.regress(X, Y, bandwidth=alias).selection.method == name
    for alias, name in [("cv.ls", "ucv"), ("lscv", "ucv"), ("dpi", "sj_dpi")]:
        assert bw.density(Y, bandwidth=alias).bandwidth == bw.density(Y, bandwidth=name).bandwidth
    kernels = [bw.smooth(X, Y, kernel=it).kernel for it in ("normal", "rectangular")]
    assert kernels == ["gaussian", "uniform"]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_an_empty_frame_has_no_bad_group(engine):
    empty = pl.LazyFrame(schema={"g": pl.Int64, "x": pl.Float64, "y": pl.Float64})
    rows = empty.select(bw.expr.smooth("x", "y", strict=True).over("g"))
    groups = empty.group_by("g").agg(bw.expr.summary("x", "y", strict=True))
    assert rows.collect(engine=engine).height == groups.collect(engine=engine).height == 0


def test_an_extension_column_is_refused_without_a_panic(capfd):
    frame = pl.DataFrame({"x": X, "y": Y}).with_columns(
        pl.col("x").ext.to(pl.Extension("metres", pl.Float64))
    )
    with pytest.raises(pl.exceptions.ComputeError, match="extension type"):
        frame.select(bw.expr.smooth("x", "y"))
    with pytest.raises(bw.BandwiseError, match="extension type"):
        bw.smooth(frame["x"], Y)
    assert "panick" not in capfd.readouterr().err
