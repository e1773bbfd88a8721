"""Noise that rows share. benches/noise_study.py measures errors and coverage at length."""

import datetime as dt
import pickle

import numpy as np
import polars as pl
import pytest
from dense import Dense
from scipy.signal import lfilter
from support import agree, close
from vega_datasets import data

import bandwise as bw

X = np.arange(1, 1001) / 1000
CURVE = np.sin(4 * np.pi * X)


def autoregression(rho, n=1000, seed=0):
    """With a variance of 1."""
    steps = np.random.default_rng(seed).normal(size=n + 500)
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], steps)[500:]


def error(fit, truth=CURVE):
    return np.mean((fit.fitted - truth) ** 2)


def covers(fit, truth=CURVE, **options):
    lower, upper = fit.interval(**options)
    return (lower <= truth) & (truth <= upper)


Y = CURVE + 0.4 * autoregression(0.7)


@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.7, 0.9])
def test_an_autoregression_is_measured(rho):
    x = np.arange(20_000.0)
    noise = bw.smooth(x, 5 * np.sin(x / 2000) + 2 * autoregression(rho, len(x))).noise
    assert noise.kind == "correlated"
    assert noise.sigma == pytest.approx(2, rel=0.05)
    close(noise.correlation([0, 1, -1, 3]), [1, rho, rho, rho**3], 0.06)
    assert abs(rho) < 0.5 or noise.time == pytest.approx(-1 / np.log(abs(rho)), rel=0.25)
    assert noise.effective_rows == pytest.approx(len(x) * (1 - rho) / (1 + rho), rel=0.25)


@pytest.mark.parametrize("rho", [0, 0.7])
def test_the_noise_does_not_depend_on_the_bandwidth(rho):
    y = CURVE + 0.4 * autoregression(rho)
    fits = [bw.smooth(X, y, bandwidth=it) for it in ("auto", 0.003, 10, bw.Neighbors(500))]
    assert {fit.noise.kind for fit in fits} == {"correlated" if rho else "independent"}
    assert len({repr(fit.noise) for fit in fits}) == 1
    agree(fits[0].spread(), fits[2].spread())


@pytest.mark.parametrize(
    ("curve", "deviation"),
    [
        (np.floor(4 * X), 0.2),
        (3 / (1 + ((X - 0.4) / 0.004) ** 2), 0.1),
        (np.sin(80 * X**2), 0.2),
        (np.sin(80 * X**2), 0),
        (np.sin(1000 * X / 9), 1e-3),
        (np.exp(-((((8 * X) % 1 - 0.5) / 0.02) ** 2)) + 0.2 * np.sin(16 * np.pi * X), 0),
    ],
    ids=["stairs", "a peak", "a chirp", "a clean chirp", "clean waves", "a heartbeat"],
)
def test_features_and_clean_signals_are_not_noise(curve, deviation):
    for seed in range(5):
        y = curve + deviation * autoregression(0, seed=seed)
        assert error(bw.smooth(X, y), curve) <= 1.05 * error(
            bw.smooth(X, y, noise="independent"), curve
        )


@pytest.mark.parametrize(("rows", "waves"), [(10_000, 300), (100_000, 600)])
@pytest.mark.parametrize("height", [0.1, 0.3, 3])
def test_a_regular_ripple_on_a_trend_is_not_noise(rows, waves, height):
    x = np.random.default_rng(0).random(rows)
    y = np.sin(9 * x) + height * np.sin(2 * np.pi * waves * x) + 0.3 * autoregression(0, rows)
    assert bw.smooth(x, y).noise.kind == "independent"


def test_a_chirp_gets_nearly_the_best_bandwidth():
    """Its best fit scores so badly beside a cubic's that a scan passes over the next one."""
    ratios = []
    for seed in range(10):
        r = np.random.default_rng(seed)
        x = np.sort(r.random(1000))
        truth = np.sin(100 * x**3)
        y = truth + 0.2 * r.normal(size=1000)
        widths = ["auto", *np.geomspace(0.003, 0.008, 9)]
        errors = [np.mean((bw.smooth(x, y, bandwidth=it).fitted - truth) ** 2) for it in widths]
        ratios.append(errors[0] / min(errors[1:]))
    assert np.mean(ratios) < 1.2


def test_a_short_clean_wave_is_kept():
    x = np.arange(100)
    close(bw.smooth(x, np.sin(x / 9)).fitted, np.sin(x / 9), 0.02)


def test_seattle_shows_its_seasons():
    weather = pl.read_csv(data.seattle_weather.filepath, try_parse_dates=True)
    fit = bw.smooth(weather["date"], weather["temp_max"])
    assert 18 < fit.df < 35
    assert dt.timedelta(days=1) < fit.noise.time < dt.timedelta(days=6)
    assert 0.5 < fit.noise.correlation(dt.timedelta(days=1)) < 0.8
    assert "shared by nearby rows" in fit.summary() and "days" in fit.summary()
    with pytest.raises(bw.BandwiseError, match="give a duration"):
        fit.noise.correlation(1)


