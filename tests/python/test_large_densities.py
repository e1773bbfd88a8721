"""A large sample's density needs no sort. Weights of 1 force one, and must change nothing."""

import pickle

import numpy as np
import pytest
from support import close

import bandwise as bw

ROWS = 60_000
SHAPES = {
    "normal": lambda r: r.normal(size=ROWS),
    "two modes": lambda r: r.normal(size=ROWS) + 30 * r.integers(0, 2, ROWS),
    "rounded": lambda r: r.normal(size=ROWS).round(1),
    "heaped": lambda r: r.normal(size=ROWS) * (r.random(ROWS) > 0.02),
    "copied": lambda r: np.tile(r.normal(size=ROWS // 6), 6),
    "lognormal": lambda r: r.lognormal(size=ROWS),
    "offset": lambda r: 1000 + r.random(ROWS),
    "missing": lambda r: np.where(r.random(ROWS) < 0.1, np.nan, r.normal(size=ROWS)),
    "few values": lambda r: 1.0 * r.integers(0, 4, ROWS),
}


@pytest.fixture(params=SHAPES)
def x(request):
    return SHAPES[request.param](np.random.default_rng(0))


@pytest.mark.parametrize("share", [0.003, 0.02, 2])
def test_values_are_the_direct_sums(x, share):
    values = x[~np.isnan(x)]
    width = share * np.ptp(values)
    estimate = bw.density(x, bandwidth=width)
    for at in (
        np.quantile(values, np.linspace(0, 1, 40)) + width,
        np.array([values.max() + 9 * width]),
    ):
        sums = np.exp(-0.5 * ((at[:, None] - values) / width) ** 2).mean(1)
        close(estimate.pdf(at) * width * np.sqrt(2 * np.pi) / sums, 1, 1e-10)
    assert estimate.n == len(values)


@pytest.mark.parametrize(("method", "tolerance"), [("nrd0", 1e-12), ("sj", 1e-4), ("auto", 1e-4)])
def test_selectors_choose_as_on_sorted_values(x, method, tolerance):
    quick, shuffled, ordered = (
        bw.density(values, bandwidth=method, weights=weights).bandwidth
        for values, weights in [(x, None), (x[::-1], None), (x, np.ones(ROWS))]
    )
    close(quick / ordered, 1, tolerance)
    close(quick / shuffled, 1, 1e-9)


def test_bounds_and_pickles():
    x = np.random.default_rng(0).beta(1, 2, ROWS)
    quick, ordered = (
        bw.density(x, bandwidth=0.02, bounds=(0, 1), weights=it) for it in (None, np.ones(ROWS))
    )
    close(quick.curve(), ordered.curve(), 1e-12)
    close(pickle.loads(pickle.dumps(quick)).curve(), quick.curve(), 1e-12)
    with pytest.raises(bw.BandwiseError, match="inf at row 5"):
        bw.density(np.where(np.arange(ROWS) == 5, np.inf, x))
