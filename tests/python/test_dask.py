"""Groups over Parquet files, on a real cluster of two worker processes."""

import datetime as dt
import os
import signal
import socket
import threading
import uuid
import zlib
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import fsspec
import numpy as np
import polars as pl
import polars.selectors as cs
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from polars.testing import assert_frame_equal
from support import wave

import bandwise as bw
import bandwise.dask
from bandwise.dask._buckets import deal
from bandwise.dask._storage import Place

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


@pytest.fixture(scope="module")
def server():
    from moto.server import ThreadedMotoServer

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (server := ThreadedMotoServer("127.0.0.1", port, verbose=False)).start()
    options = {"key": "test", "secret": "test", "endpoint_url": f"http://127.0.0.1:{port}"}
    yield options | {"client_kwargs": {"region_name": "eu-west-1"}}
    server.stop()


def test_object_storage_with_a_worker_killed(client, server, tmp_path):
    (store := fsspec.filesystem("s3", use_listings_cache=False, **server)).mkdir("data")
    for half, part in enumerate(FRAME.iter_slices(3000)):
        with store.open(f"data/in/half={half}/0.parquet", "wb") as file:
            part.write_parquet(file)
    mark = sabotage(client, tmp_path, "write")
    place = {"output": "s3://data/out", "storage_options": server}
    written = bw.dask.smooth("s3://data/in", "x", "y", "g", **place)
    found = pl.concat(pl.read_parquet(store.cat(it)) for it in written)
    assert_frame_equal(found.drop("half").sort("x"), SMOOTHED.sort("x"), check_exact=True)
    assert mark.exists() and len(store.find("data")) == 2 + len(written)
    with pytest.raises(bw.BandwiseError, match="not an empty folder"):
        bw.dask.smooth("s3://data/in/*/*.parquet", "x", "y", "g", **place)


class Storage:
    """An empty folder, and a source of 90 rows in two groups that lies elsewhere."""

    def __init__(self, url, options, source):
        self.url, self.options, self.source = url, options, source
        self.system, self.root = fsspec.url_to_fs(url, use_listings_cache=False, **options)
        self.system.mkdir(self.root)
        put(source, SMALL.with_columns(g=pl.int_range(90) % 2))

    def put(self, name, content):
        if self.url.startswith("file"):
            os.makedirs(os.path.dirname(f"{self.root}/{name}"), exist_ok=True)
        self.system.pipe_file(f"{self.root}/{name}", content)

    def files(self):
        found = self.system.find(self.root)
        return {it.removeprefix(f"{self.root}/"): self.system.cat_file(it) for it in found}

    def write(self, name, query=None, **options):
        query = bw.expr.smooth("x", "y", bandwidth=0.3).alias("fit") if query is None else query
        place = {"output": f"{self.url}/{name}", "storage_options": self.options}
        return bw.dask.with_columns(self.source, query, "g", **place, **LOCAL | options)

    def count(self, *names):
        urls = [f"{self.url}/{name}" for name in names]
        options = {"storage_options": self.options, **LOCAL}
        found = bw.dask.agg(urls if len(urls) > 1 else urls[0], pl.len(), "g", **options)
        return found["len"].sum()


@pytest.fixture(params=["file", "memory", "s3"])
def storage(request, tmp_path):
    root = tmp_path / "root" if request.param == "file" else uuid.uuid4().hex
    options = request.getfixturevalue("server") if request.param == "s3" else {}
    return Storage(f"{request.param}://{root}", options, tmp_path / "source.parquet")


PARTS = ["part-00000.parquet", "part-00001.parquet"]


@pytest.mark.parametrize("name", ["run[1]", "run?", "run*", "run1::2"])
def test_paths_are_literal(storage, name):
    storage.put(f"run1/{PARTS[0]}", b"another's")
    storage.put(f"{name}/_UNFINISHED", "\n".join(PARTS).encode())
    storage.put(f"{name}/{PARTS[0]}", b"from an interrupted run")
    storage.put(f"{name}/{PARTS[1]}", b"likewise")
    storage.write(name)
    files = storage.files()
    assert files.keys() == {f"run1/{PARTS[0]}", f"{name}/{PARTS[0]}"}
    assert files[f"run1/{PARTS[0]}"] == b"another's"
    assert storage.count(name) == storage.count(f"{name}/*.parquet") == 90


