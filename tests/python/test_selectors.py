"""Each selector against R, or against its formula written naively."""

import subprocess
import sys

import numpy as np
import pytest
from dense import Dense
from support import KERNELS, ROOT, cases, close, table, wave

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


def test_the_published_medians_are_reproduced():
    assert subprocess.run([sys.executable, ROOT / "benches" / "rsw_tables.py"]).returncode == 0


def select(method, **options):
    return bw.select_bandwidth(X, Y, method, weights=WEIGHTS, **options)


@pytest.mark.parametrize("kernel", KERNELS)
def test_plug_ins_follow_their_formulas(kernel):
    dense = Dense(X, Y, WEIGHTS, kernel)
    cases = [
        ("dpi", {}, dense.dpi()),
        (bw.Selector("dpi", edge=0.1, max_blocks=3), {}, dense.dpi(edge=0.1, max_blocks=3)),
        ("fg_rot", {}, dense.rot(max_blocks=1)),
        ("rsw_rot", {}, dense.rot()),
        ("rot", {"derivative": 1}, dense.rot(1, 2)),
        ("rot", {"degree": 3}, dense.rot(0, 3)),
        ("irot", {}, dense.irot()),
        (bw.Selector("irot", stages=1), {"derivative": 2}, dense.irot(2, 3, stages=1)),
    ]
    for method, options, expected in cases:
        assert select(method, kernel=kernel, **options).bandwidth == pytest.approx(
            expected, rel=1e-5
        ), method


@pytest.mark.parametrize("kernel", ["epanechnikov", "tricube", "gaussian"])
def test_ste_solves_its_equation_from_dpi(kernel):
    ste = select("ste", kernel=kernel)
    assert ste.bandwidth == pytest.approx(Dense(X, Y, WEIGHTS, kernel).ste(), rel=1e-5)
    iterates = ste.details["iterates"]
    close([iterates[0], iterates[-1]], [select("dpi", kernel=kernel).bandwidth, ste.bandwidth])
    assert len(select("irot").details["iterates"]) == 3


def widths(dense, degree=1, count=40):
    """A grid that owes nothing to our answer, from the narrowest full windows to a global fit."""
    narrowest = np.sort(abs(dense.x - dense.x[:, None]))[:, degree + 2].max()
    narrowest /= 3 if dense.kernel == "gaussian" else 1
    return np.append(np.geomspace(1.01 * narrowest, 1, count), [2, 10])


def check_search(selection, criterion, grid, slack=None):
    close(selection.score, criterion(selection.bandwidth), 1e-8)
    lowest = np.min([criterion(h) for h in grid])
    assert np.isfinite(lowest)
    assert selection.score <= lowest + (slack or 1e-3 * lowest)


@pytest.mark.parametrize("kernel", KERNELS)
def test_cv_and_aicc_find_the_global_minimum(kernel):
    dense = Dense(X, Y, WEIGHTS, kernel)
    check_search(select("cv", kernel=kernel), lambda h: dense.criterion("cv", h), widths(dense))
    check_search(
        select("aicc", kernel=kernel, degree=2),
        lambda h: dense.criterion("aicc", h, 2),
        widths(dense, 2),
        slack=1e-3,
    )


@pytest.mark.parametrize("kernel", ["epanechnikov", "gaussian"])
@pytest.mark.parametrize(("ripple", "is_resolved"), [(0.15, False), (0.22, True)])
def test_the_lower_of_two_minima_is_found(kernel, ripple, is_resolved):
    x = np.linspace(0, 1, 200)
    y = np.sin(3 * x) + ripple * np.sin(120 * x) + np.random.default_rng(1).normal(0, 0.2, 200)
    dense = Dense(x, y, kernel=kernel)
    grid = widths(dense)
    scores = np.array([dense.criterion("cv", h) for h in grid])
    padded = np.pad(scores, 1, constant_values=np.inf)
    dips = grid[(scores < padded[:-2]) & (scores < padded[2:])]
    assert dips[-1] > 3 * dips[0]
    assert (grid[scores.argmin()] < 2 * dips[0]) == is_resolved
    assert bw.select_bandwidth(x, y, "cv", kernel=kernel).score <= 1.001 * scores.min()


@pytest.mark.parametrize("leverage", ["pointwise", "mean"])
@pytest.mark.parametrize("method", ["gcv", "shibata", "aic", "fpe", "rice"])
def test_penalised_criteria(method, leverage):
    dense, selector = Dense(X, Y, WEIGHTS), bw.Selector(method, leverage=leverage)
    grid = [h for h in widths(dense) if np.trace(dense.hat(h, 1)) <= dense.n / 4]
    check_search(select(selector), lambda h: dense.criterion(method, h, 1, leverage), grid)
    fit = bw.smooth(X.round(2), Y, weights=WEIGHTS, bandwidth=0.2)
    close(
        fit.criterion(selector), Dense(X.round(2), Y, WEIGHTS).criterion(method, 0.2, 1, leverage)
    )


