"""Each selector against R, or against its formula written naively."""

import numpy as np
import pytest
from dense import Dense
from support import KERNELS, cases, close, table, wave

import bandwise as bw

X, Y = wave(160, noise=0.5)
WEIGHTS = np.random.default_rng(5).uniform(0.5, 2, 160)


@pytest.mark.parametrize("case", cases("dpill"), ids=lambda case: case["data"])
@pytest.mark.parametrize(("trim", "key"), [(0.01, "fine"), (0, "fine_untrimmed")])
def test_dpi_matches_dpill(case, trim, key):
    data = table(case["data"])
    method = bw.Selector("dpi", trim=trim)
    ours = bw.select_bandwidth(data[case["x"]], data[case["y"]], method, kernel="gaussian")
    assert ours.bandwidth == pytest.approx(case[key], rel=0.03)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["even", "weighted"])
def test_dpi_follows_its_formula(kernel, weights):
    ours = bw.select_bandwidth(X, Y, "dpi", kernel=kernel, weights=weights)
    assert ours.bandwidth == pytest.approx(Dense(X, Y, weights, kernel).dpi(), rel=1e-5)


@pytest.mark.parametrize("method", ["cv", "aicc"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_searches_find_the_global_minimum(method, kernel):
    dense = Dense(X, Y, WEIGHTS, kernel)
    ours = bw.select_bandwidth(X, Y, method, kernel=kernel, weights=WEIGHTS)
    close(ours.score, dense.criterion(method, ours.bandwidth))
    lowest = min(dense.criterion(method, h) for h in ours.bandwidth * np.geomspace(0.7, 6, 30))
    assert ours.score <= lowest + 1e-3 * (1 if method == "aicc" else lowest)
