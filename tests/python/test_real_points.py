"""Joint densities with far rows, heaps, bounds and seams; their parts; and shortest sets."""

import itertools
import pickle

import numpy as np
import polars as pl
import pytest
import vega_datasets
from matplotlib import pyplot
from scipy import integrate, special, stats
from support import close

import bandwise as bw

MATRIX = np.array([[0.09, 0.03, -0.02], [0.03, 0.16, 0.05], [-0.02, 0.05, 0.25]])
SUPPORTS = {"bounds": {"a": (0, 2)}, "transform": {"b": "log"}, "period": {"c": 3}}


def normal(rows, seed=0, columns=2):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def widths(fit):
    return np.sqrt(np.diag(fit.bandwidth))


def bounded(rows=60):
    z = normal(rows, 1, 3)
    return {"a": 2 * special.expit(2 * z[:, 0]), "b": np.exp(z[:, 1]), "c": z[:, 2] + z[:, 0]}


def dense(rows, at):
    """The density under SUPPORTS: the plain one at every image of a point."""
    inner, total = np.column_stack([rows["a"], np.log(rows["b"]), rows["c"]]), 0
    for sign, shift, turn in itertools.product([1, -1], [-4, 0, 4], range(-12, 13, 3)):
        image = np.column_stack([sign * at[:, 0] + shift, np.log(at[:, 1]), at[:, 2] + turn])
        total += stats.multivariate_normal(cov=MATRIX).pdf(image[:, None] - inner).mean(-1)
    return total / at[:, 1]


@pytest.mark.parametrize("far", [0, 1, 300])
def test_far_rows_do_not_flatten_the_peaks(far):
    centres = np.array([[0, 0], [3000, 500], [1000, 4000]])
    rows = np.r_[centres[np.arange(3000) % 3] + 100 * normal(3000), 490_000 + 100 * normal(far, 1)]
    peak = 1000 / len(rows) / (2 * np.pi * 100**2)
    assert 0.8 < bw.density(rows).pdf(centres).mean() / peak < 1


@pytest.mark.parametrize("rows", [2000, 200_000])
def test_a_heap_and_copies_leave_the_kernel_as_it_is_for_the_rest(rows):
    rest = normal(rows // 2)
    alone = widths(bw.density(rest))
    close(widths(bw.density(np.r_[rest, 0 * rest])), alone, 0.15)
    close(widths(bw.density(np.r_[rest, normal(len(rest), 1) * [0, 1]])), alone, 0.15)
    close(widths(bw.density(np.repeat(rest, 3, axis=0))), alone, 0.1)
    # For normal rows the best kernel is known.
    assert (np.abs(np.log(alone / len(rest) ** (-1 / 6))) < 0.3).all()


@pytest.mark.parametrize("rows", [8, 300, 12_000])
@pytest.mark.parametrize("columns", [2, 5])
def test_the_default_ignores_order_and_units(rows, columns):
    x, scales = np.exp(normal(rows, 3, columns) / 2), np.array([1e-3, -7, 1, 1e9, 2][:columns])
    matrix = bw.density(x).bandwidth
    moved = bw.density((x * scales + 5 * scales)[::-1, ::-1]).bandwidth[::-1, ::-1]
    assert np.abs(moved / np.outer(scales, scales) - matrix).max() < 1e-6 * matrix.max()


@pytest.mark.parametrize("columns", [2, 3, 6])
def test_the_default_is_sound_on_few_normal_rows(columns):
    for rows, seed in itertools.product([12, 30, 200], range(10)):
        x = normal(rows, seed, columns)
        relative = np.linalg.solve(
            bw.density(x, bandwidth="normal").bandwidth, bw.density(x).bandwidth
        )
        ratios = np.sqrt(np.linalg.eigvals(relative).real)
        assert ratios.min() > 0.15 and ratios.max() < 2.5, (rows, seed, ratios)


def test_bounds_transforms_and_periods_equal_a_sum_over_images():
    rows = bounded()
    fit = bw.density(rows, bandwidth=MATRIX, **SUPPORTS)
    at = np.random.default_rng(0).uniform([0, 0.01, -4], [2, 9, 4], (200, 3))
    assert np.abs(fit.logpdf(at) - np.log(dense(rows, at))).max() < 1e-6
    assert (fit.pdf([[-0.1, 1, 1], [2.1, 1, 1], [1, 0, 1], [1, -1, 1]]) == 0).all()
    assert np.isnan(fit.pdf([np.nan, -1, 1]))
    listed = {"bounds": [(0, 2), None, None], "transform": [None, "log", None]}
    close(bw.density(rows, bandwidth=MATRIX, period=[None, None, 3], **listed).pdf(at), fit.pdf(at))
    assert (pickle.loads(pickle.dumps(fit)).pdf(at) == fit.pdf(at)).all()


@pytest.mark.parametrize("rows", [300, 5000])
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, 1)},
        {"bounds": (0, None)},
        {"transform": "log"},
        {"transform": "logit"},
        {"period": 1},
        {"period": {"x0": 1}, "bounds": {"x1": (None, 1)}},
    ],
    ids=str,
)
def test_the_grid_holds_the_mass_and_the_draws_follow_it(rows, options):
    z = normal(rows)
    fit = bw.density(special.ndtr(z @ [[0.8, 0.4], [0, 0.6]]), **options)
    a, b, heights = fit.curve(300).to_numpy().T.reshape(3, 300, 300)

    def mass(heights):
        return integrate.trapezoid(integrate.trapezoid(heights, b[0]), a[:, 0])

    assert mass(heights) == pytest.approx(1, abs=0.003)
    draws = fit.sample(20_000)
    assert (fit.pdf(draws) > 0).all()
    assert mass(heights * a * b) == pytest.approx(np.mean(draws.prod(1)), abs=0.01)
    assert mass(heights * (heights > fit.levels(0.7))) == pytest.approx(0.7, abs=0.02)


