"""Fits, through the NumPy interface. The Rust tests cover the engine in depth."""

import _thread
import signal
import threading

import numpy as np
import pytest
from dense import Dense
from support import KERNELS, cases, close, table, wave

import bandwise as bw


@pytest.mark.parametrize("case", cases("locfit"))
def test_fixed_bandwidths_match_locfit(case):
    data = table(case["data"])
    options = {key: case[key] for key in ("degree", "kernel", "bandwidth", "family")}
    close(
        bw.smooth(data[case["x"]], data[case["y"]], **options).predict(case["at"]),
        case["value"],
        1e-5,
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_attribute_matches_the_hat_matrix(kernel):
    x, y = wave(120)
    weights = np.random.default_rng(1).uniform(0.5, 2, 120)
    fit = bw.smooth(x, y, bandwidth=0.2, derivative=1, kernel=kernel, weights=weights)
    dense, order = Dense(x, y, weights, kernel), np.argsort(x)
    hat = dense.hat(0.2, 2)
    level, mean = hat @ dense.y, np.average(y, weights=weights)
    close(fit.fitted[order], dense.hat(0.2, 2, 1) @ dense.y)
    close(fit.residuals[order], dense.y - level)
    close(fit.leverage[order], np.diag(hat))
    close(fit.predict([0.7, 0.3], derivative=2), dense.hat(0.2, 2, 2, [0.7, 0.3]) @ dense.y, 1e-8)
    close([fit.df, fit.sigma**2], [np.trace(hat), dense.sigma2(0.2, 2)])
    a, b = dense.y - mean, level - mean
    close(fit.r2, (dense.w @ (a * b)) ** 2 / (dense.w @ a**2 * (dense.w @ b**2)))


def test_a_selection_can_be_used_again():
    x, y = wave()
    selection = bw.select_bandwidth(x, y, "CV")
    fit = bw.smooth(x, y, bandwidth=selection)
    assert fit.bandwidth == float(selection) == bw.smooth(x, y, bandwidth="cv").bandwidth
    assert fit.selection is selection
    assert selection.curve["score"].min() == selection.score
    assert bw.smooth(x, y, bandwidth=0.1).selection is None


def test_results_describe_themselves():
    x, y = wave()
    fit = bw.smooth(x, y, bandwidth=0.125)
    assert repr(fit) == "Smooth(n=200, bandwidth=0.125, degree=1, kernel='epanechnikov')"
    assert "0.125 (given)" in fit.summary()
    curve = fit.curve(5)
    close(curve["x"], np.linspace(x.min(), x.max(), 5))
    close(curve["fit"], fit.predict(curve["x"]))
    assert fit.predict(0.5) == fit.predict([0.5])[0]


def test_sparse_nan_leaves_gaps_undefined():
    x = np.r_[np.linspace(0, 1, 30), np.linspace(3, 4, 30)]
    assert np.isnan(bw.smooth(x, x, bandwidth=0.3, sparse="nan").predict(2.0))
    close(bw.smooth(x, x, bandwidth=0.3).predict(2.0), 2.0)


def test_a_named_selector_warns_at_the_callers_line_and_auto_does_not():
    x = np.arange(20.0)
    with pytest.warns(bw.BandwidthWarning, match="degenerate") as caught:
        bw.smooth(x, x, bandwidth="dpi")
    assert caught[0].filename == __file__
    close(bw.smooth(x, x).fitted, x)


def test_ctrl_c_stops_a_long_call(request):
    # A shell's background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    x, y = wave(2_000_000)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as stop:
        bw.smooth(x, y, bandwidth="cv", degree=12, kernel="uniform")
    # The call itself was abandoned: an interrupt after its return would find the fit stored.
    frames = [entry.locals["self"] for entry in stop.traceback if "self" in entry.locals]
    assert frames and not hasattr(frames[-1], "_fit")
    assert np.isfinite(bw.smooth(x[:100_000], y[:100_000]).fitted).all()
