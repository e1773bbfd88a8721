"""Densities of skewed, bounded, rounded, circular and tabulated values."""

import datetime as dt
import pickle
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, stats
from support import agree, close

import bandwise as bw

RANDOM = np.random.default_rng(0)
SHARES, WEIGHTS = RANDOM.beta(2, 4, 400), RANDOM.uniform(0.5, 2, 400)
COUNTS = RANDOM.integers(0, 5, 400)
AT = np.linspace(0.02, 0.98, 25)
KNOTS = np.array([0.0, 0.4, 1.0]), np.array([0.03, 0.05, 0.15])


def warp(at):
    def rate(x):
        return np.exp(-np.interp(x, KNOTS[0], np.log(KNOTS[1])))

    return np.array([integrate.quad(rate, 0, it, points=[0.4], epsabs=1e-13)[0] for it in at])


# The options, the map to the scale of the sums, the bandwidth there, and the images of a position.
SCALES = {
    "plain": ({"bandwidth": 0.05}, lambda x: x, 0.05, [0]),
    "log": ({"bandwidth": 0.2, "transform": "log"}, np.log, 0.2, [0]),
    "logit": (
        {"bandwidth": 0.3, "transform": "logit", "bounds": (-0.1, 1)},
        lambda x: np.log((x + 0.1) / (1 - x)),
        0.3,
        [0],
    ),
    "circle": ({"bandwidth": 0.15, "period": 1}, lambda x: x, 0.15, range(-3, 4)),
    "varying": ({"bandwidth": bw.Varying(*KNOTS)}, warp, 1, [0]),
}
ALL = [
    *(it[0] for it in SCALES.values()),
    {"bounds": (0, 1)},
    {"bounds": (0.001, 1), "transform": "log"},
    {"period": 1, "kernel": "biweight"},
    {"period": 1, "bandwidth": bw.Varying([0, 0.5, 1], [0.05, 0.2, 0.05])},
    *(
        {"bandwidth": "adaptive", **it}
        for it in ({}, {"bounds": (0, 1)}, {"period": 1}, {"transform": "log"})
    ),
]


@pytest.mark.parametrize("scale", SCALES)
def test_the_distribution_is_the_direct_sum(scale):
    options, forward, h, turns = SCALES[scale]
    estimate = bw.density(SHARES, weights=WEIGHTS, counts=COUNTS, **options)
    values, weights = forward(SHARES), WEIGHTS * COUNTS / (WEIGHTS @ COUNTS)

    def below(at):
        return sum(stats.norm.cdf(at[:, None] + turn, values, h) for turn in turns) @ weights

    start = below(np.zeros(1)) if scale == "circle" else 0
    close(estimate.cdf(AT), below(forward(AT)) - start, 1e-10)
    assert estimate.n == COUNTS.sum()


@pytest.mark.parametrize("options", ALL, ids=str)
def test_every_function_agrees_with_the_others(options):
    estimate, step = bw.density(SHARES, weights=WEIGHTS, **options), 1e-6
    functions = [estimate.cdf, *(lambda at, k=k: estimate.pdf(at, derivative=k) for k in range(3))]
    at = AT + 1e-3
    for function, slope in pairwise(functions):
        expected = (function(at + step) - function(at - step)) / (2 * step)
        close(slope(at) / abs(expected).max(), expected / abs(expected).max(), 1e-6)
    shares = np.array([1e-6, 0.01, 0.5, 0.9, 0.9999])
    close(estimate.cdf(estimate.quantile(shares)), shares, 1e-11)
    assert stats.kstest(estimate.sample(5000), estimate.cdf).pvalue > 1e-3
    curve = estimate.curve()
    close(integrate.trapezoid(curve["density"], curve["x"]), 1, 0.01)
    assert estimate.pdf(estimate.modes()).max() >= curve["density"].max() * (1 - 1e-9)
    opened = pickle.loads(pickle.dumps(estimate))
    again = bw.density(SHARES, weights=WEIGHTS, **options | {"bandwidth": estimate.bandwidth})
    agree([opened.pdf(AT), again.pdf(AT)], [estimate.pdf(AT)] * 2)
    frame = pl.DataFrame({"x": SHARES, "w": WEIGHTS}).select(
        bw.expr.density("x", weights="w", **options),
        bw.expr.density_quantile("x", 0.9, weights="w", **options),
    )
    agree(frame["x"], estimate.pdf(SHARES))
    agree(frame["quantile"][0], estimate.quantile(0.9))


@pytest.mark.parametrize("kernel", ["biweight", "triweight", "tricube", "gaussian"])
def test_derivatives_of_each_kernel_on_many_values(kernel):
    estimate = bw.density(RANDOM.random(20_000), bandwidth=0.1, kernel=kernel, bounds=(0, 1))
    for order in range(2):
        ends = [estimate.pdf(AT + side * 1e-7, derivative=order) for side in (-1, 1)]
        close(estimate.pdf(AT, derivative=order + 1), (ends[1] - ends[0]) / 2e-7, 1e-3)