def test_a_square_is_level_into_its_corners():
    fit = bw.density(np.random.default_rng(0).random((20_000, 2)), bounds=(0, 1))
    close(fit.pdf([[0, 0], [0, 1], [1, 0], [1, 1], [0.5, 0]]), np.ones(5), 0.2)


def test_where_a_turn_starts_does_not_matter():
    rows = np.array([180, -20]) + 6 * normal(1000)
    across = rows - np.outer(rows[:, 0] > 180, [360, 0])
    fits = [
        bw.density(rows, period=[360, None]),
        bw.density(across, period=[360, None], bounds=[(-180, 180), None]),
        bw.density(rows - [180, 0], period=[360, None]),
    ]
    for fit in fits:
        close(fit.bandwidth, bw.density(rows).bandwidth, 0.01)
    close(fits[1].pdf(across), fits[0].pdf(rows), 1e-6)
    assert fits[1].sample(999)[:, 0].min() < -170
    assert len(fits[1].plot().collections) == 1
    pyplot.close("all")


@pytest.mark.parametrize("method", ["auto", "normal", "plugin", "bcv", "ucv"])
@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_counts_are_repeated_rows(method):
    rows, counts = normal(150), np.random.default_rng(1).choice([0, 1, 1, 1, 1, 1, 1, 1, 1, 2], 150)
    fit = bw.density(rows, counts=counts, bandwidth=method, weights=np.exp(rows[:, 0] / 4))
    again = np.repeat(rows, counts, axis=0)
    repeated = bw.density(again, bandwidth=method, weights=np.exp(again[:, 0] / 4))
    close(fit.bandwidth, repeated.bandwidth, 1e-4)
    close(pickle.loads(pickle.dumps(fit)).pdf(rows), repeated.pdf(rows), 1e-3)
    assert fit.n == fit.marginal(0).n == counts.sum()


def test_expressions_and_selections_take_the_options():
    rows = pl.DataFrame(bounded(200)).with_columns(n=pl.row_index() % 3)
    fit = bw.density(rows.drop("n"), counts=rows["n"], **SUPPORTS)
    found = rows.select(bw.expr.joint_density(["a", "b", "c"], counts="n", **SUPPORTS))
    close(found["density"], fit.pdf(rows))
    others = {"bounds": SUPPORTS["bounds"], "period": SUPPORTS["period"], "counts": rows["n"]}
    close(bw.density(rows.drop("n"), bandwidth=fit.selection, **others).pdf(rows), fit.pdf(rows))


