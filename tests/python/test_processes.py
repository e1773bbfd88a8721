"""Forks, threads, signals and memory. Most tests run a script in a process of its own."""

import datetime as dt
import decimal
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bandwise as bw

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use Linux's processes")

START = '''
import ctypes, os, signal, threading, time
import numpy as np
import bandwise as bw

# A shell's background job starts with the signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
bw.set_threads(2)
random = np.random.default_rng(0)
x, z = random.random(1_000_000), random.normal(size=1_000_000)

def slow_fit():
    """Its fitted values take many minutes, in tasks of many seconds."""
    options = {"bandwidth": bw.Neighbors(200_000), "degree": 12, "kernel": "gaussian"}
    return bw.smooth(np.tan(3.14 * (x - 0.5)), z, **options)

def in_background(work):
    threading.Thread(target=work, daemon=True).start()
    time.sleep(0.5)

def in_child(work):
    if not (child := os.fork()):
        signal.alarm(30)
        print(work(), flush=True)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0

def press(after):
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()

def handler():
    """The address that the system calls, which `signal.getsignal` does not know."""
    action = (ctypes.c_size_t * 32)()
    assert ctypes.CDLL(None).sigaction(signal.SIGINT, None, action) == 0
    return action[0]

def query(rows=9, **options):
    trend = bw.expr.smooth("x", "y", **{"bandwidth": 0.5} | options).over("g")
    import polars as pl
    frame = pl.DataFrame({"g": np.arange(rows) // 200, "x": x[:rows], "y": z[:rows]})
    return frame.select(trend).height
'''


def run(script, status=0):
    # `_exit` leaves without waiting for the work that a script has put in the background.
    code = f"{START}\n{textwrap.dedent(script)}\nos._exit(0)"
    done = subprocess.run(
        [sys.executable, "-uc", code], capture_output=True, text=True, timeout=60, check=False
    )
    assert done.returncode == status, done.stderr
    return done.stdout.split()


def test_neither_a_thread_nor_a_child_waits_for_another_fit():
    script = """
        fit = slow_fit()
        in_background(lambda: fit.fitted)
        line = lambda: np.allclose(bw.smooth(x, 2 * x, bandwidth=0.1).fitted, 2 * x)
        in_child(line)
        print(line())
    """
    assert run(script) == ["True", "True"]


def test_a_child_finishes_what_a_thread_of_its_parent_had_begun():
    script = """
        X = z[:18_000].reshape(-1, 4)
        fit = bw.regress(X, X[:, 0], bandwidth=[1.0] * 4, degree=2)
        threading.Thread(target=lambda: fit.fitted, daemon=True).start()
        time.sleep(0.02)
        in_child(lambda: np.allclose(fit.fitted, X[:, 0]))
    """
    assert run(script) == ["True"]


def test_a_child_does_not_hang_in_polars_that_its_user_never_called():
    script = """
        import pandas as pd, pyarrow as pa
        times = pd.Series(pd.date_range("2024-03-30", periods=50, freq="h", tz="Europe/Paris"))
        table = pa.concat_tables([pa.table({"t": times, "k": [*range(49), None]})] * 2)
        labels = table.append_column("g", pa.array(["a", "b"] * 50).dictionary_encode())

        def work():
            fit = bw.smooth(table["t"], table["k"])
            bw.regress(labels.drop_columns("k"), table["k"], unordered="g").fitted
            curves = [fit.curve(), fit.selection.curve, bw.density(times).curve()]
            return curves[0]["x"][0].isoformat()

        print(work())
        in_child(work)
    """
    assert run(script) == ["2024-03-30T00:00:00+01:00"] * 2


COUNTS = [3, None, 0, 7, 1, 12, 5, 9, 2, 11]
TICKS = pa.array(COUNTS)
ARROW = [
    *[TICKS.cast(it) for it in (pa.int8(), pa.uint64(), pa.float32(), pa.duration("ms"))],
    *[TICKS.cast(pa.timestamp("ns", zone)) for zone in (None, "Asia/Tokyo", "+02:00")],
    *[TICKS.cast(pa.int32()).cast(it) for it in (pa.date32(), pa.time32("s"))],
    pa.array([it and 2**62 + it for it in COUNTS if it != 0] + [2**62]),
    pa.array([it and decimal.Decimal(it) / 4 for it in COUNTS], pa.decimal128(9, 2)),
    TICKS.dictionary_encode(),
]