@pytest.mark.parametrize("kernel", ["epanechnikov", "triangular", "gaussian"])
@pytest.mark.parametrize(("v", "p"), [(0, 1), (1, 2)])
def test_fan_and_gijbels(kernel, v, p):
    dense, options = Dense(X, Y, WEIGHTS, kernel), {"kernel": kernel, "derivative": v}
    rsc = select("rsc", **options)
    minimiser = rsc.bandwidth / dense.constants.adj(v, p)
    assert rsc.score == pytest.approx(dense.rsc(minimiser, p), rel=1e-7)
    assert rsc.score <= 1.001 * np.min([dense.rsc(h, p) for h in widths(dense, p)])
    mse, pilot = select("mse", **options), select("rsc", kernel=kernel, derivative=p + 1).bandwidth
    assert mse.details["pilot_bandwidth"] == pilot
    check_search(mse, lambda h: dense.mse(h, p, v, pilot), widths(dense, p))
    close(bw.smooth(X, Y, weights=WEIGHTS, bandwidth=mse, **options).criterion("mse"), mse.score)


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
@pytest.mark.parametrize("method", ["shibata", "aic", "fpe"])
def test_weak_penalties_are_kept_from_interpolating(method):
    x = np.linspace(0, 1, 160)
    y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.3, 160)
    fit = bw.smooth(x, y, bandwidth=method, kernel="gaussian")
    assert fit.df <= 40
    assert (
        bw.smooth(x, y, bandwidth=1e-4, kernel="gaussian").criterion(method) < fit.selection.score
    )


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_a_weak_penalty_is_searched_down_to_its_limit():
    x, y = wave(2000)
    fits = (bw.smooth(x**3, y, bandwidth=h) for h in np.geomspace(1e-4, 0.1, 40))
    lowest = np.min([fit.criterion("shibata") for fit in fits if fit.df <= 500])
    assert bw.select_bandwidth(x**3, y, "shibata").score <= 1.001 * lowest


@pytest.mark.parametrize("method", ["cv", "rsc", "mse"])
def test_searches_say_when_they_end_on_a_bound(method):
    for bound, ends in [({"lower": 0.5}, [0.5]), ({"upper": 0.02}, [0.019, 0.02])]:
        with pytest.warns(bw.BandwidthWarning, match="at_bound"):
            selection = select(bw.Selector(method, **{"lower": 0.019, **bound}))
        assert selection.bandwidth in ends
        assert selection.curve["bandwidth"].is_sorted()


@pytest.mark.parametrize("kernel", ["epanechnikov", "triangular", "gaussian"])
def test_summaries_keep_plug_ins_at_their_definition(kernel):
    x, y = wave(60_000, noise=1.0)
    dpi = bw.select_bandwidth(x, y, "dpi", kernel=kernel)
    width = dpi.details["curvature_bandwidth"]
    curvature = bw.smooth(x, y, bandwidth=width, derivative=2, kernel=kernel).fitted
    inside = abs(x - (x.min() + x.max()) / 2) <= 0.45 * np.ptp(x)
    noise = bw.smooth(x, y, bandwidth=dpi.details["variance_bandwidth"], kernel=kernel).sigma ** 2
    exact = Dense(x, y, kernel=kernel).plug(noise, np.mean(inside * curvature**2))
    assert dpi.bandwidth == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("method", ["cv", "rsc", "auto"])
def test_large_scans_do_not_stop_before_fine_structure(method):
    x, y = wave(100_000)
    ripple = 0.1 * np.sin(2 * np.pi * 600 * x)
    assert 1 / 10_000 < bw.select_bandwidth(x, y + ripple, method).bandwidth < 1 / 1000


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_degree_auto_minimises_over_degrees_too():
    best = min((select("aicc", degree=degree) for degree in range(13)), key=lambda it: it.score)
    fit = bw.smooth(X, Y, weights=WEIGHTS, bandwidth="aicc", degree="auto")
    assert (fit.degree, fit.bandwidth) == (best.degree, best.bandwidth)
    assert bw.smooth(X, Y, bandwidth=fit.selection, degree="auto").degree == best.degree
    cubic = (2 * X - 1) ** 3
    assert bw.smooth(X, cubic, degree="auto").degree == 3
    assert bw.smooth(
        X, cubic + Y / 1000 - np.sin(3 * np.pi * X) / 1000, bandwidth=9, degree="auto"
    ).degree in (3, 4)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("rot", {"degree": 2}, "use degree 3"),
        ("ste", {"derivative": 1}, "use auto, irot or rot"),
        ("mse", {"degree": 11}, "up to 10"),
        ("irot", {"degree": 5}, "stages to at most 1"),
        ("dpi", {"degree": "auto"}, "cannot compare degrees"),
    ],
)
def test_undefined_combinations_say_what_to_use(method, options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.expr.bandwidth("x", "y", method, **options)


def test_names_and_conversions():
    assert [bw.Selector(name).name for name in ("SHI", "t", "FG-rot")] == [
        "shibata",
        "rice",
        "fg_rot",
    ]
    close(bw.convert_bandwidth(1.0, "gaussian", "epanechnikov"), (30 * np.pi**0.5) ** 0.2)
    with pytest.raises(bw.BandwiseError, match="dpi has no criterion"):
        bw.smooth(X, Y).criterion("dpi")
