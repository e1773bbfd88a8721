"""Groups over Parquet files, on a real cluster of two worker processes."""

import datetime as dt
import os
import signal
import socket

import numpy as np
import polars as pl
import pyarrow.parquet as pq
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
    mark = sabotage(client, tmp_path)
    assert_frame_equal(bw.dask.smooth(folder, "x", "y", "g"), SMOOTHED, check_exact=True)
    assert mark.exists()


def sabotage(client, folder, task="smooth_bucket"):
    """Kills the first worker that starts such a task, and returns the file that says so."""
    mark = folder / "killed"

    class Saboteur(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if finish == "executing" and task in str(key) and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Saboteur(), name=task)
    return mark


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


SMALL = pl.DataFrame({"x": x[:90], "y": y[:90]})
LOCAL = {"client": "threads"}


def put(path, frame=SMALL):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.write_parquet(path)


@pytest.mark.parametrize("writer", ["polars", "pandas", "pyarrow", "spark"])
@pytest.mark.parametrize("levels", [["007", "7", "A1"], [1, 2, 30], ["a b", "c/d", "é"]])
def test_folders_read_as_in_one_process(writer, levels, tmp_path):
    source, frame = tmp_path / "y=2024" / "source", SMALL.with_columns(g=pl.Series(levels * 30))
    if writer == "polars":
        frame.write_parquet(source, partition_by="g")
    elif writer == "pandas":
        frame.to_pandas().to_parquet(source, partition_cols=["g"])
    else:
        name = "part-{i}-c000.snappy.parquet" if writer == "spark" else None
        pq.write_to_dataset(frame.to_arrow(), source, ["g"], basename_template=name)
    expected = (
        pl.scan_parquet(source).with_columns(fit=bw.expr.smooth("x", "y").over("g")).collect()
    )
    if writer == "spark":
        (source / "_SUCCESS").touch()
        (source / "._SUCCESS.crc").write_text("crc")
        put(source / "_temporary" / "0" / "part-0.parquet")
    found = bw.dask.smooth(source, "x", "y", "g", **LOCAL)
    assert found["g"].n_unique() == 3
    assert_frame_equal(found.sort("x"), expected.sort("x"), check_exact=True)


def test_every_data_file_is_read_once_and_no_litter(tmp_path, monkeypatch):
    source, frame = tmp_path / "s", SMALL.with_columns(g=1)
    litter = ["a.parquet.bak", "_temporary/a.parquet", ".ipynb_checkpoints/a.parquet"]
    for name in ["t.parquet/part-0.parquet", "b.pq", "000000_0", "../far/c.parquet", *litter]:
        source.mkdir(exist_ok=True)
        put(source / name, frame)
    (source / "linked").symlink_to(tmp_path / "far")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert bw.dask.summary("~/s", "x", "y", "g", **LOCAL)["n"].item() == 4 * 90
    assert bw.dask.summary(source / "t*/**/*.parquet", "x", "y", "g", **LOCAL)["n"].item() == 90
    (source / "linked").unlink()
    assert bw.dask.summary(source / "**/*.parquet", "x", "y", "g", **LOCAL)["n"].item() == 90
    (source / "notes.txt").write_text("some notes on these files")
    with pytest.warns(bw.BandwidthWarning, match="notes.txt"):
        bw.dask.summary(source, "x", "y", "g", **LOCAL)