def test_modes_are_the_maxima_of_the_direct_sum():
    x = np.array([0.0, 0.5, 3.0, 3.2, 9.0])

    def slope(at):
        return (stats.norm.pdf(at, x, 0.6) * (x - at)).sum()

    expected = [optimize.brentq(slope, at - 0.5, at + 0.5) for at in (0.25, 3.1, 9)]
    close(bw.density(x, bandwidth=0.6).modes(), expected, 1e-6)
    close(bw.density([350, 20], bandwidth=30, period=360).modes(), [5], 1e-5)
    close(bw.density([0.1, 0.2], bandwidth=0.5, bounds=(0, 9)).modes(), [0], 1e-6)
    assert not bw.density(SHARES, bandwidth=10, period=1).modes().size


@pytest.mark.parametrize("method", ["auto", "adaptive", "nrd0", "sj", "sj_dpi", "bcv"])
@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_counts_are_repeated_rows(method):
    random = np.random.default_rng(1)
    x = (random.normal(size=100_000) + 3 * (random.random(100_000) < 0.4)).round(1)
    values, counts = np.unique(x, return_counts=True)
    tabled, rows = (
        bw.density(values, counts=counts, bandwidth=method),
        bw.density(x, bandwidth=method),
    )
    agree(tabled.pdf(values), rows.pdf(values), 1e-8)
    frame = pl.DataFrame({"x": values, "n": counts})
    agree(
        frame.select(bw.expr.density("x", counts="n", bandwidth=method))["x"],
        rows.pdf(values),
        1e-8,
    )
    assert len(pickle.dumps(tabled)) < 100_000


def test_values_a_few_ulps_apart_are_ties():
    random = np.random.default_rng(0)
    a = random.normal(20, 3, 5000)
    change = (a + random.normal(0, 0.2, 5000)).round(1) - a.round(1)
    close(bw.density(change).pdf([0, 0.05]), [1.9, 1.85], 0.06)


@pytest.mark.parametrize("options", [{}, {"bandwidth": "adaptive"}, {"kernel": "epanechnikov"}])
@pytest.mark.parametrize("tail", [stats.lognorm(3), stats.cauchy(), stats.pareto(0.5)])
def test_a_curve_has_an_area_of_one_for_any_tail(tail, options):
    x = tail.rvs(2000, random_state=0)
    curve = bw.density(x, **options).curve()
    close(integrate.trapezoid(curve["density"], curve["x"]), 1, 0.01)
    found = pl.DataFrame({"x": x}).select(bw.expr.density_curve("x", **options)).unnest("curve")
    agree(found.to_numpy(), curve.to_numpy())


@pytest.mark.parametrize("x", [[1, 1 + 1e-9, 3], [0.1, 0.2, 0.4, 0.5, 1e12], [1, 2, 3, 900]])
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_few_values_leave_no_probability_far_beyond_them(x, transform):
    for weights in (None, 1e-4 ** np.arange(len(x))):
        curve = bw.density(x, bandwidth="adaptive", weights=weights, transform=transform).curve()
        close(integrate.trapezoid(curve["density"], curve["x"]), 1, 0.01)


def squared_error(estimate, truth):
    at = np.sort(truth.rvs(4000, random_state=99))
    return integrate.trapezoid((estimate.pdf(at) - truth.pdf(at)) ** 2, at)


@pytest.mark.parametrize(
    ("truth", "options", "most"),
    [
        (stats.expon(), {"bounds": (0, None)}, 1.3),
        (stats.halfnorm(), {"bounds": (0, None)}, 1.3),
        (stats.vonmises(2), {"period": 2 * np.pi}, 1.3),
        (stats.lognorm(1), {"bandwidth": "adaptive"}, 0.85),
        (stats.norm(), {"bandwidth": "adaptive"}, 0.85),
    ],
)
def test_errors_beside_the_best_single_bandwidth(truth, options, most):
    def log_ratio(x):
        singles = (bw.density(x, **options | {"bandwidth": h}) for h in np.geomspace(0.01, 0.5, 20))
        best = min(squared_error(single, truth) for single in singles)
        return np.log(squared_error(bw.density(x, **options), truth) / best)

    assert np.mean([log_ratio(truth.rvs(3000, random_state=s)) for s in range(10)]) < np.log(most)


def test_an_even_sample_gets_a_level_density():
    for options in ({"bounds": (0, 1)}, {"period": 1}):
        close(bw.density(np.random.default_rng(0).random(2000), **options).pdf(AT), 1, 1e-6)


def test_far_values_get_no_bumps():
    x = np.append(np.random.default_rng(0).normal(size=2000), [-30, 15, 80, 1e4])
    estimate = bw.density(x, bandwidth="adaptive")
    assert abs(estimate.modes()).max() < 1
    assert (np.diff(estimate.pdf(np.geomspace(3, 1e5, 2000))) <= 1e-15).all()
    assert np.isfinite(estimate.logpdf([-1e6, 1e9])).all()


