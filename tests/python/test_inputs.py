"""Every kind of column, and every kind of mistake."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import close, wave

import bandwise as bw

X = np.random.default_rng(0).permutation(100)
Y = np.sin(X / 10) + np.random.default_rng(1).normal(0, 0.2, 100)
EXPECTED = bw.smooth(X.astype(float), Y)
START = dt.datetime(2024, 3, 1)


def read_only(values):
    values = values.astype(float)
    values.flags.writeable = False
    return values


COLUMNS = {
    "list": X.tolist(),
    "tuple": tuple(X.tolist()),
    "decimals": [Decimal(int(value)) for value in X],
    "uint8": X.astype(np.uint8),
    "float16": X.astype(np.float16),
    "big-endian": X.astype(">i8"),
    "big-endian floats": X.astype(">f8"),
    "strided": np.repeat(X.astype(float), 2)[::2],
    "unaligned": np.frombuffer(b"0" + X.astype(float).tobytes(), offset=1),
    "read-only": read_only(X),
    "(n, 1)": X[:, None],
    "objects": X.astype(object),
    "beyond 2^53": X + 2**62,
    "beyond 2^63": X.astype(np.uint64) + np.uint64(2**63 + 5),
    "beyond 2^64": pl.Series([2**70 + int(value) for value in X], dtype=pl.Int128),
    "negative": X - 2**62,
    "pandas": pd.Series(X, index=X),
    "pandas nullable": pd.Series(X + 2**62, dtype="Int64"),
    "pandas arrow": pd.Series(X, dtype="float64[pyarrow]"),
    "pandas index": pd.Index(X),
    "pandas frame": pd.DataFrame({"x": X}),
    "polars": pl.Series(X + 2**62),
    "polars chunks": pl.concat([pl.Series(X[:40]), pl.Series(X[40:])], rechunk=False),
    "polars decimal": pl.Series(X).cast(pl.Decimal(10, 2)),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_any_column_gives_the_same_fit(kind):
    fit = bw.smooth(COLUMNS[kind], Y)
    close(fit.fitted, EXPECTED.fitted)
    close(fit.predict(COLUMNS[kind]), EXPECTED.fitted)


DAYS = [START + dt.timedelta(days=int(day)) for day in X]
TIMES = {
    "datetimes": DAYS,
    "dates": [day.date() for day in DAYS],
    "aware": [day.replace(tzinfo=dt.timezone.utc) for day in DAYS],
    "timedeltas": [day - START for day in DAYS],
    "datetime64[D]": np.array(DAYS, "M8[D]"),
    "datetime64[ns]": np.array(DAYS, "M8[ns]"),
    "timedelta64[h]": (X * 24).astype("m8[h]"),
    "pandas zoned": pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
    "pandas index": pd.DatetimeIndex(DAYS),
    "polars date": pl.Series(DAYS).dt.date(),
    "polars zoned": pl.Series(DAYS).dt.replace_time_zone("Asia/Tokyo").dt.cast_time_unit("ms"),
    "polars duration": pl.Series(DAYS) - START,
}


@pytest.mark.parametrize("kind", TIMES)
def test_times_have_durations_for_bandwidths_and_rates_per_second(kind):
    times = TIMES[kind]
    fit = bw.smooth(times, Y)
    close(fit.bandwidth / dt.timedelta(days=1), EXPECTED.bandwidth, 1e-7)
    close(float(fit.selection) / 86400, EXPECTED.bandwidth, 1e-7)
    close(fit.predict(times[3]), EXPECTED.fitted[3], 1e-7)
    curve = fit.curve(4)
    close(fit.predict(curve["x"]), EXPECTED.curve(4)["fit"], 1e-7)
    slope = bw.smooth(times, Y, bandwidth=dt.timedelta(days=20), derivative=1).fitted
    close(slope * 86400, bw.smooth(X, Y, bandwidth=20, derivative=1).fitted)


def test_nanoseconds_since_1970_lose_nothing():
    stamps = (X + 1_700_000_000 * 10**9).astype("M8[ns]")
    fit = bw.smooth(stamps, Y, bandwidth=np.timedelta64(12, "ns"))
    close(fit.fitted, bw.smooth(X, Y, bandwidth=12).fitted)
    assert fit.bandwidth == np.timedelta64(12, "ns")


def test_positions_may_be_in_another_unit_and_before_the_origin():
    fit = bw.smooth(np.array(DAYS, "M8[m]") + 360, Y)
    at = np.array([START - dt.timedelta(days=2), START + dt.timedelta(days=7)], "M8[D]")
    close(fit.predict(at), EXPECTED.predict([-2.25, 6.75]), 1e-7)


@pytest.mark.parametrize(
    "blank",
    [
        lambda values, mask: np.where(mask, np.nan, values),
        lambda values, mask: np.ma.array(values, mask=mask),
        lambda values, mask: [None if m else v for v, m in zip(values, mask, strict=True)],
        lambda values, mask: pd.Series(values).convert_dtypes().mask(mask),
        lambda values, mask: pl.Series(values).scatter(np.flatnonzero(mask), None),
    ],
)
def test_missing_values_leave_rows_out_and_keep_the_rest_in_line(blank):
    rows = np.arange(100)
    no_x, no_y, no_weight = rows % 10 == 0, rows % 10 == 1, rows % 10 == 2
    weights = 1.0 + rows % 3
    fit = bw.smooth(blank(X, no_x), blank(Y, no_y), weights=blank(weights, no_weight))
    kept = rows % 10 > 2
    complete = bw.smooth(X[kept], Y[kept], weights=weights[kept])
    close(fit.fitted, np.where(no_x, np.nan, complete.predict(X)))
    assert (np.isnan(fit.residuals) == (no_x | no_y)).all()
    assert fit.n == 70


def test_nat_is_missing():
    for times in (np.array([*DAYS[:-1], None], "M8[s]"), [*DAYS[:-1], pd.NaT]):
        close(bw.smooth(times, Y).fitted, [*bw.smooth(X[:-1], Y[:-1]).fitted, np.nan], 1e-7)


def test_the_callers_data_is_neither_changed_nor_kept():
    x, y = wave()
    fit, before = bw.smooth(x, y), (x.copy(), y.copy())
    close((x, y), before, 0)
    y[:] = 0
    close(fit.fitted, bw.smooth(*before).fitted, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": ["a"] * 100}, "x holds text"),
        ({"x": pl.Series(["1"] * 100)}, "x holds text"),
        ({"x": pd.Series(["1"] * 100)}, "x holds text"),
        ({"x": X * 1j}, "complex"),
        ({"x": np.ones((100, 2))}, r"shape \(100, 2\)"),
        ({"x": [[1], [1, 2]]}, "different lengths"),
        ({"x": None}, "x is None"),
        ({"x": pl.col("x")}, "bandwise.expr"),
        ({"x": np.broadcast_to(1.0, 2**33)}, "the limit is"),
        ({"x": np.where(np.arange(100) == 7, np.inf, X)}, "x is inf at row 7"),
        ({"y": np.where(np.arange(100) == 8, -np.inf, Y)}, "y is -inf at row 8"),
        ({"y": Y[:99]}, "100 rows but y has 99"),
        ({"y": DAYS}, "y holds datetimes"),
        ({"weights": -np.ones(100)}, "weights is -1.0 at row 0"),
        ({"bandwidth": 0}, "bandwidth is 0"),
        ({"bandwidth": -1}, "bandwidth is -1"),
        ({"bandwidth": np.nan}, "bandwidth is NaN"),
        ({"bandwidth": True}, "bandwidth is True"),
        ({"bandwidth": "best"}, "use one of: auto, cv"),
        ({"bandwidth": dt.timedelta(1)}, "it is for numbers"),
        ({"x": DAYS, "bandwidth": 3}, "give a duration"),
        ({"kernel": "box"}, "use one of: epanechnikov"),
        ({"degree": 13}, "degree is 13"),
        ({"degree": -1}, "degree is -1"),
        ({"degree": 1.5}, "degree is 1.5"),
        ({"degree": 1, "derivative": 2}, "raise the degree"),
        ({"degree": 2, "bandwidth": "dpi"}, "degree 1"),
        ({"sparse": "drop"}, "use one of: widen, nan"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.smooth(**{"x": X, "y": Y, **arguments})


@pytest.mark.parametrize(
    ("x", "weights"),
    [([], None), ([1], None), ([2, 2, 2], None), ([None] * 3, None), ([1, 2, 3], [0, 5, 0])],
)
def test_too_little_data_has_its_own_error(x, weights):
    with pytest.raises(bw.InsufficientDataError, match="distinct x"):
        bw.smooth(x, np.arange(len(x)), weights=weights)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cv", {"trim": 0.1}, "does not use the option trim; its options are: lower, upper"),
        ("dpi", {"bogus": 1}, "does not use the option bogus"),
        ("cv", {"lower": 2, "upper": 1}, "make lower the smaller"),
        ("dpi", {"trim": 0.5}, "trim is 0.5"),
        ("dpi", {"max_blocks": "3"}, "max_blocks is '3'"),
    ],
)
def test_selectors_check_their_options(name, options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.Selector(name, **options)


def test_positions_are_checked():
    with pytest.raises(bw.BandwiseError, match="at is inf at row 1"):
        EXPECTED.predict([1, np.inf])
    with pytest.raises(bw.BandwiseError, match="at holds datetimes, but x holds numbers"):
        EXPECTED.predict(START)
    with pytest.raises(bw.BandwiseError, match="points is 1000000000000"):
        EXPECTED.curve(10**12)
    assert EXPECTED.predict([]).shape == (0,)


def test_numpy_calls_do_not_import_polars():
    code = "import sys, bandwise as bw; bw.smooth([1, 2], [1, 2]); exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