def test_files_get_one_schema_or_an_error_that_names_both(tmp_path):
    day, ticks = pl.lit(dt.datetime(2024, 1, 1)), pl.int_range(90) * 1_000_001
    for unit in ("ms", "ns"):
        times = {"g": day.cast(pl.Datetime(unit)), "x": ticks.cast(pl.Datetime(unit))}
        put(tmp_path / f"{unit}.parquet", SMALL.with_columns(**times))
    assert bw.dask.summary(tmp_path, "x", "y", "g", **LOCAL)["n"].to_list() == [180]
    assert bw.dask.smooth(tmp_path, "x", "y", "g", **LOCAL)["x"].n_unique() == 179
    sound = pl.read_parquet(tmp_path / "ns.parquet")
    for frame, message in [
        (sound.with_columns(pl.col("g").cast(pl.Date)), r"ms\.parquet, but Date in .*z\.parquet"),
        (sound.drop("y"), r"z\.parquet lacks the columns"),
        (sound.with_columns(fit=0), "already has a column"),
    ]:
        put(tmp_path / "z.parquet", frame)
        with pytest.raises(bw.BandwiseError, match=message):
            bw.dask.smooth(tmp_path, "x", "y", "g", **LOCAL)


@pytest.mark.parametrize(
    "levels", [[dt.timedelta(1), dt.timedelta(2)], [b"\xff", b"a"], [[1], [1, 2]]]
)
def test_keys_of_any_type_and_name(levels, tmp_path):
    for name in ("a", "b"):
        put(tmp_path / f"{name}.parquet", SMALL.with_columns(method=pl.Series(levels * 45)))
    found = bw.dask.summary(tmp_path, "x", "y", "method", **LOCAL)
    assert found["n"].to_list() == [90, 90] and found["summary_method"].null_count() == 0


def test_any_expression_runs(client, folder):
    rows = [bw.expr.density("y").alias("height"), bw.expr.fit("x", "y").alias("fit")]
    expected = FRAME.with_columns(it.over("g") for it in rows)
    assert_frame_equal(bw.dask.with_columns(folder, rows, "g"), expected, check_exact=True)
    groups = [bw.expr.noise("x", "y"), bw.expr.curve("x", "y", points=4)]
    expected = FRAME.group_by("g").agg(groups).sort("g")
    assert_frame_equal(bw.dask.agg(folder, lambda: groups, "g"), expected, check_exact=True)


@pytest.mark.parametrize("exists", [False, True])
def test_a_failed_run_leaves_nothing_and_can_be_run_again(exists, tmp_path):
    put(tmp_path / "in" / "a.parquet", SMALL.with_columns(g=pl.int_range(90) // 89))
    if exists:
        (tmp_path / "out").mkdir()
    before, options = set(tmp_path.rglob("*")), {"output": tmp_path / "out", "buckets": 8}
    with pytest.raises(pl.exceptions.ComputeError):
        bw.dask.smooth(tmp_path / "in", "x", "y", "g", strict=True, client="sync", **options)
    assert set(tmp_path.rglob("*")) == before
    bw.dask.smooth(tmp_path / "in", "x", "y", "g", **LOCAL, **options)
    assert pl.read_parquet(tmp_path / "out").height == 90


def test_object_storage_with_a_worker_killed(client, tmp_path):
    import s3fs
    from moto.server import ThreadedMotoServer

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (server := ThreadedMotoServer("127.0.0.1", port, verbose=False)).start()
    options = {"key": "test", "secret": "test", "endpoint_url": f"http://127.0.0.1:{port}"}
    options["client_kwargs"] = {"region_name": "eu-west-1"}
    try:
        (store := s3fs.S3FileSystem(use_listings_cache=False, **options)).mkdir("data")
        for half, part in enumerate(FRAME.iter_slices(3000)):
            with store.open(f"data/in/half={half}/0.parquet", "wb") as file:
                part.write_parquet(file)
        mark = sabotage(client, tmp_path, "write")
        place = {"output": "s3://data/out", "storage_options": options}
        written = bw.dask.smooth("s3://data/in", "x", "y", "g", **place)
        found = pl.concat(pl.read_parquet(store.cat(it)) for it in written)
        assert_frame_equal(found.drop("half").sort("x"), SMOOTHED.sort("x"), check_exact=True)
        assert mark.exists() and len(store.find("data")) == 2 + len(written)
        with pytest.raises(bw.BandwiseError, match="not an empty folder"):
            bw.dask.smooth("s3://data/in/*/*.parquet", "x", "y", "g", **place)
    finally:
        server.stop()
