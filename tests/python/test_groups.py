"""Many groups in one call: whatever the query's shape, each group is fitted on its own."""

import signal
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
from support import close

import bandwise as bw

TREND = bw.expr.smooth("x", "y")


@pytest.fixture(scope="module")
def frame():
    """One large group among many small ones, in no order."""
    random = np.random.default_rng(0)
    g = random.permutation(np.r_[np.zeros(70_000, int), np.arange(6000) // 40 + 1])
    x = random.random(len(g))
    return pl.DataFrame({"g": g, "x": x, "y": np.sin(6 * x + g) + random.normal(0, 0.3, len(g))})


def alone(rows):
    return bw.smooth(rows["x"], rows["y"]).fitted


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_every_shape_of_query_gives_each_groups_own_fit(frame, engine):
    expected = frame.group_by("g").map_groups(lambda it: it.with_columns(fit=alone(it)))
    expected, lazy = expected.sort("x")["fit"], frame.lazy()
    lists = lazy.group_by("g").agg("x", fit=TREND)
    queries = [
        lazy.with_columns(fit=TREND.over("g")),
        lazy.with_columns(fit=TREND.over("g", order_by="x")),
        lazy.with_columns(fit=pl.when(pl.col("x") >= 0).then(TREND).over("g")),
        lazy.with_columns(fit=pl.col("y") - (pl.col("y") - TREND).over("g")),
        lazy.with_columns(fit=bw.expr.fit("x", "y").struct.field("fit").over("g")),
        lists.explode("x", "fit", empty_as_null=False),
    ]
    for query in queries:
        close(query.collect(engine=engine).sort("x")["fit"], expected, 1e-10)


def test_a_filter_may_leave_a_group_empty(frame):
    x, y = (pl.col(name).filter(pl.col("g") % 2 == 1) for name in "xy")
    lists = frame.group_by("g").agg(bw.expr.smooth(x, y)).sort("g")
    assert lists["y"].list.len().to_list() == [40 * (g % 2) for g in range(151)]
    close(lists["y"][1], alone(frame.filter(g=1)), 0)


def test_rolling_windows_are_groups_too(frame):
    rows = frame.head(60).with_row_index()
    last = rows.rolling("index", period="30i").agg(TREND.last())["y"]
    assert last[0] is None
    close(last[29:], [alone(rows[end - 30 : end])[-1] for end in range(30, 61)], 0)


QUERY = """
import contextlib, time, numpy as np, polars as pl, bandwise as bw
x = np.random.default_rng(0).random(4_000_000)
frame = pl.DataFrame({"g": np.arange(len(x)) // 200, "x": x, "y": np.sin(1e4 * x)})
frame.head(9).select(bw.expr.smooth("x", "y").over("g"))
try:
    print("started", flush=True)
    with contextlib.suppress(pl.exceptions.ComputeError):
        frame.select(bw.expr.smooth("x", "y", bandwidth="mse", degree=7, robust=100).over("g"))
    time.sleep(1)
except KeyboardInterrupt:
    print(frame.head(9).select(bw.expr.smooth("x", "x").over("g")).height)
"""


def test_ctrl_c_stops_a_query_and_not_the_next():
    """The query would take many minutes."""
    with subprocess.Popen([sys.executable, "-c", QUERY], stdout=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "started\n"
            time.sleep(1)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=30)[0] == "9\n"
        finally:
            run.kill()


@pytest.mark.parametrize("bandwidth", ["auto", "adaptive"])
def test_groups_that_share_uneven_x_get_the_fits_that_they_would_alone(bandwidth):
    random = np.random.default_rng(9)
    x = random.lognormal(size=150)
    y = np.sin(random.uniform(0, 3, (60, 1)) * x) + random.normal(0, 0.3, (60, 150))
    frame = pl.DataFrame({"g": np.arange(y.size) // 150, "x": np.tile(x, 60), "y": y.ravel()})
    found = frame.select(bw.expr.smooth("x", "y", bandwidth=bandwidth).over("g"))["y"]
    alone = [bw.smooth(x, it, bandwidth=bandwidth).fitted for it in y]
    np.testing.assert_array_equal(found, np.concatenate(alone))
