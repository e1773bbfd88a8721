"""Several predictors, against R's np and dense code."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from support import agree, cases, close, table

import bandwise as bw

MIXED = table("mixed")
X, Y = MIXED.select("x", "z", "group", "grade"), MIXED["y"].to_numpy()
WIDTHS = [0.15, 0.8, 0.2, 0.5]
NOT_OPTIONS = ("data", "x", "y", "fitted_first_rows", "r2", "method", "score")


def from_case(case, **changes):
    data, options = table(case["data"]), {k: v for k, v in case.items() if k not in NOT_OPTIONS}
    return bw.regress(data.select(case["x"]), data[case["y"]], **{**options, **changes})


@pytest.mark.parametrize("case", cases("np_fixed"))
def test_fixed_bandwidths_match_np(case):
    fit = from_case(case)
    close([*fit.fitted[:8], fit.r2], [*case["fitted_first_rows"], case["r2"]], 1e-8)


@pytest.mark.parametrize("case", cases("np_search"), ids=lambda case: case["data"])
def test_searches_end_no_worse_than_np(case):
    assert from_case(case).criterion(case["method"]) == pytest.approx(case["score"], rel=1e-8)
    fit = from_case(case, bandwidth=case["method"])
    assert fit.selection.score <= case["score"] + 1e-5 * abs(case["score"])
    assert fit.selection.score == pytest.approx(fit.criterion(case["method"]), rel=1e-9)


def dense_cv(columns, y, kinds, degree, widths):
    """Each row is left out of a local constant or linear fit. Unordered columns have two levels."""
    offsets = columns[None] - columns[:, None]
    k = 1 - np.eye(len(y))
    for d, kind, h in zip(offsets.T, kinds, widths, strict=True):
        if kind == "continuous":
            k = k * np.exp(-((d / h) ** 2) / 2)
        else:
            k = k * (h ** abs(d) if kind == "ordered" else np.where(d == 0, 1 - h, h))
    slopes = offsets[..., [degree == 1 and kind == "continuous" for kind in kinds]]
    design = np.dstack([np.ones_like(k), slopes]) * np.sqrt(k)[..., None]
    return np.mean((y - (np.linalg.pinv(design)[:, 0] * np.sqrt(k)) @ y) ** 2)


@pytest.mark.parametrize(
    ("frame", "degree"),
    [
        pytest.param(MIXED.select("grade", "y")[:100], 0, id="one ordered column"),
        pytest.param(MIXED.select("x", "z", "amount", "y")[:27], 1, id="few rows"),
        pytest.param(
            MIXED.select("x", "z", "amount", "count", "hit", "grade", "y")[:70], 0, id="six columns"
        ),
    ],
)
def test_searches_end_no_worse_than_a_global_optimiser(frame, degree):
    *names, response = frame.columns
    kinds = [{"grade": "ordered", "hit": "unordered"}.get(name, "continuous") for name in names]
    typed = {
        kind: [name for name, its in zip(names, kinds, strict=True) if its == kind]
        for kind in ("ordered", "unordered")
    }
    fit = bw.regress(frame[names], frame[response], degree=degree, **typed)
    given = frame[names].to_numpy().astype(float), frame[response].to_numpy(), kinds, degree
    assert fit.selection.score == pytest.approx(dense_cv(*given, fit.bandwidth.values()), rel=1e-8)
    limits = {"ordered": (1e-3, 1), "unordered": (1e-3, 0.5)}
    ranges = [
        np.log(limits.get(kind, column.std() * np.array([0.2, 100])))
        for kind, column in zip(kinds, given[0].T, strict=True)
    ]
    best = optimize.differential_evolution(
        lambda logs: dense_cv(*given, np.exp(logs)), ranges, popsize=6, maxiter=20, seed=0
    )
    assert fit.selection.score <= best.fun * (1 + 1e-5)


def regress(y=Y, frame=X, **options):
    return bw.regress(frame, y, **{"bandwidth": WIDTHS, "ordered": "grade", **options})


def dense_window(at, weights=1, degree=1, power=1):
    x, z, group, grade = (X[name].to_numpy() for name in X.columns)
    k = stats.norm.pdf((x - at[0]) / 0.15) * stats.norm.pdf((z - at[1]) / 0.8) * weights
    k = k * (np.where(group == at[2], 0.8, 0.1) * 0.5 ** abs(grade - at[3])) ** power
    powers = [p for p in itertools.product(range(degree + 1), repeat=2) if sum(p) <= degree]
    design = np.column_stack([(x - at[0]) ** a * (z - at[1]) ** b for b, a in powers])
    return k, design, np.linalg.solve(design.T * k @ design, design.T * k)


def test_gradients_errors_and_intervals_follow_their_formulas():
    w = np.random.default_rng(0).uniform(0.5, 2, len(Y))
    w /= w.mean()
    fit, at = regress(weights=w), (0.4, 0.3, "b", 3)
    frame = pl.DataFrame([at], X.columns, orient="row")

    def estimate_and_error(degree):
        hat = np.array([dense_window(row, w, degree, degree)[2][0] for row in X.rows()])
        leverage, squares = np.diag(hat), w * (Y - hat @ Y) ** 2
        noise = (
            squares * (1 + leverage) / (1 - leverage)
            + leverage**2 * squares.sum() / (1 - leverage).sum()
        )
        row = dense_window(at, w, degree, degree)[2][0]
        return row @ Y, np.sqrt(row**2 @ (noise / w)), (row**2).sum() ** 2 / (row**4).sum()

    close(np.ravel([fit.predict(frame), fit.standard_error(frame)]), estimate_and_error(1)[:2])
    centre, error, freedom = estimate_and_error(2)
    student = np.sqrt(freedom * np.expm1(stats.norm.ppf(0.975) ** 2 / (freedom - 0.5)))
    close(student, stats.t.ppf(0.975, freedom), 0.02)
    close(np.ravel(fit.interval(frame)), centre + np.array([-1, 1]) * student * error, 1e-8)
    level, *slopes = dense_window(at, w)[2] @ Y
    others = [dense_window(row, w)[2][0] @ Y for row in [(0.4, 0.3, "a", 3), (0.4, 0.3, "b", 2)]]
    close(fit.gradient(frame)[0], [*slopes, *(level - np.array(others))])


@pytest.mark.parametrize("frame", [X, X.select("x")])
def test_a_local_constants_gradient_is_its_slope(frame):
    fit = regress(frame=frame, degree=0, bandwidth=WIDTHS[: frame.width], ordered=())
    inner = frame.filter(pl.col("x").is_between(0.1, 0.9))
    moved = [fit.predict(inner.with_columns(pl.col("x") + step)) for step in (-1e-6, 1e-6)]
    agree(fit.gradient(inner)[:, 0], (moved[1] - moved[0]) / 2e-6, 1e-6)


def test_intervals_cover_the_truth():
    random, inside = np.random.default_rng(0), []
    at = np.c_[np.linspace(0.05, 0.95, 12), np.arange(12) % 2]
    for seed in range(150):
        points = np.c_[random.random(400), random.integers(0, 2, 400)]
        y = np.sin(5 * points[:, 0]) + points[:, 1] + random.normal(0, 0.2 + 0.4 * points[:, 0])
        fit, truth = (
            bw.regress(points, y, bandwidth=[0.07, 0], unordered=1),
            np.sin(5 * at[:, 0]) + at[:, 1],
        )
        kinds = itertools.product([False, True], ["asymptotic", "bootstrap"])
        bands = [
            fit.interval(at, simultaneous=whole, method=method, seed=seed)
            for whole, method in kinds
        ]
        inside.append([(lower < truth) & (truth < upper) for lower, upper in bands])
    close(np.mean(inside, (0, 2))[:2], 0.95, 0.012)
    assert all(0.91 <= share <= 0.99 for share in np.all(inside, 2).mean(0)[2:])


@pytest.mark.parametrize(
    ("family", "y", "model"),
    [
        ("binomial", "hit", sm.families.Binomial()),
        ("poisson", "count", sm.families.Poisson()),
        ("gamma", "amount", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_likelihoods(family, y, model):
    fit = regress(MIXED[y], family=family)
    for index in range(3):
        k, design, _ = dense_window(X.row(index))
        beta = sm.GLM(MIXED[y].to_numpy(), design, model, var_weights=k).fit(tol=1e-13).params
        close(fit.fitted[index], model.link.inverse(beta[0]), 1e-6)
    lower, upper = fit.interval()
    assert (lower >= 0).all() and np.isfinite(upper).all() and (lower < upper).all()
    assert np.isfinite(regress(X["x"] > 0.5, family="binomial").fitted).all()


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": "aicc", "ordered_kernel": "racineliyan", "unordered_kernel": "liracine"},
        {"kernel": "biweight", "ordered_kernel": "wangvanryzin", "degree": 0},
        {"kernel_order": 4, "degree": 0},
        {"bounds": {"x": (0, 1)}, "degree": [2, 0], "weights": MIXED["amount"][:150]},
        {"y": MIXED["count"][:150], "family": "poisson"},
    ],
)
def test_analytic_gradients_lead_to_a_minimum(options):
    options = {"frame": X[:150], "y": Y[:150], "bandwidth": "cv", **options}
    fit = regress(**options)

    def score(logs):
        widths = np.minimum(np.exp(logs), [np.inf, np.inf, 2 / 3, 1])
        return regress(**{**options, "bandwidth": widths}).criterion(options["bandwidth"])

    start = np.log(np.maximum(list(fit.bandwidth.values()), 1e-12))
    simplex = start + 0.02 * np.vstack([np.zeros(4), np.eye(4)])
    polished = optimize.minimize(
        score, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 120}
    )
    assert fit.selection.score <= polished.fun + 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "uniform"},
        {"kernel": "epanechnikov"},
        {"bandwidth_type": "generalized_nn"},
        {"bandwidth_type": "adaptive_nn"},
    ],
)
def test_rough_criteria_are_searched_too(options):
    fit = regress(bandwidth="cv", **options)
    sizes = (20, 45, 90, 200) if "bandwidth_type" in options else (0.1, 0.2, 0.8, 2)
    grid = (
        regress(bandwidth=[*pair, 0.07, 0.4], **options) for pair in itertools.product(sizes, sizes)
    )
    assert fit.selection.score < np.min([other.criterion("cv") for other in grid])
    close(regress(bandwidth=fit.selection, **options).criterion("cv"), fit.selection.score)


def test_bounds_renormalise_each_rows_kernel():
    x, at = X["x"].to_numpy(), np.array([[0.0], [0.5]])
    k = stats.norm.pdf((at - x) / 0.2) / (stats.norm.cdf((1 - x) / 0.2) - stats.norm.cdf(-x / 0.2))
    close(bw.regress(x, Y, bandwidth=0.2, degree=0, bounds=(0, 1)).predict(at), k @ Y / k.sum(1))


def test_irrelevant_columns_are_smoothed_out():
    dropped, widths = [], []
    for seed in range(40):
        random = np.random.default_rng(seed)
        x, junk, coin = random.random((3, 300))
        frame = pd.DataFrame({"x": x, "junk": junk, "coin": coin < 0.5})
        fit = bw.regress(frame, np.sin(6 * x) + random.normal(0, 0.2, 300), degree=0)
        lines = {line.split()[0]: line for line in fit.summary().splitlines()}
        assert [name for name in frame if "smoothed out" in lines[name]] == fit.smoothed_out
        dropped.append([name in fit.smoothed_out for name in frame])
        widths.append([fit.bandwidth[name] for name in frame])
    # Cross-validation drops an irrelevant column only about half of the time.
    shares = np.mean(dropped, 0)
    assert shares[0] == 0 and (shares[1:] >= 0.3).all() and (shares[1:] <= 0.85).all()
    # Otherwise it gives the column little say.
    widths = np.array(widths)
    assert (widths[:, 0] < 0.05).all() and (widths[:, 1:] > 0.15).all()


def test_scale_factors_go_both_ways():
    fit, x = regress(), X["x"].to_numpy()
    spread = min(x.std(ddof=1), stats.iqr(x) / 1.349, 1.4826 * stats.median_abs_deviation(x))
    close(
        [fit.scale_factors[name] for name in ("x", "group")],
        [0.15 / spread * len(x) ** (1 / 6), 0.2 * len(x) ** (1 / 3)],
    )
    close(list(regress(bandwidth="cv", scale_factors=fit.scale_factors).bandwidth.values()), WIDTHS)


@pytest.mark.parametrize("search", ["coordinate", "exhaustive"])
@pytest.mark.parametrize("seed", range(4))
def test_degree_auto_finds_a_polynomial(search, seed):
    random = np.random.default_rng(seed)
    points = random.uniform(-1, 1, (200, 2))
    y = 4 * points[:, 0] ** 3 + points[:, 1] + random.normal(0, 0.1, 200)
    fit = bw.regress(points, y, degree="auto", max_degree=3, degree_search=search)
    assert fit.degree[0] == 3 and fit.selection.score < 0.9 * bw.regress(points, y).selection.score


@pytest.mark.parametrize("basis", ["glp", "additive", "tensor"])
def test_high_degrees_reproduce_polynomials(basis):
    points = np.random.default_rng(0).uniform(-1, 1, (900, 2))
    y = np.polynomial.chebyshev.chebval(points[:, 0], [0] * 12 + [1]) + points[:, 1] ** 3
    close(
        bw.regress(points + 1e3, y, bandwidth=[0.5, 1], degree=[12, 3], basis=basis).fitted, y, 1e-8
    )


def test_warm_starts_seeds_and_subsamples():
    cold = regress(bandwidth="cv")
    warm = regress(bandwidth=bw.Selector("cv", start=cold.bandwidth))
    assert len(warm.selection.details["start_scores"]) == 1
    close(warm.selection.score, cold.selection.score, 1e-8)
    random = np.random.default_rng(0)
    points = random.random((3000, 2))
    y = np.sin(6 * points).sum(1) + random.normal(0, 0.5, 3000)
    whole, part = (
        bw.regress(points, y, bandwidth=bw.Selector("cv", subsample=rows)) for rows in (None, 600)
    )
    assert whole.selection.score <= part.criterion("cv") < 1.01 * whole.selection.score


def test_labels_units_and_row_order_do_not_matter():
    expected, order = regress(bandwidth="cv").fitted, np.random.default_rng(0).permutation(len(Y))
    codes = pl.col("group").replace_strict({"a": 3000, "b": 1000, "c": 2000})
    changed = X.with_columns(codes, pl.col("x") * 1e100, pl.col("z") + 1e4)[order]
    agree(
        regress(Y[order] + 1e3, changed, bandwidth="cv", unordered="group").fitted - 1e3,
        expected[order],
        1e-5,
    )


def test_columns_are_typed_from_the_frame():
    names = dict(zip(sorted(set(X["grade"])), "zyxwvu", strict=False))
    enum = X.with_columns(
        pl.col("grade").replace_strict(names, return_dtype=pl.Enum(names.values())),
        pl.col("group").cast(pl.Categorical),
    )
    for frame in (enum, enum.to_pandas()):
        fit = regress(frame=frame, ordered=())
        assert list(fit.kinds.values()) == ["continuous", "continuous", "unordered", "ordered"]
        agree(fit.predict(frame[["z", "grade", "x", "group"]]), regress().fitted)
    agree(regress(frame=X.rows(), ordered=3).fitted, regress().fitted)
    agree(
        enum.select(bw.expr.regress(X.columns, MIXED["y"], bandwidth=WIDTHS))["y"], regress().fitted
    )
    timed = X.with_columns(pl.duration(microseconds=(pl.col("x") * 1e15).cast(int)).alias("x"))
    fit = regress(frame=timed, bandwidth=[dt.timedelta(seconds=0.15e9), *WIDTHS[1:]])
    agree(fit.gradient()[:, 0] * 1e9, regress().gradient()[:, 0], 1e-8)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_unseen_levels_far_points_and_redundant_columns_give_sound_fits(kernel):
    fit = regress(kernel=kernel, bandwidth=[0.3, 1.5, 0, 0])
    unseen = fit.predict(X.with_columns(group=pl.lit("new")))
    agree(unseen, regress(kernel=kernel, bandwidth=[0.3, 1.5, 2 / 3, 0]).fitted, 1e-8)
    assert np.isfinite(fit.predict(X.with_columns(pl.col("x") * 1e6, pl.col("grade") + 20))).all()
    plain = regress(kernel=kernel, bandwidth=[0.3, 1.5, 0.2, 0.5])
    padded = X.with_columns(constant=1.0, same=pl.lit("a"), copy=pl.col("x"))
    agree(
        regress(frame=padded, kernel=kernel, bandwidth=[0.3, 1.5, 0.2, 0.5, 1, 0, 1e9]).fitted,
        plain.fitted,
        1e-7,
    )
    assert {"constant", "same"} <= set(regress(frame=padded, bandwidth="cv").smoothed_out)


def test_missing_values_keep_rows_in_line():
    frame = X.with_columns(pl.when(pl.int_range(len(Y)) != 0).then("group"))
    fit = regress(np.where(np.arange(len(Y)) == 1, np.nan, Y), frame)
    assert np.isnan(fit.fitted[0])
    agree(fit.fitted[1:], regress(Y[2:], X[2:]).predict(X[1:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": [1, 2]}, "each of the 4 columns"),
        ({"bandwidth": [0, 1, 0.1, 0.1]}, '"x" is 0'),
        ({"bandwidth": [1, 1, 0.9, 0.1]}, "with 3 levels"),
        ({"bandwidth": "dpi"}, "use one of: auto, cv, aic, aicc"),
        ({"ordered": "nope"}, "not a column"),
        ({"degree": [1]}, "2 continuous predictors but 1"),
        ({"degree": 12, "frame": X[:50], "y": Y[:50]}, "91 terms, and there are only 50"),
        (
            {
                "frame": np.zeros((len(Y), 40)),
                "bandwidth": "cv",
                "ordered": (),
                "degree": 12,
                "basis": "tensor",
            },
            "the limit is 256",
        ),
        ({"kernel_order": 3}, "2, 4, 6 or 8"),
        ({"bounds": {"x": (0.5, 1)}}, "outside its bounds"),
        ({"frame": X.with_columns(z=np.inf)}, '"z" is inf at row 0'),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        regress(**options)


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_the_expression_equals_a_loop(engine):
    frame = MIXED.with_columns(g=np.where(np.arange(len(Y)) == 0, 9, np.arange(len(Y)) % 2))
    expression = bw.expr.regress(X.columns, "y", ordered="grade", weights="amount").over("g")
    result = frame.lazy().with_columns(fit=expression).collect(engine=engine)
    assert result["fit"][0] is None
    for _, rows in result[1:].group_by("g"):
        agree(
            rows["fit"],
            regress(rows["y"], rows[X.columns], bandwidth="cv", weights=rows["amount"]).fitted,
            1e-9,
        )