@pytest.mark.parametrize("name", [PARTS[1], "part-list.txt", "part-a/b.parquet"])
def test_a_retry_removes_only_what_a_run_wrote(storage, name):
    storage.put("out/_UNFINISHED", PARTS[0].encode())
    storage.put(f"out/{name}", b"another's")
    before = storage.files()
    with pytest.raises(bw.BandwiseError, match="not an empty folder"):
        storage.write("out")
    assert storage.files() == before


def test_a_version_is_no_output(server, tmp_path):
    storage = Storage("s3://versions", server, tmp_path / "source.parquet")
    with pytest.raises(bw.BandwiseError, match="names a version"):
        storage.write("run?versionId=1")
    assert storage.files() == {}


def test_a_run_killed_while_moving_is_refused_however_named_and_then_replaced(storage, monkeypatch):
    storage.put("out/.kept.tmp", b"")
    moved, move = [], Place.move

    def move_two(place, target):
        if len(moved) == 2:
            moved.append(storage.files())
            raise OSError("the storage failed")
        moved.append(move(place, target))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="the storage failed"):
        patch.setattr(Place, "move", move_two)
        storage.write("out", buckets=3)
    assert storage.files().keys() == {"out/.kept.tmp"}
    for name, content in moved[-1].items():
        storage.put(name, content)
    for source in [["out"], ["out/*.parquet"], ["*/part-*"], [f"out/{it}" for it in PARTS]]:
        with pytest.raises(bw.BandwiseError, match="was interrupted"):
            storage.count(*source)
    storage.write("out")
    assert storage.count("out/*.parquet") == 90


@pytest.mark.parametrize("stalls_in", ["query", "write"])
def test_a_task_that_outlives_a_failed_run_leaves_nothing(storage, stalls_in, monkeypatch):
    stalled, failed, write = threading.Event(), threading.Event(), pl.DataFrame.write_parquet

    def stall(step):
        if step == stalls_in:
            stalled.set()
            assert failed.wait(20)

    def write_late(rows, file):
        if rows.height:
            stall("write")
        write(rows, file)

    def work(rows, query, keys):
        if 0 in rows["g"]:
            assert stalled.wait(20)
            raise OSError("one bucket failed")
        if rows.height:
            stall("query")
        return rows

    monkeypatch.setattr(bw.dask, "_smooth_bucket", work)
    monkeypatch.setattr(pl.DataFrame, "write_parquet", write_late)
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(OSError, match="one bucket failed"):
            storage.write("out", buckets=4, client=pool)
        failed.set()
    assert storage.files() == {}


def test_storage_that_the_workers_do_not_share_is_an_error(client, tmp_path):
    storage = Storage("memory://unshared", {}, tmp_path / "source.parquet")
    with pytest.raises(bw.BandwiseError, match="workers do not see the caller's folder memory:"):
        storage.write("out", client=client)
    assert storage.files() == {}
    storage.write("out")
    with pytest.raises(bw.BandwiseError, match="a worker does not see memory:"):
        bw.dask.summary("memory://unshared/out", "x", "y", "g", client=client)


def test_a_bucket_depends_only_on_the_values_of_the_keys():
    """Workers with other versions of Polars or Python must find these same buckets."""
    day = dt.datetime(1970, 1, 1, 0, 0, 1, tzinfo=dt.timezone.utc)
    for key, text in [
        (pl.Series([2**60]), "1152921504606846976"),
        (pl.Series([-0.0, 0.0]), "0.0"),
        (pl.Series([np.nan, -np.nan]), "nan"),
        (pl.Series([None], dtype=pl.Int8), "None"),
        (pl.Series(["é"], dtype=pl.Categorical), r"'\xe9'"),
        (pl.Series([day]), "1000000"),
        (pl.Series([Decimal("1.50")]), "3,2"),
        (pl.Series([{"a": [-0.0, 2.0], "b": day.date()}]), "0.0,2.0,0"),
    ]:
        piles = deal(pl.DataFrame({"g": key}), ["g"], 101)
        assert piles[zlib.crc32(text.encode()) % 101].height == len(key), text