def test_weak_correlation_on_a_hill():
    hill = 1280 * (X * (1 - X)) ** 4
    noises = (autoregression(0.37, seed=seed) / np.sqrt(1 - 0.37**2) for seed in range(20))
    fits = [bw.smooth(X, hill + noise) for noise in noises]
    assert max(fit.df for fit in fits) < 20
    assert np.sqrt(np.mean([error(fit, hill) for fit in fits])) < 0.18


def test_copied_rows_count_once_and_real_ties_count():
    random = np.random.default_rng(0)
    x = random.uniform(0, 10, 300)
    y = np.sin(x) + random.normal(0, 0.5, 300)
    once, copied = bw.smooth(x, y), bw.smooth(np.tile(x, 3), np.tile(y, 3))
    assert copied.df == pytest.approx(once.df, rel=0.1)
    assert copied.noise.effective_rows == pytest.approx(300, rel=0.1)
    assert np.median(copied.standard_error(x) / once.standard_error()) == pytest.approx(1, abs=0.1)
    levels = random.integers(0, 20, 900) / 2
    whole = bw.smooth(levels, (np.sin(levels) + random.normal(0, 0.5, 900)).round())
    assert whole.noise.effective_rows == 900


def test_intervals_allow_for_counts_that_vary_more_than_poisson():
    x, random = np.arange(300), np.random.default_rng(0)
    mean = 0.02 + 500 * np.exp(-(((x - 150) / 25) ** 2))
    counts = random.negative_binomial(5, 5 / (5 + mean), (40, 300))
    inside = [covers(bw.smooth(x, y, family="poisson"), mean)[mean > 100] for y in counts]
    assert 0.91 < np.mean(inside) < 0.99


@pytest.mark.parametrize("rho", [-0.5, 0.5, 0.8])
@pytest.mark.parametrize("derivative", [0, 1])
def test_standard_errors_are_near_the_true_quadratic_form(rho, derivative):
    at, rows = np.linspace(0.1, 0.9, 9), np.arange(1000)
    hat = Dense(X, Y, np.ones(1000), "epanechnikov").hat(0.08, derivative + 1, derivative, at)
    truth = 0.4 * np.sqrt(np.diag(hat @ rho ** abs(rows[:, None] - rows) @ hat.T))
    series = (CURVE + 0.4 * autoregression(rho, seed=seed) for seed in range(20))
    fits = (bw.smooth(X, y, bandwidth=0.08, derivative=derivative) for y in series)
    close(np.mean([fit.standard_error(at) for fit in fits], 0) / truth, 1, 0.08)


def test_intervals_bands_and_the_bootstrap_cover():
    fits = [bw.smooth(X, CURVE + 0.4 * autoregression(0.7, seed=seed)) for seed in range(60)]
    assert 0.91 < np.mean([covers(fit) for fit in fits]) < 0.98
    assert np.mean([covers(fit, simultaneous=True).all() for fit in fits]) > 0.85
    assert np.mean([covers(fit, method="bootstrap") for fit in fits[:12]]) > 0.9