def test_a_marginal_is_the_integral_over_the_others():
    fit = bw.density(bounded(), bandwidth=MATRIX, **SUPPORTS)
    turn, across = np.linspace(0, 3, 61), np.linspace(0, 2, 201)
    pair = fit.marginal(["b", "a"])
    whole = fit.pdf({"a": 0 * turn + 0.2, "b": 0 * turn + 1.5, "c": turn})
    close(pair.pdf([1.5, 0.2]), integrate.trapezoid(whole, turn), 1e-6)
    single, summed = fit.marginal("b"), pair.pdf({"a": across, "b": 0 * across + 1.5})
    close(single.pdf(1.5), integrate.trapezoid(summed, across), 1e-4)
    assert pair.names == ("b", "a") and isinstance(single, bw.UnivariateDensity)
    assert single.cdf(0) == 0 and fit.marginal("c").quantile(1) == 3


@pytest.mark.parametrize("known", ["a", "b", "c", "ab", "ac", "cb"])
def test_a_conditional_is_the_joint_over_a_marginal(known):
    fit, point = bw.density(bounded(), bandwidth=MATRIX, **SUPPORTS), {"a": 0.1, "b": 2, "c": 5.9}
    rest = [value for name, value in point.items() if name not in known]
    given, others = {it: point[it] for it in known}, fit.marginal(list(known))
    ratio = fit.pdf(list(point.values())) / np.sum(others.pdf(list(given.values())))
    new = fit.conditional(given)
    for part in (new, pickle.loads(pickle.dumps(new))):
        close(np.sum(part.pdf(rest)), ratio, 1e-6)
        assert (part.pdf(part.sample(200)) > 0).all() and part.curve(20).height
        part.plot()
    pyplot.close("all")


def test_a_picture_shows_the_bulk_beside_a_far_row():
    ax = bw.density(np.r_[normal(500), [[1e5, 1e5]]]).plot()
    assert np.abs([ax.get_xlim(), ax.get_ylim()]).max() < 6
    assert all(len(it.vertices) > 20 for it in ax.collections[0].get_paths())
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: bw.density(x, bounds={"a": (1, 2)}), 'column "a" is .* outside the bounds'),
        (lambda x: bw.density(x, transform="log"), 'column "c" is .* needs values above 0'),
        (lambda x: bw.density(x, bounds={"d": (0, 1)}), "not a column"),
        (lambda x: bw.density(x, period=[1, 2]), "one for each of the 3 columns"),
        (lambda x: bw.density(x, period=3, transform={"b": "log"}), 'for column "b", a circle'),
        (lambda x: bw.density(x, period=1, bandwidth=50), "folds over"),
        (lambda x: bw.density(x, counts=[0.5] * 60), "whole numbers"),
        (lambda x: bw.density(x).marginal([]), "from 1 to 3"),
        (lambda x: bw.density(x).marginal(["a", "a"]), "each once"),
        (lambda x: bw.density(x).conditional(dict.fromkeys(x, 1)), "from 1 to 2"),
        (lambda x: bw.density(x, **SUPPORTS).conditional({"a": 3}), "has no density"),
        (lambda x: bw.density(x).conditional({"a": 1e300}), "too far"),
        (lambda x: bw.density(x).highest_density(), "take a `marginal`"),
        (lambda x: bw.density(x["a"]).highest_density(1), "between 0 and 1"),
        (lambda x: bw.expr.highest_density("a", 0), "between 0 and 1"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(bw.BandwiseError, match=message):
        call(bounded())


@pytest.mark.parametrize("p", [0.05, 0.5, 0.9, 0.9999])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": (0, None)},
        {"transform": "log"},
        {"bandwidth": "adaptive"},
        {"kernel": "biweight"},
    ],
    ids=str,
)
def test_the_highest_density_holds_its_share_and_ends_at_one_height(p, options):
    z = normal(900).T
    estimate = bw.density(np.where(z[1] > 0, np.abs(z[0]), 9 + z[0]), **options)
    ends = estimate.highest_density(p)
    assert np.diff(estimate.cdf(ends.ravel()))[::2].sum() == pytest.approx(p, abs=1e-7)
    heights, at = estimate.pdf(ends[np.abs(ends) > 1e-6]), np.linspace(-3, 15, 5000)
    assert np.ptp(heights) < 1e-3 * heights.mean()
    is_inside = np.searchsorted(ends.ravel(), at) % 2 == 1
    assert ((estimate.pdf(at) > heights.mean()) != is_inside).sum() <= 2


