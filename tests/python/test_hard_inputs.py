"""Every selector on the inputs that break other smoothers."""

import numpy as np
import pytest
from support import KERNELS, close

import bandwise as bw

pytestmark = pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")

METHODS = ["auto", "cv", "gcv", "shibata", "aic", "fpe", "rice", "aicc", "rsc", "mse"]
METHODS += ["fg_rot", "rsw_rot", "rot", "irot", "dpi", "ste"]
DESIGNS = {
    "even": lambda random, n: 3 * random.random(n),
    "clumps": lambda random, n: random.random(n) + 3 * (np.arange(n) % 2),
    "lognormal": lambda random, n: random.lognormal(size=n),
    "far point": lambda random, n: np.append(3 * random.random(n - 1), 80),
    "rounded": lambda random, n: (3 * random.random(n)).round(1),
    "three values": lambda random, n: np.arange(n) % 3.0,
    "jitter": lambda random, n: np.arange(n) % 5 + 1e-7 * random.random(n),
}


def sample(design, n=150, seed=0):
    random = np.random.default_rng(seed)
    x = DESIGNS[design](random, n)
    return x, np.sin(2 * x) + random.normal(0, 0.2, n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", DESIGNS)
def test_curves_stay_near_the_data(design, method):
    for seed, kernel in enumerate(KERNELS):
        x, y = sample(design, [150, 40][seed % 2], seed)
        try:
            fit = bw.smooth(x, y, bandwidth=method, kernel=kernel)
        except bw.InsufficientDataError as error:
            assert design == "three values" and method != "auto" and "use auto" in str(error)
            continue
        assert 0 < fit.bandwidth < np.inf
        # NumPy's maximum keeps a NaN, where that of Polars skips it.
        assert abs(fit.curve()["fit"].to_numpy()).max() < 2 * abs(y).max(), kernel
        assert np.mean((y - fit.fitted) ** 2) < y.var(), kernel


@pytest.mark.parametrize("kernel", KERNELS)
def test_auto_gives_three_values_their_means(kernel):
    x, y = sample("three values", 100)
    close(
        bw.smooth(x, y, kernel=kernel).predict([0, 1, 2]),
        [y[x == v].mean() for v in range(3)],
        0.05,
    )


@pytest.mark.parametrize("method", METHODS)
def test_lines_and_constants(method):
    x = np.arange(20.0)
    for y in (x, 0 * x + 7.3):
        fit = bw.smooth(x, y, bandwidth=method)
        close(fit.fitted, y)
        assert fit.selection.status == "degenerate"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", ["even", "rounded", "lognormal"])
def test_units_and_row_order_do_not_matter(design, method):
    x, y = sample(design)
    order = np.random.default_rng(1).permutation(len(x))
    expected = bw.select_bandwidth(x, y, method).bandwidth
    for unit, new_x, new_y in [
        (1, x[order], y[order]),
        (1e100, x * 1e100, y * -1e-80),
        (1e-100, x * 1e-100, y * 1e200),
        (1, x + 19_000, y + 1e9),
    ]:
        assert bw.select_bandwidth(new_x, new_y, method).bandwidth / unit == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.parametrize("method", METHODS)
def test_a_spike_or_very_few_rows_give_a_bandwidth_or_a_clear_error(method):
    x, y = sample("even")
    assert 0 < bw.select_bandwidth(x, np.where(x == x[0], 1e15, y), method).bandwidth < np.inf
    for n in range(2, 14):
        try:
            assert np.isfinite(bw.smooth(x[:n], y[:n], bandwidth=method).fitted).all()
        except bw.InsufficientDataError as error:
            assert method != "auto" and "use auto" in str(error)
            assert n < 13, "so many rows are enough for every selector"


@pytest.mark.parametrize("design", DESIGNS)
def test_auto_works_at_every_degree_that_the_data_allows(design):
    for n in (2, 3, 5, 14, 60):
        x, y = sample(design, n)
        for degree in [*range(min(13, len(set(x)))), "auto"]:
            for derivative in {0, degree if degree != "auto" else 1}:
                assert np.isfinite(
                    bw.smooth(x, y, degree=degree, derivative=derivative).fitted
                ).all()
