"""Groups over Parquet files, on a real cluster of two worker processes."""

import os
import signal

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from polars.testing import assert_frame_equal
from support import wave

import bandwise as bw
import bandwise.dask

x, y = wave(6000)
FRAME = pl.DataFrame({"g": np.arange(6000) % 23, "x": x, "y": y}).with_columns(
    pl.when(pl.col("g") > 0).then(pl.col("g").cast(pl.String)).cast(pl.Categorical),
    w=1 + pl.col("x"),
)
SMOOTHED = FRAME.with_columns(fit=bw.expr.smooth("x", "y").over("g"))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in [1] é").mkdir()
    for index, part in enumerate([*FRAME.iter_slices(1100), FRAME.clear()]):
        part.write_parquet(folder / f"{index}.parquet")
    (folder / "_SUCCESS").touch()
    return folder


def test_results_equal_one_process(client, folder, tmp_path):
    assert_frame_equal(
        bw.dask.smooth(folder, "x", "y", "g", client=client), SMOOTHED, check_exact=True
    )
    options = {"bandwidth": bw.Selector("dpi", trim=0.01), "weights": "w"}
    expected = (
        FRAME.group_by("g").agg(bw.expr.summary("x", "y", **options)).unnest("summary").sort("g")
    )
    assert_frame_equal(
        bw.dask.summary(folder, "x", "y", "g", buckets=40, **options), expected, check_exact=True
    )
    written = bw.dask.smooth(folder, "x", "y", ["g"], output=tmp_path / "out")
    assert_frame_equal(pl.read_parquet(written).sort("x"), SMOOTHED.sort("x"), check_exact=True)


def test_hive_partitions(client, tmp_path):
    FRAME.with_columns(half=pl.int_range(6000) // 3000).write_parquet(tmp_path, partition_by="half")
    assert bw.dask.summary(tmp_path, "x", "y", "half")["n"].to_list() == [3000, 3000]


def test_a_worker_may_die_in_the_middle(client, folder, tmp_path):
    mark = tmp_path / "killed"

    class Saboteur(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if finish == "executing" and "smooth_bucket" in str(key) and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Saboteur())
    assert_frame_equal(bw.dask.smooth(folder, "x", "y", "g"), SMOOTHED, check_exact=True)
    assert mark.exists()


def test_mistakes_are_named_before_any_work(folder):
    (folder.parent / "text.parquet").write_text("x,y")
    for source, options, message in [
        (folder / "none*", {}, "no Parquet file"),
        (folder.parent / "text.parquet", {}, "cannot be read as Parquet"),
        (folder, {"by": "nope"}, "lacks the columns"),
        (folder, {"kernel": "box"}, "unknown kernel"),
        (folder, {"name": "x"}, "already has a column"),
        (folder, {"output": folder}, "not an empty folder"),
    ]:
        with pytest.raises(bw.BandwiseError, match=message):
            bw.dask.smooth(source, "x", "y", **{"by": "g", **options})