def test_turning_a_circle_turns_the_estimate():
    angles = np.degrees(np.random.default_rng(0).vonmises(0, 2, 500))
    for method in ("auto", "sj"):
        first, second = (bw.density(angles + it, period=360, bandwidth=method) for it in (0, 1180))
        agree(first.pdf(360 * AT), second.pdf(360 * AT + 100), 1e-7)
    seam = bw.density(angles, period=360, bandwidth="adaptive").pdf([1e-7, 360 - 1e-7])
    close(seam[0] / seam[1], 1, 1e-6)


def test_times_of_day_and_days_of_the_year():
    hours = np.random.default_rng(0).normal(23.5, 1.5, 1000) % 24
    clock = pl.Series("t", (hours * 3.6e12).astype(int)).cast(pl.Time)
    estimate, plain = bw.density(clock, period="1d"), bw.density(hours, period=24)
    close(estimate.modes() / np.timedelta64(1, "h"), plain.modes(), 1e-5)
    close(3600 * estimate.pdf(clock), plain.pdf(hours), 1e-6)
    median = clock.to_frame().select(bw.expr.density_quantile("t", 0.5, period="1d")).item()
    assert median.hour == int(plain.quantile(0.5))
    days = [
        dt.date(year, 7, 1) + dt.timedelta(day) for year in range(2000, 2020) for day in (-9, 0, 9)
    ]
    (mode,) = bw.density(days, period="1y", bandwidth="20d").modes()
    assert abs(mode - np.datetime64("2000-07-01")) < np.timedelta64(1, "D")


def test_whole_numbers_and_durations_keep_their_zero_under_the_log():
    seconds = np.random.default_rng(0).integers(50, 5000, 300)
    expected = bw.density(seconds.astype(float), transform="log")
    for x in (seconds, seconds.astype("m8[s]")):
        estimate = bw.density(x, transform="log")
        agree(
            [estimate.bandwidth, *estimate.pdf(x)],
            [expected.bandwidth, *expected.pdf(seconds)],
            1e-7,
        )
    assert expected.pdf(-1) == expected.cdf(0) == expected.quantile(0) == 0


@pytest.mark.parametrize("derivative", [1, 2])
def test_a_derivative_has_its_own_bandwidth(derivative):
    x = np.random.default_rng(0).normal(size=20_000)
    best = (4 / (2 * derivative + 3) / len(x)) ** (1 / (2 * derivative + 5))
    for method in ("auto", "normal", "sj_dpi"):
        found = bw.select_density_bandwidth(x, method, derivative=derivative).bandwidth
        assert found == pytest.approx(best, rel=0.07)


@pytest.mark.parametrize(
    "options", [{}, {"bounds": (0, None)}, {"period": 2e9}, {"transform": "log"}]
)
@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_awkward_values_give_a_density(method, options):
    for x in (
        [1, 2],
        [1] * 50 + [2],
        [1, 1 + 1e-15, 1e9],
        1e9 + AT,
        np.append(AT, 1e9),
        1e-200 * AT,
    ):
        estimate = bw.density(x, bandwidth=method, **options)
        assert np.isfinite([*estimate.logpdf(x), *estimate.sample(5), estimate.quantile(0.3)]).all()
        assert np.isfinite(estimate.curve().to_numpy()).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "log"}, "0.0 at row 1, and log needs values above 0; drop"),
        ({"transform": "logit", "bounds": (-1, 3)}, "row 2, and logit needs"),
        ({"transform": "logit", "bounds": (-1, None)}, "needs both bounds"),
        ({"transform": "root"}, "log, logit"),
        ({"counts": [1, -1, 1]}, "row 1; give whole numbers"),
        ({"counts": [1, 1, 0.5]}, "row 2; give whole numbers"),
        ({"counts": [1, 1]}, "same length"),
        ({"counts": [1, 1, 1e30]}, "add up to"),
        ({"period": 5, "transform": "log"}, "leave out transform or period"),
        ({"period": 5, "bounds": (0, 4)}, "ends of one turn"),
        ({"period": -1}, "period is -1"),
        ({"period": "1d"}, "is for numbers"),
        ({"period": "1 day"}, "such as"),
        ({"bandwidth": "adaptive", "kernel": "biweight"}, "use the gaussian"),
    ],
)
def test_mistakes_name_the_remedy(options, message):
    with pytest.raises(bw.BandwiseError, match=message):
        bw.density([1, 0, 3], **options)


def test_mistaken_questions_name_the_remedy():
    with pytest.raises(bw.BandwiseError, match="probability from 0 to 1"):
        bw.expr.density_quantile("x", 95)
    with pytest.raises(bw.BandwiseError, match="at most 1 with the epanechnikov"):
        bw.density(SHARES, kernel="epanechnikov").pdf(0, derivative=2)
    with pytest.raises(bw.BandwiseError, match="use auto, normal or sj_dpi"):
        bw.select_density_bandwidth(SHARES, "ucv", derivative=1)
    with pytest.raises(bw.BandwiseError, match="several variables; use one of"):
        bw.density(np.c_[SHARES, WEIGHTS], bandwidth="adaptive")