def test_the_highest_density_at_a_bound_across_a_seam_and_on_a_plateau():
    close(
        bw.density([0.0], bandwidth=1, bounds=(0, None)).highest_density(0.95),
        [[0, 1.959964]],
        1e-6,
    )
    close(
        bw.density([355.0], bandwidth=10, period=360).highest_density(0.95),
        [[335.40036, 374.59964]],
        1e-7,
    )
    close(
        np.diff(bw.density([0.0], bandwidth=1, kernel="uniform").highest_density(0.3)),
        [[0.6]],
        1e-6,
    )
    frame = pl.DataFrame({"g": [0, 0, 1], "x": [0.0, 20.0, None]})
    found = frame.group_by("g").agg(bw.expr.highest_density("x", 0.5, bandwidth=1)).sort("g")
    first, second = found["highest_density"]
    close(first.struct.unnest().to_numpy(), bw.density([0, 20], bandwidth=1).highest_density(0.5))
    assert second is None


@pytest.mark.parametrize("rows", [1000, 100_000])
@pytest.mark.parametrize("modes", [2, 3])
def test_modes_that_lie_far_apart_get_their_own_bandwidth(rows, modes):
    x = normal(rows)[:, 0] + 10_000 * (np.arange(rows) % modes)
    assert bw.density(x).bandwidth == pytest.approx(1.06 * (rows / modes) ** -0.2, rel=0.25)


@pytest.mark.parametrize("decimals", [4, 15])
def test_the_repeats_of_a_metropolis_chain_are_no_modes(decimals):
    for seed in range(5):
        r, chain = np.random.default_rng(seed), [0.0]
        for step, chance in zip(18 * r.normal(size=10_000), r.random(10_000), strict=True):
            new = chain[-1] + step
            chain.append(new if np.log(chance) < (chain[-1] ** 2 - new**2) / 2 else chain[-1])
        assert len(bw.density(np.round(chain, decimals)).modes()) <= 3


def test_values_that_rows_share_get_no_ridges():
    cars = vega_datasets.local_data.cars()[["Displacement", "Horsepower"]].dropna()
    fit = bw.density(cars)
    assert len(fit.marginal("Displacement").modes()) < 10
    between = cars["Horsepower"][cars["Displacement"].between(255, 305)].median()
    assert any(a < between < b for a, b in fit.conditional({"Displacement": 280}).highest_density())


def test_a_grid_holds_the_mass_beside_a_far_row():
    across, up, heights = bw.density(np.r_[normal(500), [[9999, 9999]]]).curve(200).to_numpy().T
    inner = integrate.trapezoid(heights.reshape(200, 200), up[:200])
    assert integrate.trapezoid(inner, across[::200]) == pytest.approx(1, abs=0.02)


def test_a_shortest_set_has_no_slivers():
    for seed in range(20):
        x = np.random.default_rng(seed).beta(0.5, 0.5, 1000)
        ends = bw.density(x, transform="logit").highest_density().ravel()
        # Near 0 and 1, a lone row's kernel is itself that narrow.
        assert np.diff(ends[np.abs(ends - 0.5) < 0.499], prepend=0, append=1).min() > 1e-6


def test_a_conditional_plot_marks_the_rows_that_count():
    x = normal(2000, 0, 3) + 3 * normal(2000, 1, 1)
    ax = bw.density(x).conditional({0: 4.0}).plot()
    assert np.abs(ax.lines[0].get_xydata().mean(0) - 3.6).max() < 0.5
    pyplot.close("all")
