"""Densities of several variables, against R's ks and dense NumPy code."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.polynomial.hermite_e import hermegauss, hermeval
from scipy import optimize, special, stats
from support import agree, cases, close, table

import bandwise as bw

KS = pytest.mark.parametrize("case", cases("ks"), ids=lambda case: case["data"])
PLANAR = pytest.mark.parametrize(
    "case", [case for case in cases("ks") if len(case["x"]) == 2], ids=lambda case: case["data"]
)
METHODS = ["normal", "plugin", "ucv", "bcv"]


def density(x, bandwidth="auto", kernel="gaussian", weights=None, bounds=None):
    return bw.density(x, bandwidth=bandwidth, kernel=kernel, weights=weights, bounds=bounds)


def chosen(x, method, diagonal=False, weights=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bw.BandwidthWarning)
        return density(x, bw.Selector(method, diagonal=diagonal), weights=weights).selection


def data(case):
    return table(case["data"]).select(case["x"]).to_numpy()


def blobs(n=150, d=2, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, d)) + 3 * random.integers(0, 2, (n, 1))
    return x @ (np.eye(d) + 0.3 * random.normal(size=(d, d))), random.random(n) + 0.2


def same_matrix(actual, expected, tolerance):
    """Each entry is judged against the diagonal entries of its row and column."""
    deviations = np.sqrt(np.diag(expected))
    assert (
        np.abs((actual - np.array(expected)) / np.outer(deviations, deviations)).max() < tolerance
    )


def criterion(method, x, matrix, weights=None):
    n, d = x.shape
    w = np.full(n, 1 / n) if weights is None else weights / weights.sum()
    offsets = x[:, None] - x
    u = np.einsum("ijk,kl,ijl->ij", offsets, np.linalg.inv(matrix), offsets)
    if method == "ucv":
        terms = np.exp(-u / 4) - 2 ** (1 + d / 2) * np.exp(-u / 2) / (1 - w @ w)
    else:
        terms = np.exp(-u / 4) * (u**2 - 4 * (d + 2) * u + 4 * d * (d + 2)) / 64
    np.fill_diagonal(terms, 0)
    return (w @ w + w @ terms @ w) / np.sqrt(np.linalg.det(4 * np.pi * np.array(matrix)))


def dense_plugin(x, weights, diagonal=False, like_ks=False):
    """Duong and Hazelton (2003), with every functional as a product of Hermite polynomials.

    `like_ks` makes the changes that reproduce ks 1.14 in two dimensions: the raw columns are
    sphered, the pilots heed even derivatives only, and the functional with k derivatives along
    the second axis is replaced by the k-th entry of the flattened tensor of order 6.
    """
    d, w = x.shape[1], weights / weights.sum()
    covariance, axes = np.cov(x.T, aweights=w), np.eye(d, dtype=int)
    deviations = np.ones(d) if like_ks and not diagonal else np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    root = deviations[:, None] * (axes if diagonal else (vectors * np.sqrt(values)) @ vectors.T)
    z = np.linalg.solve(root, x.T).T

    def derivative(r, at, g):
        factors = (hermeval(at[..., i] / g, [0] * k + [1]) / g ** (k + 1) for i, k in enumerate(r))
        return np.prod(list(factors), 0) * stats.norm.pdf(at / g).prod(-1)

    def normal_reference(r):
        """A moment of the characteristic function, by Gauss-Hermite quadrature."""
        doubled = 2 * np.cov(z.T, aweights=w)
        nodes, masses = (np.array([*itertools.product(v, repeat=d)]) for v in hermegauss(5))
        powers = (nodes @ np.linalg.inv(np.linalg.cholesky(doubled))) ** r
        return masses.prod(1) @ powers.prod(1) / np.sqrt(np.linalg.det(doubled)) / (2 * np.pi) ** d

    def pilot(j, psi):
        counts = range(0, j + 1, 2 if like_ks else 1)
        orders = [np.array(r) for r in itertools.product(counts, repeat=d) if sum(r) == j]
        peaks = np.array([derivative(r, np.zeros(d), 1) for r in orders])
        sums = np.array([sum(psi(r + 2 * e) for e in axes) for r in orders])

        def samse(g):
            return np.sum((peaks * (w @ w) / g ** (j + d) + g**2 * sums / 2) ** 2)

        g = optimize.minimize_scalar(samse, bounds=(0.1, 2), options={"xatol": 1e-10}).x
        return lambda r: w @ derivative(r, z[:, None] - z, g) @ w

    sixth = pilot(6, normal_reference)
    flattened = [sum(e) for e in itertools.product(axes, repeat=6)]
    fourth = pilot(4, (lambda r: sixth(flattened[r[1]])) if like_ks else sixth)
    psi = np.reshape([fourth(sum(e)) for e in itertools.product(axes, repeat=4)], (d * d, d * d))
    free = np.diag_indices(d) if diagonal else np.tril_indices(d)

    def matrix(entries):
        factor = np.zeros((d, d))
        factor[free] = entries
        return factor @ factor.T

    def log_amise(entries):
        h = matrix(entries)
        variance = w @ w / np.sqrt(np.linalg.det(4 * np.pi * h))
        return np.log(variance + h.ravel() @ psi @ h.ravel() / 4)

    best = optimize.minimize(log_amise, 0.4 * axes[free], jac="3-point", tol=1e-8)
    return root @ matrix(best.x) @ root.T


@KS
def test_the_normal_rule_and_values_match_ks(case):
    x = data(case)
    fit = density(x, "normal")
    close(fit.bandwidth, case["Hns"])
    np.testing.assert_allclose(fit.pdf(x[:5]), case["pdf_at_first_rows_with_Hns"], rtol=1e-8)


@pytest.mark.xfail(
    strict=True, reason="ks's second pilot departs from the paper; see the next test"
)
@PLANAR
def test_the_plugin_is_within_five_percent_of_ks(case):
    same_matrix(density(data(case), "plugin").bandwidth, case["Hpi"], 0.05)


@PLANAR
@pytest.mark.parametrize(("diagonal", "key"), [(False, "Hpi"), (True, "Hpi_diag")])
def test_the_plugin_differs_from_ks_only_in_the_pilot(case, diagonal, key):
    x, weights = data(case), np.ones(len(data(case)))
    same_matrix(dense_plugin(x, weights, diagonal, like_ks=True), case[key], 1e-3)
    same_matrix(chosen(x, "plugin", diagonal).bandwidth, dense_plugin(x, weights, diagonal), 1e-5)


@pytest.mark.parametrize(
    ("case", "method", "key"),
    [
        pytest.param(case, method, key, id=f"{case['data']}-{method}")
        for case in cases("ks")
        for method, key in [("ucv", "Hlscv"), ("bcv", "Hbcv")]
        if key in case
    ],
)
def test_searches_end_no_worse_than_ks(case, method, key):
    x, selection = data(case), chosen(data(case), method)
    assert selection.score == pytest.approx(criterion(method, x, selection.bandwidth), rel=1e-8)
    assert selection.score <= criterion(method, x, case[key])


@pytest.mark.parametrize("d", [2, 3])
def test_the_plugin_follows_its_definition(d):
    x, weights = blobs(45, d)
    same_matrix(density(x, "plugin", weights=weights).bandwidth, dense_plugin(x, weights), 1e-5)


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("method", ["ucv", "bcv"])
def test_a_search_ends_at_a_minimum(method, diagonal):
    x, weights = blobs(400)
    selection = chosen(x, method, diagonal, weights)
    assert selection.status == "ok"
    assert (selection.bandwidth[0, 1] == 0) == diagonal
    assert selection.score == pytest.approx(criterion(method, x, selection.bandwidth, weights))
    for change in np.random.default_rng(0).normal(0, 0.01, (8, 2, 2)):
        stretch = np.eye(2) + (change * np.eye(2) if diagonal else change)
        nearby = stretch @ selection.bandwidth @ stretch.T
        assert criterion(method, x, nearby, weights) > selection.score


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_bandwidths_follow_shifts_and_scales(method, diagonal):
    (x, weights), scales = blobs(200, 3), np.array([1e-9, 1.0, 3e7])
    moved = chosen((x + np.array([5, -1e4, 0])) * scales, method, diagonal, 1e9 * weights)
    expected = chosen(x, method, diagonal, weights).bandwidth * np.outer(scales, scales)
    same_matrix(moved.bandwidth, expected, 1e-5)


@pytest.mark.parametrize("d", range(2, 7))
def test_values_equal_a_direct_sum(d):
    x, weights = blobs(203, d)
    x += 1e7
    fit = density(x, weights=weights)
    at = np.vstack([x[:9] + 0.1, x[:3] + 300])
    kernel = stats.multivariate_normal(cov=fit.bandwidth)
    logs = special.logsumexp(kernel.logpdf(at[:, None] - x), 1, weights / weights.sum())
    assert fit.selection.status == "ok"
    close(fit.logpdf(at), logs)
    np.testing.assert_allclose(fit.pdf(at), np.exp(logs), rtol=1e-10)


@KS
def test_auto_is_near_the_plugin_on_plain_rows(case):
    fit, plugin = density(data(case)), density(data(case), "plugin")
    assert (fit.selection.method, fit.selection.status) == ("auto", "ok")
    ratios = np.sqrt(np.linalg.eigvals(np.linalg.solve(plugin.bandwidth, fit.bandwidth)).real)
    assert 0.5 < stats.gmean(ratios) < 2


def test_auto_thins_a_large_sample():
    x = np.random.default_rng(0).normal(size=(200_000, 2))
    fit = density(x)
    assert fit.selection.details["pilot_rows"] == 8000
    # Near its best the likelihood is flat, so a choice by it is looser than a plug-in's.
    ratios = np.sqrt(np.linalg.eigvalsh(fit.bandwidth)) * len(x) ** (1 / 6)
    assert ratios.min() > 0.75 and ratios.max() < 1.35


def test_a_search_without_a_minimum_warns_the_caller():
    x = np.repeat(blobs(30)[0], 5, axis=0)
    with pytest.warns(bw.BandwidthWarning, match="tied values") as caught:
        assert density(x, "ucv").selection.status == "at_bound"
    assert caught[0].filename == __file__


def test_forms_of_bandwidth():
    x, _ = blobs()
    close(density(x, 0.5).bandwidth, np.eye(2) / 4)
    close(density(x, [2, 3]).bandwidth, np.diag([4, 9]))
    close(density(x, [[2, 1], [1, 3]]).bandwidth, [[2, 1], [1, 3]])
    selection = density(x).selection
    assert isinstance(selection, bw.Selection)
    agree(density(x[:9], selection).bandwidth, selection.bandwidth)


def test_rows_with_a_missing_value_or_no_weight_are_left_out():
    x, weights = blobs()
    spoiled = np.vstack([x, [[np.nan, 1], [50, 50], [60, 60]]])
    fit = density(spoiled, weights=[*weights, 1, 0, np.nan])
    agree(fit.pdf(x), density(x, weights=weights).pdf(x))
    assert np.isnan(fit.pdf([np.nan, 0]))


def test_tables_are_matched_by_name():
    x, _ = blobs()
    columns, expected = {"a": x[:, 0], "b": x[:, 1]}, density(x.tolist()).pdf(x)
    for frame in (dict, pl.DataFrame, pd.DataFrame):
        fit = density(frame(columns))
        assert fit.names == ("a", "b")
        agree(fit.pdf(frame({"other": ["text"] * len(x), "b": x[:, 1], "a": x[:, 0]})), expected)
        agree(fit.pdf(x[0]), expected[0])
    with pytest.raises(bw.BandwiseError, match=r"lacks the columns \['b'\]"):
        fit.pdf({"a": [1.0]})


def test_draws_have_the_moments_of_the_density():
    x, weights = blobs()
    fit = density(x, [[4, -3], [-3, 5]], weights=weights**3)
    draws = fit.sample(200_000, seed=1)
    np.testing.assert_allclose(draws.mean(0), np.average(x, 0, weights**3), atol=0.03)
    same_matrix(np.cov(draws.T), np.cov(x.T, aweights=weights**3, ddof=0) + fit.bandwidth, 0.015)
    assert (fit.sample(5, seed=1) == draws[:5]).all()
    assert (fit.sample(5, seed=2) != draws[:5]).all()


def test_the_grid_holds_the_mass_and_levels_divide_it():
    fit = density(table("faithful"))
    curve = fit.curve()
    assert (curve.columns, curve.height) == (["eruptions", "waiting", "density"], 512**2)
    cell = np.prod([np.ptp(curve[name].to_numpy()) / 511 for name in fit.names])
    heights = curve["density"].to_numpy()
    assert heights.sum() * cell == pytest.approx(1, abs=1e-3)
    masses = [heights[heights > level].sum() * cell for level in fit.levels()]
    np.testing.assert_allclose(masses, [0.25, 0.5, 0.75], atol=0.01)


def test_pickling_keeps_the_density():
    x, weights = blobs()
    fit = density({"a": x[:, 0], "b": x[:, 1]}, "ucv", weights=weights)
    copy = pickle.loads(pickle.dumps(fit))
    agree(copy.pdf(x), fit.pdf(x), 1e-14)
    assert (repr(copy), repr(copy.selection)) == (repr(fit), repr(fit.selection))


def test_singular_data_is_an_error_that_names_the_columns():
    a, b, c = blobs(d=3)[0].T
    with pytest.raises(
        bw.InsufficientDataError, match=r'^column "a", column "c", column "sum" are'
    ):
        density({"a": a, "b": b, "c": c, "sum": a + 2 * c})
    with pytest.raises(bw.InsufficientDataError, match=r'"flat" is 0\.1 in every row'):
        density({"a": a, "flat": np.full(len(a), 0.1)})
    with pytest.raises(bw.InsufficientDataError, match="too few rows"):
        density([[1, 2], [3, 5]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: density(np.tile(x, 4)), "8 columns"),
        (lambda x: density([*x, [1, np.inf]]), "column 1 is inf at row 150"),
        (lambda x: density(x * 1e200), "rescale"),
        (lambda x: density(x * np.nan), "none of the 150 rows"),
        (lambda x: density({"a": [1, 2], "b": [1]}), "same length"),
        (lambda x: density(x, weights=-np.ones(150)), "negative"),
        (lambda x: density(x, kernel="uniform"), "only kernel"),
        (lambda x: density(x, bounds=(0, 1)), "outside the bounds"),
        (lambda x: density(x, "sj"), "auto, dpi, normal, ucv, bcv, plugin"),
        (lambda x: density(x, bw.Selector("ucv", lower=1)), "option lower"),
        (lambda x: density(x, [1, 2, 3]), "3 values for 2 columns"),
        (lambda x: density(x, -1), "positive"),
        (lambda x: density(x, 1e200), "not finite"),
        (lambda x: density(x, None), "covariance matrix"),
        (lambda x: density(x, np.eye(3)), "does not suit"),
        (lambda x: density(x, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda x: density(x, [[1, 2], [2, 1]]), "positive definite"),
        (lambda x: density(x, [[1, np.nan], [0, 1]]), "not finite"),
        (lambda x: density(x).pdf([1, 2, 3]), "3 columns"),
        (lambda x: density(x).cdf(x), "one variable"),
        (lambda x: density(x).curve(10**5), "from 2 to 3162"),
        (lambda x: density(x).sample(10**12), "at most"),
        (lambda x: density(x).levels([50]), "between 0 and 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bw.BandwiseError, match=message):
        call(blobs()[0])