def test_wide_integers_are_never_rounded(tmp_path):
    keys = 2**60 + pl.int_range(90) % 12
    put(tmp_path / "b.parquet", SMALL.with_columns(g=keys))
    for blank in (pl.Float64, pl.String):
        put(tmp_path / "a.parquet", SMALL.with_columns(g=pl.lit(None, blank)))
        found = bw.dask.summary(tmp_path, "x", "y", "g", **LOCAL)
        assert found["g"].to_list() == [None, *range(2**60, 2**60 + 12)]
    put(tmp_path / "a.parquet", SMALL.with_columns(g=1.0))
    with pytest.raises(bw.BandwiseError, match=r"'g' is Int64 in .*b\.parquet.*Float64 cannot"):
        bw.dask.summary(tmp_path, "x", "y", "g", **LOCAL)
    put(tmp_path / "b.parquet", SMALL.with_columns(g=1))
    assert bw.dask.summary(tmp_path, "x", "y", "g", **LOCAL)["n"].to_list() == [180]


@pytest.mark.parametrize("name", ["^a.*$", "^[xy]$", "*"])
def test_a_column_may_be_named_like_a_pattern(name, tmp_path):
    plain = SMALL.with_columns(g=pl.int_range(90) % 2, odd=pl.int_range(90) % 3)
    for file, dtype in [("a", pl.Int32), ("b", pl.Int64)]:
        table = plain.cast({"odd": dtype}).to_arrow().rename_columns(["x", "y", "g", name])
        pq.write_table(table, tmp_path / f"{file}.parquet")
    for by, own in [("g", "g"), (name, "odd")]:
        found = bw.dask.smooth(tmp_path, "x", "y", by, bandwidth=0.3, **LOCAL)
        assert found.columns == ["x", "y", "g", name, "fit"]
        fit = bw.expr.smooth("x", "y", bandwidth=0.3).over(own)
        assert found.rows() == pl.concat([plain, plain]).with_columns(fit=fit).rows()
    found = bw.dask.summary(tmp_path, "x", "y", name, **LOCAL)
    assert [row[:2] for row in found.rows()] == [(0, 60), (1, 60), (2, 60)]


@pytest.mark.parametrize("several", [["y", "w"], "^[yw]$", cs.by_name("y", "w")])
def test_several_responses(several, folder):
    options = {"bandwidth": 0.2, **LOCAL}
    rows = bw.dask.smooth(folder, "x", several, "g", **options)
    groups = bw.dask.summary(folder, "x", several, "g", **options)
    assert rows.columns == [*FRAME.columns, "y_fit", "w_fit"]
    assert groups["y"].to_list() == ["y", "w"] * 23
    for name in ("y", "w"):
        assert rows[f"{name}_fit"].equals(bw.dask.smooth(folder, "x", name, "g", **options)["fit"])
        alone = bw.dask.summary(folder, "x", name, "g", **options)
        assert_frame_equal(groups.filter(y=name).drop("y"), alone, check_exact=True)


@pytest.mark.parametrize("function", [bw.dask.smooth, bw.dask.summary])
def test_mistakes_among_several_responses_are_named(function, folder):
    for several, message in [
        (["y", "nope"], "lacks the columns"),
        (cs.by_name("y", "nope"), "does not suit the columns"),
        (["y", "y"], "its own name"),
        ("^nope.*$", "picks no column"),
        ([], "a list of names"),
    ]:
        with pytest.raises(bw.BandwiseError, match=message):
            function(folder, "x", several, "g", **LOCAL)
