"""Large tables and clouds, which take fast sums, against dense NumPy; and what surfaces offer."""

import itertools
import pickle

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from scipy.special import logsumexp
from support import close

import bandwise as bw

ROWS = 6000
DESIGNS = {
    "normal": lambda r: r.normal(size=(ROWS, 2)),
    "cauchy": lambda r: r.standard_cauchy((ROWS, 2)),
    "clusters": lambda r: (
        5 * r.random((9, 2))[r.integers(0, 9, ROWS)] + r.normal(0, 1e-3, (ROWS, 2))
    ),
    "collinear": lambda r: r.normal(size=(ROWS, 1)) + r.normal(0, 1e-3, (ROWS, 2)),
    "offset": lambda r: 1e6 + r.random((ROWS, 2)),
    "space": lambda r: r.normal(size=(ROWS, 3)),
}


@pytest.fixture(params=DESIGNS)
def cloud(request):
    return DESIGNS[request.param](np.random.default_rng(0))


def mixed(rows, seed=0):
    r = np.random.default_rng(seed)
    X = {"x": r.random(rows), "o": r.integers(0, 5, rows), "u": r.integers(0, 3, rows)}
    truth = np.sin(6 * X["x"]) + X["o"] / 3 + (X["u"] == 1)
    return pl.DataFrame(X), truth + r.normal(0, 0.4, rows), truth


def plane(rows=300):
    r = np.random.default_rng(1)
    X = r.random((rows, 2))
    truth = np.sin(6 * X[:, 0]) + X[:, 1] ** 2
    return X, truth + r.normal(0, 0.2, rows), truth


KINDS = {"ordered": "o", "unordered": "u", "unordered_kernel": "liracine"}


def influence(X, at, width, weights=1.0):
    """The local line's coefficients per unit of each y."""
    root = np.sqrt(weights * np.exp(-0.5 * (((X - at) / width) ** 2).sum(1)))
    return np.linalg.pinv(np.c_[np.ones(len(X)), X - at] * root[:, None], 1e-13) * root


def test_fits_are_the_direct_sums(cloud):
    r = np.random.default_rng(1)
    y, weights = np.sin(2 * cloud).sum(1) + r.normal(0, 0.3, ROWS), r.random(ROWS) + 0.1
    fit = bw.regress(cloud, y, bandwidth=[0.3] * cloud.shape[1], weights=weights)
    rows = np.flatnonzero(fit.leverage < 0.9)[::60]
    lines = np.array([influence(cloud, cloud[row], 0.3, weights) for row in rows])
    close(fit.fitted[rows] - lines[:, 0] @ y, 0, 1e-6 * y.std())
    close(fit.leverage[rows], lines[np.arange(len(rows)), 0, rows], 1e-6)
    close(fit.gradient(cloud[rows]), lines[:, 1:] @ y, 1e-4)


@pytest.mark.parametrize("degree", range(3))
@pytest.mark.parametrize("design", DESIGNS)
def test_many_positions_agree_with_a_few(design, degree):
    """Fewer than 64 are fitted directly. These include far rows, and positions beside them."""
    cloud = DESIGNS[design](np.random.default_rng(0))
    y = np.sin(2 * cloud).sum(1) + np.random.default_rng(1).normal(0, 0.3, ROWS)
    fit = bw.regress(cloud, y, bandwidth=[0.4] * cloud.shape[1], degree=degree)
    at = cloud[np.argsort(-fit.leverage)[np.r_[:40, 40:ROWS:100]]]
    at = at + (degree < 2) * 0.01
    for method, tolerance in [(fit.predict, 1e-6 * y.std()), (fit.standard_error, 1e-4)]:
        close(method(at), np.concatenate([method(at[:50]), method(at[50:])]), tolerance)


@pytest.mark.parametrize("jitter", [0, 1e-12, 1e-9, 1e-7, 1e-5])
def test_lines_in_tight_clusters_agree_with_direct_ones(jitter):
    r = np.random.default_rng(0)
    X = 5 * r.random((12, 2))[r.integers(0, 12, 20_000)] + jitter * r.normal(size=(20_000, 2))
    y = np.sin(3 * X).sum(1) + r.normal(0, 0.3, 20_000)
    fit = bw.regress(X, y, bandwidth=[0.2, 0.2])
    direct = np.concatenate([fit.predict(X[first : first + 50]) for first in range(0, 400, 50)])
    close(fit.fitted[:400] - direct, 0, 1e-6 * y.std())