@pytest.mark.parametrize(
    "options",
    [
        {"derivative": 1},
        {"bandwidth": bw.Neighbors()},
        {"degree": "auto"},
        {"robust": 2},
        {"kernel": "gaussian"},
        {"weights": np.random.default_rng(1).uniform(0.5, 2, 1000)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_goes_with_other_options_on_ragged_rows(options):
    random = np.random.default_rng(2)
    y = np.where((random.random(1000) < 0.1) | (abs(X - 0.3) < 0.02), np.nan, Y)
    truth = 4 * np.pi * np.cos(4 * np.pi * X) if "derivative" in options else CURVE
    fit, traced = (bw.smooth(X, y, noise=it, **options) for it in ("auto", "independent"))
    assert fit.df < 25 and error(fit, truth) < error(traced, truth) / 3
    assert covers(fit, truth).mean() > 0.8


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_likelihoods_allow_for_it(family):
    random, link = np.random.default_rng(3), CURVE + 0.6 * autoregression(0.8)
    y = {
        "poisson": random.poisson(20 * np.exp(link)),
        "binomial": random.binomial(50, 1 / (1 + np.exp(-link))) / 50,
        "gamma": random.gamma(20, np.exp(link)),
    }[family]
    fit, traced = (bw.smooth(X, y, family=family, noise=it) for it in ("auto", "independent"))
    assert fit.noise.kind == "correlated" and fit.df < traced.df / 3
    narrow = bw.smooth(X, y, family=family, bandwidth=fit.bandwidth, noise="independent")
    assert np.median(fit.standard_error() / narrow.standard_error()) > 1.8


def test_oversampled_noise_is_ordinary():
    x = np.arange(10**6) / 10**6
    fit = bw.smooth(x, np.sin(4 * np.pi * x) + 0.4 * autoregression(np.exp(-1 / 300), len(x)))
    assert fit.df < 40 and fit.noise.time == pytest.approx(300e-6, rel=0.3)


@pytest.mark.parametrize("method", ["cv", "gcv", "aicc", "rsc", "mse", "rot", "irot", "dpi", "ste"])
@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_named_selectors_allow_for_it_only_on_request(method):
    usual, published, allowing = (
        bw.smooth(X, Y, bandwidth=method, noise=it) for it in ("auto", "independent", "correlated")
    )
    assert usual.bandwidth == published.bandwidth < allowing.bandwidth
    best = min(error(bw.smooth(X, Y, bandwidth=h)) for h in np.geomspace(0.02, 0.2, 12))
    assert error(allowing) < 1.5 * best


def test_independent_noise_gives_the_first_release_s_numbers():
    fit = bw.smooth(X, Y, bandwidth=0.00295118496756, noise="independent")
    released = [0.0956440598099, -0.189596948329, 0.263383066881]
    close([fit.standard_error(0.5), *fit.interval(0.5)], released, 1e-9)
    assert fit.noise.kind == "independent" and fit.noise.effective_rows == 1000


def test_shift_scale_order_and_weights_change_nothing():
    fit, order = bw.smooth(X, Y), np.random.default_rng(4).permutation(1000)
    other = bw.smooth(7 + 300 * X[order], 1e6 - 50 * Y[order], weights=np.full(1000, 3.0))
    agree(other.bandwidth / 300, fit.bandwidth, 1e-6)
    agree([other.noise.time / 300, other.noise.sigma / 50], [fit.noise.time, fit.noise.sigma], 1e-6)
    agree(other.standard_error() / 50, fit.standard_error()[order], 1e-6)


def test_a_random_walk_gets_a_calm_curve_and_a_wide_band():
    for seed in range(5):
        walk = np.random.default_rng(seed).normal(size=1000).cumsum()
        fit = bw.smooth(X, walk)
        lower, upper = fit.interval()
        assert fit.df < 25 and np.median(upper - lower) > 1.5 * fit.sigma


@pytest.mark.parametrize("rho", [0, 0.6])
def test_spread_follows_the_noise_along_x(rho):
    x = np.linspace(0, 1, 5000)
    deviation = 0.1 + 0.6 * x**2
    fit = bw.smooth(x, np.sin(9 * x) + deviation * autoregression(rho, 5000))
    assert np.mean(abs(fit.spread() / deviation - 1)) < 0.06
    assert fit.spread(7) == fit.spread(1) and np.isnan(fit.spread(np.nan))


def test_the_expression_gives_each_group_its_noise():
    columns = {"g": [0] * 1000 + [1] * 1000 + [2], "x": [*X, *X, 0]}
    frame = pl.DataFrame({**columns, "y": [*Y, *(CURVE + autoregression(0)), 0]})
    found = frame.group_by("g").agg(bw.expr.noise("x", "y")).sort("g").unnest("noise")
    noise = bw.smooth(X, Y).noise
    assert found.columns == ["g", "kind", "sigma", "time", "effective_rows"]
    assert found["kind"].to_list() == ["correlated", "independent", None]
    agree(found.row(0)[2:], [noise.sigma, noise.time, noise.effective_rows])


def test_it_pickles_plots_and_refuses_unknown_kinds():
    fit = bw.smooth(X, Y)
    opened = pickle.loads(pickle.dumps(fit))
    assert repr(opened.noise) == repr(pickle.loads(pickle.dumps(fit.noise))) == repr(fit.noise)
    agree([*opened.interval(), opened.spread()], [*fit.interval(), fit.spread()])
    lags, heights = fit.noise.plot().lines[-1].get_data()
    agree(heights, fit.noise.correlation(lags))
    with pytest.raises(bw.BandwiseError, match="auto, independent, correlated"):
        bw.smooth(X, Y, noise="red")


@pytest.mark.parametrize("n", [2, 3, 8, 15, 16, 17, 33])
@pytest.mark.parametrize("kind", ["auto", "correlated"])
def test_few_or_constant_rows_are_no_trouble(n, kind):
    for y in (Y[:n], np.ones(n), np.arange(n) % 2):
        fit = bw.smooth(X[:n], y, noise=kind)
        assert np.isfinite(fit.fitted).all() and fit.noise.effective_rows > 0
        assert n < 4 or np.isfinite([*fit.interval(), fit.spread()]).all()
