"""Densities of one variable, against R and against direct sums."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from dense import shape
from numpy.polynomial.hermite_e import hermeval
from scipy import integrate, optimize, special, stats
from support import KERNELS, agree, cases, close, table

import bandwise as bw

pytestmark = pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")

METHODS = ["auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj", "sj_dpi", "isj"]
RANDOM = np.random.default_rng(0)
X = np.append(RANDOM.normal(size=3000), RANDOM.normal(5, 0.3, 2000))
WEIGHTS = RANDOM.uniform(0.2, 2, 5000)


def chosen(x, method="auto", **options):
    return bw.select_density_bandwidth(x, method, **options).bandwidth


@pytest.mark.parametrize("case", cases("density"), ids=lambda case: case["data"])
def test_selectors_match_r(case):
    x = table(case["data"])[case["x"]]
    close([chosen(x, "nrd0"), chosen(x, "nrd")], [case["nrd0"], case["nrd"]], 1e-11)
    for method, expected in case["fine"].items():
        limits = {key: case[key] for key in ("lower", "upper") if method.endswith("cv")}
        assert chosen(x, bw.Selector(method, **limits)) == pytest.approx(expected, rel=1e-3), method


def test_searches_go_on_past_the_usual_range():
    x = table("normal100")["x"]
    assert [chosen(x, "ucv"), chosen(x, "bcv")] == pytest.approx([0.55, 0.51], abs=0.01)
    assert bw.select_density_bandwidth(x, "bcv").status == "ok"
    assert bw.select_density_bandwidth(x, bw.Selector("bcv", upper=0.45)).status == "at_bound"


def pair_mean(x, p, order, g):
    u = (x - x[:, None]) / g
    return p @ (hermeval(u, [0] * order + [1]) * stats.norm.pdf(u)) @ p / g ** (order + 1)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_selectors_follow_their_formulas(is_weighted):
    x = X[::6] + 1e6
    w = WEIGHTS[::6] if is_weighted else np.ones(len(x))
    p = w / w.sum()
    n = 1 / (p @ p)
    # These quartiles are further apart than the deviation implies.
    c = np.sqrt(np.cov(x, aweights=w))
    assert chosen(x, "normal", weights=w) == pytest.approx((4 / 3 / n) ** 0.2 * c)

    def psi(order, g):
        return pair_mean(x, p, order, g) * n / (n - 1)

    def plug(g):
        return (2 * np.pi**0.5 * n * psi(4, g)) ** -0.2

    third = -psi(6, 1.23 * c * n ** (-1 / 9))
    close(chosen(x, "sj_dpi", weights=w), plug((2.394 / (n * third)) ** (1 / 7)), 1e-8)
    h = chosen(x, "sj", weights=w)
    close(
        h, plug(1.357 * (psi(4, 1.24 * c * n ** (-1 / 7)) / third) ** (1 / 7) * h ** (5 / 7)), 1e-8
    )

    h = chosen(x, "isj", weights=w)
    roughness = abs(pair_mean(x, p, 14, 2**0.5 * h))
    for s in range(6, 1, -1):
        t = 2 * (1 + 0.5 ** (s + 0.5)) / 3 * special.factorial2(2 * s - 1) / (2 * np.pi) ** 0.5
        roughness = abs(
            pair_mean(x, p, 2 * s, (2 * (t / n / roughness) ** (2 / (3 + 2 * s))) ** 0.5)
        )
    close(h, (2 * np.pi**0.5 * n * roughness) ** -0.2, 1e-7)

    upper = np.triu_indices(len(x), 1)
    squares, counts = ((x - x[:, None]) ** 2)[upper], (n * n * np.outer(p, p))[upper]
    terms = {
        "ucv": lambda d: np.exp(-d / 4) - 8**0.5 * np.exp(-d / 2),
        "bcv": lambda d: np.exp(-d / 4) * (d * d - 12 * d + 12) / 64,
    }
    for method, term in terms.items():
        ours = bw.select_density_bandwidth(x, method, weights=w)

        def criterion(h, term=term):
            return (0.5 + counts @ term(squares / h**2) / n) / (n * h * np.pi**0.5)

        best = optimize.minimize_scalar(
            criterion, bounds=np.array([0.9, 1.1]) * ours.bandwidth, options={"xatol": 1e-6}
        )
        close([ours.bandwidth / best.x, ours.score / best.fun], 1, 1e-4)
        # bcv falls to zero as h grows without end, so the scan stops at the data's own scale.
        scan = [criterion(h) for h in np.geomspace(0.01, 0.5, 25) * c]
        assert ours.score <= np.min(scan) + 1e-4 * abs(ours.score), method


def test_large_heavy_tailed_samples_keep_the_definition():
    x = np.sort(np.random.default_rng(1).standard_cauchy(6000))
    selection = bw.select_density_bandwidth(x, "sj_dpi")
    g = selection.details["pilot_bandwidth"]
    rows = (((x - at) / g) ** 2 for at in x)
    psi = sum(np.sum((d * d - 6 * d + 3) * np.exp(-d / 2)) for d in rows) / (
        6000 * 5999 * g**5 * (2 * np.pi) ** 0.5
    )
    assert selection.bandwidth == pytest.approx((2 * np.pi**0.5 * 6000 * psi) ** -0.2, rel=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("h", [0.01, 0.4, 30])
def test_values_match_a_direct_sum(kernel, h):
    at = np.append(RANDOM.uniform(-4, 7, 6000), X[:50])
    estimate = bw.density(X + 0, bandwidth=h, kernel=kernel, weights=WEIGHTS)
    reach = 40 if kernel == "gaussian" else 1
    nodes, rule = np.polynomial.legendre.leggauss(8)

    def mass_up_to(u):
        if kernel == "gaussian":
            return stats.norm.cdf(u) * (2 * np.pi) ** 0.5
        half = shape(kernel, np.multiply.outer(np.clip(u, -1, 1), (nodes + 1) / 2)) @ rule / 2
        return shape(kernel, (nodes + 1) / 2) @ rule / 2 + np.clip(u, -1, 1) * half

    u, p = (at[-100:, None] - X) / h, WEIGHTS / WEIGHTS.sum() / mass_up_to(np.array(reach))
    np.testing.assert_allclose(estimate.pdf(at)[-100:], shape(kernel, u) @ p / h, 1e-10, 1e-300)
    close(estimate.cdf(at)[-100:], mass_up_to(u) @ p, 1e-12)


def test_logpdf_is_exact_far_in_the_tails():
    at = np.array([-1e9, -1e4, -60, -9, 12, 20, 45, 1e3])
    direct = special.logsumexp(stats.norm.logpdf(at[:, None], X, 0.3), 1) - np.log(len(X))
    close(bw.density(X, bandwidth=0.3).logpdf(at), direct)
    assert bw.density(X, bandwidth=0.3, kernel="biweight").logpdf(20) == -np.inf


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("bounds", [(0, None), (-np.inf, 1), (0, 1)])
@pytest.mark.parametrize("h", [0.05, 0.7, 6])
def test_bounds_keep_all_the_mass_inside(kernel, bounds, h):
    estimate = bw.density(
        np.random.default_rng(2).random(400) ** 2, bandwidth=h, kernel=kernel, bounds=bounds
    )
    grid = np.linspace(max(bounds[0], -9 * h), bounds[1] or 1 + 9 * h, 40_001)
    running = integrate.cumulative_trapezoid(estimate.pdf(grid), grid, initial=0)
    close(running[-1], 1, 1e-5)
    close(estimate.cdf(grid[::500]), running[::500], 1e-5)
    assert estimate.pdf(-0.01 if bounds[0] == 0 else 1.01) == 0
    assert stats.kstest(estimate.sample(5000, seed=3), estimate.cdf).pvalue > 0.001


def test_samples_are_seeded_and_follow_the_weights():
    estimate = bw.density(X, weights=X > 3, kernel="tricube")
    assert stats.kstest(estimate.sample(5000), estimate.cdf).pvalue > 0.001
    agree(estimate.sample(5), estimate.sample(5, seed=0), 0)
    assert (estimate.sample(5) != estimate.sample(5, seed=1)).all()


@pytest.mark.parametrize("method", METHODS)
def test_bandwidths_scale_exactly_and_carry_over_to_other_kernels(method):
    x = X[::20]
    h = chosen(x, method)
    for factor, shift in [(20, 0), (-1, 0), (1, 1e4), (1e100, 0), (1e-100, 0)]:
        assert chosen(x[::-1] * factor + shift, method) / abs(factor) == pytest.approx(h, rel=1e-7)
    close(
        chosen(x, method, kernel="biweight"), bw.convert_bandwidth(h, "gaussian", "biweight"), 1e-7
    )


@pytest.mark.parametrize("method", METHODS)
def test_awkward_samples_get_a_bandwidth(method):
    random = np.random.default_rng(4)
    samples = [[1, 1, 1, 1, 2], [0, 1], np.append(np.zeros(400), X[:100])]
    samples += [random.choice(X[:n], n) for n in range(7, 15)]
    for x in samples:
        assert 0 < chosen(x, method) < 5 * np.std(x, ddof=1)
        assert chosen(x) > 0.1 * np.std(x)
    assert chosen(np.append(X[:95], 10.0 ** np.arange(1, 6)), method) < 1.5


def test_auto_does_not_resolve_rounding_and_ucv_says_that_it_does():
    x = (X[:3000] * 2).round()
    curve = bw.density(x).curve()
    assert abs(curve["density"].to_numpy() - stats.norm.pdf(curve["x"], 0, 2)).max() < 0.025
    with pytest.warns(bw.BandwidthWarning, match="Tied values drive ucv"):
        assert bw.select_density_bandwidth(x, "ucv").status == "at_bound"


def test_far_values_leave_the_bulk_resolved():
    curve = bw.density(np.append(X[:95], 10.0 ** np.arange(1, 6))).curve()
    assert curve.height == 512 and curve["x"].is_sorted() and curve["density"].min() >= 0
    close(integrate.trapezoid(curve["density"], curve["x"]), 1, 1e-3)
    cauchy = bw.density(np.random.default_rng(1).standard_cauchy(100_000)).curve()
    assert cauchy["density"].to_numpy().max() == pytest.approx(1 / np.pi, rel=0.05)


def test_equal_values():
    with pytest.raises(bw.InsufficientDataError, match="2 distinct values"):
        bw.density([5, 5, 5])
    close([chosen([5, 5], "nrd0"), chosen([0.0, 0.0], "nrd0")], np.array([4.5, 0.9]) * 2**-0.2)
    close(bw.density([5], bandwidth=2).pdf(6), stats.norm.pdf(6, 5, 2))


def test_times():
    start, seconds = np.datetime64("2024-01-01", "s"), (abs(X) * 1e4).astype(int)
    timed = bw.density(start + seconds, bounds=(dt.date(2024, 1, 1), None))
    plain = bw.density(seconds, bounds=(0, None))
    close(timed.bandwidth.total_seconds(), plain.bandwidth, 1e-7)
    agree(timed.logpdf(start + 500), plain.logpdf(500), 1e-7)
    agree((timed.sample(3) - start) / np.timedelta64(1, "s"), plain.sample(3), 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 9)}, "outside the bounds"),
        ({"bounds": (9, -9)}, "then a higher one"),
        ({"bounds": 3}, "bounds is 3"),
        ({"bandwidth": "ste"}, "use one of: auto, dpi, nrd0"),
        ({"bandwidth": bw.Neighbors(5)}, "neighbours"),
        ({"bandwidth": bw.Selector("ucv", diagonal=True)}, "option diagonal"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.density(X, **options)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_expressions_equal_a_loop(engine):
    frame = pl.DataFrame({"g": np.arange(5000) % 4, "x": X, "w": WEIGHTS})
    frame = pl.concat([frame, pl.DataFrame({"g": [9, 9, 0], "x": [1.0, 1.0, None], "w": 1.0})])
    options = {"weights": "w", "kernel": "biweight"}
    expressions = (
        bw.expr.density("x", bounds=(-9, None), **options),
        bw.expr.density_bandwidth("x", **options),
        bw.expr.density_curve("x", points=9, bounds=(-9, None), **options),
    )
    result = frame.lazy().group_by("g").agg(expressions).collect(engine=engine)
    groups = result.rows_by_key("g", named=True, unique=True)
    assert groups.pop(9)["x"] == [None, None]
    assert sorted(groups) == [0, 1, 2, 3]
    for key, group in groups.items():
        rows = frame.filter(g=key)
        estimate = bw.density(rows["x"], weights=rows["w"], kernel="biweight", bounds=(-9, None))
        values, is_missing = np.array(group["x"], float), rows["x"].is_null().to_numpy()
        assert (np.isnan(values) == is_missing).all()
        close(values, estimate.pdf(rows["x"]), 0)
        assert (group["bandwidth"], group["curve"]) == (
            estimate.bandwidth,
            estimate.curve(9).to_dicts(),
        )
