"""Quantile curves against linear programs, and intervals for new rows."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, sparse, stats
from support import close
from test_circles_and_past import KERNELS

import bandwise as bw

NOISES = {
    "normal": lambda r, x: r.normal(0, 0.3, len(x)),
    "skewed": lambda r, x: r.exponential(0.5, len(x)),
    "unequal": lambda r, x: r.normal(0, 0.05 + x),
    "heavy": lambda r, x: 0.2 * r.standard_t(3, len(x)),
    "turning": lambda r, x: np.where(r.random(len(x)) < x, 1, -1) * r.exponential(0.4, len(x)),
}


def sample(rows, noise="normal", seed=0):
    r = np.random.default_rng(seed)
    x = r.random(rows)
    return x, np.sin(7 * x) + NOISES[noise](r, x)


def program(offsets, y, k, share, degree):
    """The least check loss, by its dual, whose multipliers are the coefficients."""
    design = np.vander(offsets[k > 0], degree + 1, increasing=True)
    bounds = np.c_[(share - 1) * k[k > 0], share * k[k > 0]]
    solved = optimize.linprog(
        -y[k > 0], A_eq=sparse.csr_array(design.T), b_eq=np.zeros(degree + 1), bounds=bounds
    )
    return -solved.eqlin.marginals


@pytest.mark.parametrize("kernel", ["epanechnikov", "tricube", "gaussian"])
@pytest.mark.parametrize(("share", "degree"), [(0.5, 0), (0.9, 1), (0.1, 2), (0.25, 3)])
def test_a_quantile_is_the_linear_programs_solution(kernel, share, degree):
    (x, y), h = sample(1200, "skewed"), 0.06 if kernel == "gaussian" else 0.15
    w, x = np.random.default_rng(1).uniform(0.5, 2, 1200), np.round(x, 3)
    fit = bw.smooth(x, y, quantile=share, bandwidth=h, kernel=kernel, degree=degree, weights=w)
    offsets = (x - x[:25, None]) / h
    exact = np.array([program(u, y, w * KERNELS[kernel](u), share, degree) for u in offsets])
    close(fit.fitted[:25], exact[:, 0], 1e-6)
    if degree:
        close(fit.predict(x[:25], derivative=1) * h, exact[:, 1], 1e-6)


@pytest.mark.parametrize("side", ["both", "past"])
def test_between_knots_the_error_is_a_fraction_of_the_standard_error(side):
    x, y = sample(30_000, "skewed")
    fit = bw.smooth(x, y, quantile=0.8, bandwidth=0.03, side=side)
    offsets = (x - x[:30, None]) / 0.03
    weights = KERNELS["epanechnikov"](offsets) * ((offsets <= 0) | (side == "both"))
    exact = [program(u, y, k, 0.8, 1)[0] for u, k in zip(offsets, weights, strict=True)]
    misses = abs(fit.fitted[:30] - exact) / fit.standard_error(x[:30])
    assert misses.mean() < (0.1 if side == "both" else 0.4)
    close(fit.predict(x[:30]), fit.fitted[:30], 1e-8)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_the_share_below_is_right_along_x(noise, share):
    fit = bw.smooth(*sample(4000, noise), quantile=share)
    x, y = sample(40_000, noise, seed=1)
    below = stats.binned_statistic(x, y < fit.predict(x), bins=5).statistic
    close(below, share, 0.045)


@pytest.mark.parametrize("rows", [3000, 30_000])
def test_tied_y(rows):
    r = np.random.default_rng(0)
    y = r.poisson(1 + 5 * (x := r.random(rows)))
    fitted = bw.smooth(x, y, quantile=0.75).fitted
    below, up_to = stats.binned_statistic(x, [y < fitted - 1e-9, y <= fitted + 1e-9], bins=5)[0]
    assert (below < 0.79).all()
    assert (up_to > 0.71).all()
    close(bw.smooth(x, 0 * y + 3, quantile=0.2).fitted, 3, 0)


@pytest.mark.parametrize("seed", range(5))
def test_shift_scale_order_and_mirror(seed):
    x, y = sample(300, "heavy", seed)
    fit, order = bw.smooth(x, y, quantile=0.7), np.random.default_rng(seed).permutation(300)
    moved = bw.smooth(3 * x[order] - 5, 1e3 * y[order] + 1e6, quantile=0.7)
    close((moved.fitted - 1e6) / 1e3, fit.fitted[order], 1e-5)
    close(bw.smooth(x, -y, quantile=0.3, bandwidth=fit.selection).fitted, -fit.fitted, 1e-7)
    close(bw.smooth(x, 2 * x - 1, quantile=0.7).fitted, 2 * x - 1, 1e-8)


def test_quantiles_stay_apart_where_x_is_sparse():
    r = np.random.default_rng(0)
    y = np.sin(4 * np.minimum(x := r.lognormal(0, 0.7, 3000), 2)) + r.normal(0, 0.3, 3000)
    low, high = (bw.smooth(x, y, quantile=it).fitted for it in (0.1, 0.9))
    assert (high - low)[x < np.quantile(x, 0.997)].min() > 0.2


def test_a_quantiles_intervals_cover_it():
    at = np.linspace(0.05, 0.95, 19)
    truth, inside = np.sin(7 * at) + stats.expon.ppf(0.8, scale=0.5), []
    for seed in range(40):
        lower, upper = bw.smooth(*sample(1000, "skewed", seed), quantile=0.8).interval(at)
        inside.append((lower < truth) & (truth < upper))
    assert 0.91 < np.mean(inside) < 0.985


def covered(fit, x, y, level):
    lower, upper = fit.prediction_interval(x, level=level)
    return stats.binned_statistic(x, [y < lower, y > upper], bins=3).statistic


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_new_rows_are_covered_in_each_third_and_missed_on_both_sides(noise, level):
    new = sample(20_000, noise, seed=99)
    misses = np.mean(
        [covered(bw.smooth(*sample(2000, noise, it)), *new, level) for it in range(6)], 0
    )
    close(misses.sum(0), 1 - level, 0.03)
    close(misses, (1 - level) / 2, 0.03)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_new_rows_of_a_likelihood(family):
    r = np.random.default_rng(0)
    mean = np.exp(2 + np.sin(7 * (x := r.random(22_000))))
    y = r.negative_binomial(5, 5 / (5 + mean)) if family == "poisson" else r.gamma(3, mean / 3)
    fit = bw.smooth(x[:2000], y[:2000], family=family)
    close(covered(fit, x[2000:], y[2000:], 0.9).sum(0), 0.1, 0.03)
    ends = np.array(fit.prediction_interval())
    assert ends.min() >= 0
    assert (ends == ends.round()).all() == (family == "poisson")


def test_a_few_rows_cover_too():
    inside = []
    for seed in range(300):
        x, y = sample(25, seed=seed)
        lower, upper = bw.smooth(x[:15] / 5, y[:15] - np.sin(7 * x[:15])).prediction_interval(
            x[15:] / 5
        )
        noise = y[15:] - np.sin(7 * x[15:])
        inside.append((lower < noise) & (noise < upper))
    close(np.mean(inside), 0.95, 0.03)


def test_the_expression_gives_each_groups_intervals():
    x, y = sample(601)
    frame = pl.DataFrame({"x": x, "y": y, "g": np.arange(601) // 300})
    found = frame.select(bw.expr.prediction_interval("x", "y", level=0.9).over("g")).unnest("y")
    close(
        found[300:600].to_numpy().T,
        bw.smooth(x[300:600], y[300:600]).prediction_interval(level=0.9),
    )
    assert found.row(600, named=True) == {"lower": None, "upper": None}
