"""A summary says in plain words what the bandwidth is, and where it came from."""

import datetime as dt
import pickle

import numpy as np
import pytest
from support import wave

import bandwise as bw

X, Y = wave(200)


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({}, "(chosen automatically)\n  df"),
        ({"noise": "correlated"}, "(chosen automatically)"),
        ({"bandwidth": "adaptive"}, "positions) (chosen automatically)"),
        ({"bandwidth": "cv"}, "(chosen by cross-validation)"),
        ({"bandwidth": "cv", "side": "past"}, "(chosen by cross-validation)"),
        ({"bandwidth": bw.Neighbors("aicc")}, "(chosen by aicc)"),
        *(({"bandwidth": it}, f"(chosen by {it})") for it in ("aicc", "rsc", "mse", "dpi", "rot")),
        ({"bandwidth": 0.2}, "0.2 (given)"),
        ({"bandwidth": 0.2, "degree": "auto"}, "0.2 (given; degree chosen by aicc)"),
        ({"bandwidth": bw.Selector("cv", lower=0.5)}, "ended at a limit of its range"),
    ],
)
def test_the_origin_of_the_bandwidth(options, wanted):
    fit = bw.smooth(X, Y, **options)
    assert wanted in fit.summary()
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


@pytest.mark.parametrize(
    ("unit", "bandwidth", "wanted"),
    [
        ("D", "1y", "1 year"),
        ("D", dt.timedelta(7, 42136, 877061), "7 days 12 hours"),
        ("h", "24h", "1 day"),
        ("m", "90m", "1 hour 30 minutes"),
        ("ms", "20ms", "20 milliseconds"),
        ("ns", "15ns", "15 nanoseconds"),
    ],
)
def test_a_duration_is_in_the_two_largest_units_that_it_fills(unit, bandwidth, wanted):
    times = np.arange(200).astype(f"M8[{unit}]")
    assert f"bandwidth  {wanted} (given)" in bw.smooth(times, Y, bandwidth=bandwidth).summary()
    assert f" {wanted} " in bw.regress({"t": times}, Y, bandwidth=[bandwidth]).summary()