def test_a_term_that_is_rounding_error_is_dropped():
    """Squares of such jitter have no digits left, and must not move a fit off the means."""
    for seed in range(12):
        r = np.random.default_rng(seed)
        cluster = r.integers(0, 12, 2400)
        X = 5 * r.random((12, 2))[cluster] + 1e-9 * r.normal(size=(2400, 2))
        y = np.sin(3 * X).sum(1) + r.normal(0, 0.3, 2400)
        fit = bw.regress(X, y, bandwidth=[0.2, 0.2], degree=2)
        means = np.bincount(cluster, y) / np.bincount(cluster)
        assert (abs(fit.fitted - means[cluster]) < 5 * 0.3 * np.sqrt(fit.leverage)).all()


@pytest.mark.parametrize("method", ["cv", "aicc"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fast_search_does_as_well_as_a_direct_one(method, seed):
    """The last row takes the table past the switch."""
    r = np.random.default_rng(seed)
    X = np.c_[r.random(3001), r.normal(size=3001)]
    y = np.sin(6 * X[:, 0]) + X[:, 1] ** 2 / 2 + r.normal(0, 0.5, 3001)
    direct = bw.regress(X[:-1], y[:-1], bandwidth=method).selection.score
    fast = bw.regress(X, y, bandwidth=method).bandwidth
    found = bw.regress(X[:-1], y[:-1], bandwidth=fast).criterion(method)
    assert (found / direct - 1 if method == "cv" else found - direct) < 1e-3


def test_a_search_leaves_the_spike_of_a_far_row():
    r = np.random.default_rng(1)
    _, b, c, noise = r.random(4000), r.normal(size=4000), r.random(4000), r.normal(size=4000)
    X, y = np.c_[np.exp(b), c], b + np.sin(4 * c) + 0.5 * noise
    scores = [bw.regress(X, y, bandwidth=[it, 0.12]).criterion("cv") for it in (0.1, 0.15, 0.3)]
    assert scores[1] > 1
    assert bw.regress(X, y).selection.score < min(scores)


def test_a_search_crosses_a_spike_to_its_wide_side():
    r = np.random.default_rng(9)
    X = np.c_[r.normal(size=(4000, 2))[:, 0], np.full(4000, 2.0)]
    y = np.sin(2 * X).sum(1) + 0.3 * r.normal(size=4000)
    widths = np.geomspace(0.03, 0.4, 12)
    scores = [bw.regress(X, y, bandwidth=[it, 1]).criterion("cv") for it in widths]
    assert bw.regress(X, y).selection.score < 1.001 * min(scores)


def test_lone_rows_get_the_direct_slopes():
    r = np.random.default_rng(2)
    X = r.normal(size=(3200, 2))
    fit = bw.regress(X, np.sin(2 * X).sum(1) + r.normal(0, 0.3, 3200), bandwidth=[0.1, 0.1])
    at = X[np.argsort(-fit.leverage)[:100]]
    close(fit.gradient(at), np.r_[fit.gradient(at[:50]), fit.gradient(at[50:])], 1e-4)


@pytest.mark.parametrize("options", [{}, {"ordered_kernel": "racineliyan", "bounds": "range"}])
def test_discrete_columns_are_cells(options):
    X, y, _ = mixed(ROWS)
    fit = bw.regress(X, y, bandwidth=[0.05, 0.3, 0.1], **KINDS, **options)
    at = X[:100].with_columns(u=pl.col("u") + 1)
    close(fit.predict(at), np.r_[fit.predict(at[:50]), fit.predict(at[50:])], 1e-6)
    close(fit.fitted[:50], fit.predict(X[:50]), 1e-6)
    close(np.array(fit.interval(X[:100]))[:, :50], fit.interval(X[:50]), 1e-5)


@pytest.mark.parametrize("method", ["cv", "aicc"])
def test_a_fast_search_finds_the_minimum(method):
    X, y, _ = mixed(4000)
    fit = bw.regress(X, y, bandwidth=method, **KINDS)
    best = np.array(list(fit.bandwidth.values()))
    for factors in np.exp(np.r_[np.eye(3), -np.eye(3)] * 0.3):
        other = bw.regress(X, y, bandwidth=best * factors, **KINDS).criterion(method)
        assert fit.selection.score < other + 1e-4 * abs(other)
    close(fit.criterion(method), fit.selection.score, 1e-9)


def test_fast_cv_leaves_each_row_out():
    X, y, _ = plane(3100)
    fit = bw.regress(X, y, bandwidth=[0.03, 0.1])
    left_out = [
        influence(X, X[i], [0.03, 0.1], np.arange(len(y)) != i)[0] @ y for i in range(len(y))
    ]
    close(fit.criterion("cv") / np.mean((y - left_out) ** 2), 1, 1e-7)


def test_beyond_the_fast_sums_the_search_takes_a_subsample():
    X, y, _ = plane(21_000)
    with pytest.warns(bw.BandwidthWarning, match="20000 of the 21000 rows"):
        fit = bw.regress(X, y, kernel="biweight", degree=0)
    assert fit.selection.details["subsample"] == 20_000
    assert "subsample" not in bw.regress(X, y).selection.details


def test_densities_are_the_direct_sums(cloud):
    d = cloud.shape[1]
    matrix, weights = 0.02 * (np.eye(d) + 0.7), np.random.default_rng(1).random(ROWS)
    estimate = bw.density(cloud, bandwidth=matrix, weights=weights)
    at = cloud[:400] + np.linspace(0, 3, 400)[:, None] ** 4
    root = np.linalg.cholesky(matrix)
    squares = (((at[:, None] - cloud) @ np.linalg.inv(root).T) ** 2).sum(2)
    logs = logsumexp(-squares / 2, 1, weights / weights.sum())
    logs -= np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
    close(estimate.pdf(at) - np.exp(logs), 0, 1e-6 * np.exp(logs.max()))
    close(estimate.logpdf(at), logs, 2e-6)


@pytest.mark.parametrize("method", ["plugin", "ucv", "bcv"])
def test_fast_selectors_agree_with_direct_ones(method):
    """A last row of next to no weight takes the cloud past the switch."""
    r = np.random.default_rng(0)
    x = r.normal(size=(3001, 2)) @ [[1, 0.5], [0, 1]] + 3 * r.integers(0, 2, (3001, 1))
    fast = bw.density(x, bandwidth=method, weights=np.r_[np.ones(3000), 1e-12]).selection
    direct = bw.density(x[:3000], bandwidth=method).selection
    close(fast.score / direct.score, 1, 1e-4)
    close(fast.bandwidth / direct.bandwidth, 1, 1e-4 if method == "plugin" else 0.05)


def test_whole_numbers_leave_no_ridges():
    r = np.random.default_rng(0)
    x = np.c_[r.integers(0, 10, 5000), r.normal(size=5000)]
    heights = bw.density(x).pdf([[it / 2, 0] for it in range(2, 16)]) * np.sqrt(2 * np.pi)
    on, between = heights.reshape(-1, 2).mean(0)
    close([on, between], 0.1, 0.012)
    assert on / between < 1.05  # The least width leaves a ripple of 2% each way.


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
@pytest.mark.parametrize("method", ["ucv", "bcv"])
def test_cross_validation_rescales_with_a_column(method):
    for seed in range(15):
        x, units = np.random.default_rng(seed).lognormal(size=(60, 3)), np.array([1, 37.3, 1e-3])
        plain, scaled = (bw.density(it, bandwidth=method).bandwidth for it in (x, x * units))
        close(scaled / np.outer(units, units), plain, 1e-9)


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize("degree", [0, 1])
def test_kernels_of_higher_order(order, degree):
    r = np.random.default_rng(0)
    x = r.random(300)
    fit = bw.regress(
        {"x": x}, np.sin(6 * x) + r.normal(0, 0.3, 300), kernel_order=order, degree=degree
    )
    lower, upper = fit.interval()
    assert np.sqrt(np.mean((fit.fitted - np.sin(6 * x)) ** 2)) < 0.1
    assert (upper - lower).max() < 1


def test_intervals_allow_for_smoothing_across_levels():
    def covered(seed):
        X, y, truth = mixed(300, seed)
        lower, upper = bw.regress(X, y, ordered="o", unordered="u").interval()
        return np.mean((lower < truth) & (truth < upper))

    assert 0.93 < np.mean([covered(seed) for seed in range(100, 130)]) < 0.97


def test_sigma_df_and_leverage():
    X, y, _ = plane(120)
    weights = np.r_[0, np.linspace(1, 2, 119)]
    fit = bw.regress(X, y, bandwidth=[0.1, 0.3], weights=weights)
    w = weights[1:] / weights[1:].mean()
    hat = np.array([influence(X[1:], at, [0.1, 0.3], w)[0] for at in X[1:]])
    close(fit.leverage, np.r_[0, np.diag(hat)])
    close(fit.df, np.trace(hat))
    freedom = 119 - 2 * np.trace(hat) + (w[:, None] * hat**2 / w).sum()
    close(fit.sigma, np.sqrt(w @ (y[1:] - hat @ y[1:]) ** 2 / freedom))
    assert f"residual standard error (sigma) {fit.sigma:.4g}" in fit.summary()


@pytest.mark.parametrize("rows", [400, 4000])
def test_robust_rounds_ignore_outliers(rows):
    X, y, truth = plane(rows)
    spoiled = y + 30 * (np.arange(rows) % 20 == 0)
    clean, fit = bw.regress(X, y), bw.regress(X, spoiled, robust=3)
    assert np.std(fit.fitted - truth) < 1.5 * np.std(clean.fitted - truth)
    close(pickle.loads(pickle.dumps(fit)).fitted, fit.fitted, 1e-12)


def test_bounds_may_be_the_range():
    X, y, _ = plane()
    ends = {f"x{index}": (it.min(), it.max()) for index, it in enumerate(X.T)}
    given, ranged = (bw.regress(X, y, bandwidth=[0.1, 0.3], bounds=it) for it in (ends, "range"))
    close(ranged.fitted, given.fitted, 0)
    close(pickle.loads(pickle.dumps(ranged)).fitted, given.fitted, 0)


def test_limits_hold_a_search():
    X, y, _ = plane()
    with pytest.warns(bw.BandwidthWarning, match="bound"):
        each = bw.regress(X, y, bandwidth=bw.Selector("cv", lower={"x0": 0.2}, upper=[None, 0.05]))
        shared = bw.regress(X, y, bandwidth=bw.Selector("cv", lower=2.0, upper=3.0))
        line = bw.regress(X[:, :1], y, bandwidth=bw.Selector("cv", lower=0.3))
    close(list(each.bandwidth.values()), [0.2, 0.05])
    close([shared.bandwidth["x0"], line.bandwidth["x0"]], [2, 0.3])
    with pytest.raises(bw.BandwiseError, match="lower"):
        bw.smooth(X[:, 0], y, bandwidth=bw.Selector("cv", lower=[0.1]))


def test_each_column_has_its_own_degrees():
    X, y, _ = plane(150)
    for search in ("coordinate", "exhaustive"):
        options = {"min_degree": [2, 0], "max_degree": [3, 0], "degree_search": search}
        assert bw.regress(X, y, degree="auto", **options).degree in [(2, 0), (3, 0)]


def test_a_likelihood_takes_aic():
    X, _, truth = plane(400)
    y = np.random.default_rng(0).poisson(np.exp(truth))
    fit = bw.regress(X, y, bandwidth="aic", family="poisson")
    deviance = 2 * (y * np.log(np.maximum(y, 1) / fit.fitted) - y + fit.fitted)
    close(fit.selection.score, deviance.mean() + 2 * fit.df / 400, 1e-8)
    assert np.std(np.log(fit.fitted) - truth) < 0.2


def test_expressions_equal_the_functions():
    X, y, _ = mixed(300)
    frame = X.with_columns(y=y, g=pl.int_range(300) // 299)
    fits = bw.expr.regress_fit(["x", "o"], "y", level=0.9, ordered="o", robust=1).over("g")
    result = frame.select(fits, bw.expr.joint_density(["x", "y"]).over("g")).unnest("y")
    fit = bw.regress(X[:299, :2], y[:299], ordered="o", robust=1)
    rows = frame[:299].select("x", "y")
    expected = [fit.fitted, fit.residuals, fit.leverage, fit.standard_error()]
    close(
        result[:299].to_numpy().T,
        [*expected, *fit.interval(level=0.9), bw.density(rows).pdf(rows)],
        0,
    )
    assert result.row(299) == (None,) * 7


def test_plots_take_their_levels():
    X, y, _ = plane()
    fit = bw.regress(X, y)
    close(fit.plot(surface=True, levels=[-1, 0, 1]).collections[0].levels, [-1, 0, 1])
    assert len(fit.plot(method="bootstrap", level=0.8)) == 2
    assert len(bw.density(X).plot(levels=[0.5, 0.9]).collections[0].levels) == 2
    band = bw.smooth(X[:, 0], y).plot(method="bootstrap", level=0.8).collections[0]
    assert band.get_label() == "80% interval"
    with pytest.raises(bw.BandwiseError, match="two continuous"):
        fit.plot(surface=("x0", "x0"))
    pyplot.close("all")


def test_auto_keeps_estimates_within_the_range_of_y_and_its_selection_does_too():
    for seed in range(10):
        r = np.random.default_rng(seed)
        X, at = r.uniform(0, 2 * np.pi, (50, 2)), r.uniform(-1, 7, (500, 2))
        y = np.sin(X[:, 0]) * np.cos(X[:, 1]) + r.normal(0, 0.2, 50)
        fit = bw.regress(X, y, bandwidth="auto")
        assert np.abs(fit.predict(at) - np.clip(fit.predict(at), y.min(), y.max())).max() < 1e-12
    lower, upper = fit.interval([[-5, -5]])
    assert (fit.gradient([[-5, -5]]) == 0).all() and lower <= y.max() and upper >= y.min()
    for again in (bw.regress(X, y, bandwidth=fit.selection), pickle.loads(pickle.dumps(fit))):
        close(again.predict(at), fit.predict(at))
    assert bw.regress(X[:, 0], X[:, 0], bandwidth="auto").predict([99]) == pytest.approx(
        X[:, 0].max()
    )


def test_a_far_row_cannot_spike_auto():
    def error(method, seed):
        r = np.random.default_rng(seed)
        X = np.c_[r.lognormal(0, 1.2, 400), r.normal(size=400)]
        truth = np.sin(2 * np.log1p(X[:, 0]) ** 2) * np.exp(-X[:, 0] / 5) + X[:, 1] ** 2 / 4
        return np.mean(
            (bw.regress(X, truth + r.normal(0, 0.3, 400), bandwidth=method).fitted - truth) ** 2
        )

    ratios = [error("auto", seed) / error("aicc", seed) for seed in range(12)]
    assert max(ratios) < 1.5, ratios


@pytest.mark.parametrize("method", ["cv", "aicc"])
@pytest.mark.parametrize("rows", [900, 2300])
def test_a_search_that_is_judged_by_some_rows_ends_at_the_minimum_of_all(method, rows):
    r = np.random.default_rng(rows)
    X = np.c_[r.random((rows, 3)), r.integers(0, 3, rows), r.integers(0, 4, rows)]
    y = (
        np.sin(6 * X[:, 0])
        + 4 * X[:, 1] * X[:, 2] ** 3
        + X[:, 3:].sum(1) / 4
        + r.normal(0, 0.3, rows)
    )
    options = {"unordered": 3, "ordered": 4, "weights": r.uniform(0.5, 2, rows)}
    fit = bw.regress(X, y, bandwidth=method, **options)
    # The fitted values come from the other solver.
    w, residuals, own = options["weights"] / options["weights"].mean(), fit.residuals, fit.leverage
    aicc = np.log(np.mean(w * residuals**2)) + (1 + own.mean()) / (1 - (own.sum() + 2) / rows)
    close(
        fit.selection.score, np.mean(w * (residuals / (1 - own)) ** 2) if method == "cv" else aicc
    )
    for name, factor in itertools.product({*fit.bandwidth} - {*fit.smoothed_out}, [0.95, 1.05]):
        nearby = fit.bandwidth | {name: factor * fit.bandwidth[name]}
        assert bw.regress(X, y, bandwidth=nearby, **options).criterion(method) > fit.selection.score


def test_a_long_search_says_so_before_it_starts():
    r = np.random.default_rng(0)
    with pytest.raises(bw.BandwidthWarning, match=r"will take about .*subsample=\d+.*additive"):
        bw.regress(r.random((20_000, 8)), r.poisson(2, 20_000), family="poisson", degree=2)