@pytest.mark.parametrize("column", ARROW, ids=lambda it: str(it.type))
def test_arrow_reads_as_polars_does(column):
    y, chunked = np.sin(np.arange(10)), pa.chunked_array([column[:4], column[4:]])
    expected = bw.smooth(pl.Series(column), y, bandwidth=bw.Neighbors(6))
    for x in (column, chunked, pa.table({"x": chunked})):
        fit = bw.smooth(x, y, bandwidth=bw.Neighbors(6))
        np.testing.assert_allclose(fit.fitted, expected.fitted, atol=1e-12)
        found, wanted = fit.curve(3)["x"], expected.curve(3)["x"]
        assert found.dtype == wanted.dtype and found.equals(wanted)


def test_arrow_tables_keep_their_kinds():
    frame = pl.DataFrame(
        {
            "size": pl.Series(["small", "large"] * 5, dtype=pl.Enum(["small", "large"])),
            "shop": pl.Series(list("aabbccaabb"), dtype=pl.Categorical),
            "open": [True, False, None, True, True] * 2,
            "day": [dt.date(2024, 1, 1 + day % 3) for day in range(10)],
            "x": range(10),
        }
    )
    options = {"bandwidth": [0.3, 0.3, 0.3, 0.3, 4.0], "unordered": "day"}
    expected, fit = (bw.regress(X, np.sin(range(10)), **options) for X in (frame, frame.to_arrow()))
    assert fit.kinds == expected.kinds and fit.kinds["size"] == "ordered"
    np.testing.assert_array_equal(fit.predict(frame.to_arrow()), expected.fitted)
    with pytest.raises(bw.BandwiseError, match="holds text"):
        bw.density(frame.to_arrow()["shop"])


@pytest.mark.parametrize(
    "script",
    [
        "import polars; default(); query()",
        "default(); query()",
        "default(); bw.density(z[:99]).curve()",
        "query(); default(); press(1); query(10**6, bandwidth='mse', degree=7, robust=100)",
    ],
)
def test_a_signal_that_should_end_the_process_does(script):
    default = "default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)"
    assert run(f"{default}\n{script}\npress(0); time.sleep(5)", -signal.SIGINT) == []


def test_a_query_leaves_each_handler_as_it_was_and_stops_under_a_new_one():
    """A notebook sets the handler again for each cell."""
    script = """
        import contextlib, polars as pl
        before = handler()
        print(query(), handler() == before)
        for action in (signal.SIG_IGN, signal.default_int_handler):
            signal.signal(signal.SIGINT, action)
            before = handler()
            print(query(), handler() == before)
        try:
            press(1)
            with contextlib.suppress(pl.exceptions.ComputeError):
                query(10**6, bandwidth="mse", degree=7, robust=100)
            time.sleep(1)
        except KeyboardInterrupt:
            print(query(), handler() == before)
    """
    assert run(script) == ["9", "True"] * 4


@pytest.mark.parametrize(
    ("fit", "call"),
    [
        ("bw.density(1000 * z, bandwidth=1e-4)", "fit.modes()"),
        ("bw.density(z[:5000], bandwidth='adaptive')", "fit.pdf(np.tile(x, 20), derivative=2)"),
        ("slow_fit()", "fit.fitted"),
    ],
)
def test_ctrl_c_stops_long_calls(fit, call):
    """The processor's time is counted, so that a busy machine does not matter."""
    script = f"""
        fit, start = {fit}, time.process_time()
        try:
            press(0.5)
            {call}
        except KeyboardInterrupt:
            print(time.process_time() - start)
    """
    assert float(*run(script)) < 4


def test_sizes_past_a_limit_are_refused_before_they_are_allocated_for():
    script = """
        import resource
        one, six = bw.density(z[:50]), bw.density(z[:600].reshape(-1, 6), bandwidth="normal")
        text = np.broadcast_to(np.array("a"), 2**32)
        fit = bw.regress({"g": ["a", "b"]}, [0, 1], bandwidth=[0.1])
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        for call, words in [
            (lambda: six.sample(10**8), "no memory for so many draws"),
            (lambda: one.sample(10**9), "draw at most"),
            (lambda: bw.regress({"g": text}, np.broadcast_to(0.0, 2**32)), "the limit is"),
            (lambda: fit.predict({"g": text}), "the limit is"),
        ]:
            try:
                call()
            except bw.BandwiseError as error:
                print(words in str(error))
    """
    assert run(script) == ["True"] * 4


@pytest.mark.parametrize("table", [np.asarray, pd.DataFrame, lambda it: dict(enumerate(it.T))])
def test_too_many_columns_are_refused_before_any_is_read(table):
    unreadable = table(np.zeros((3, 100_000), complex))
    with pytest.raises(bw.BandwiseError, match="100000 columns; give at most 100,"):
        bw.regress(unreadable, [1, 2, 3])
    with pytest.raises(bw.BandwiseError, match="100000 columns; give at most 6,"):
        bw.density(unreadable)
