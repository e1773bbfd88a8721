"""`period` and `side="past"`, against dense fits."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from support import close

import bandwise as bw

KERNELS = {
    "epanechnikov": lambda u: np.maximum(1 - u**2, 0),
    "tricube": lambda u: np.maximum(1 - abs(u) ** 3, 0) ** 3,
    "triangular": lambda u: np.maximum(1 - abs(u), 0),
    "uniform": lambda u: 1.0 * (abs(u) < 1),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
}


def influence(offsets, k, degree, derivative=0):
    scale = np.abs(offsets[k > 1e-9]).max() or 1
    design = np.vander(offsets / scale, degree + 1, increasing=True) * np.sqrt(k)[:, None]
    return np.linalg.pinv(design)[derivative] * np.sqrt(k) / scale**derivative


def around(x, at):
    return (x - at + 180) % 360 - 180


def angles(rows=400, seed=0):
    r = np.random.default_rng(seed)
    x = np.round(r.uniform(-400, 800, rows))
    truth = np.sin(np.radians(x)) + np.cos(np.radians(3 * x)) / 2
    return x, truth + r.normal(0, 0.3, rows), r.uniform(0.5, 2, rows), truth


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("degree", "derivative"), [(0, 0), (1, 0), (1, 1), (3, 1)])
def test_a_circle_is_the_dense_circular_fit(kernel, degree, derivative):
    (x, y, w, _), h = angles(), 20.5 if kernel == "gaussian" else 60.5
    options = {"kernel": kernel, "degree": degree, "derivative": derivative, "weights": w}
    fit, at = bw.smooth(x, y, period=360, bandwidth=h, **options), np.r_[x, 0, 359.9, -1e4]
    rows = [(d := around(x, it), w * KERNELS[kernel](d / h)) for it in at]
    expected = [influence(d, k, degree, derivative) @ y for d, k in rows]
    close(np.r_[fit.fitted, fit.predict(at[-3:])], expected, 1e-8)
    hat = np.array([influence(d, k, degree) for d, k in rows[:-3]])
    close([fit.leverage, fit.residuals], [np.diag(hat), y - hat @ y], 1e-8)
    close(fit.criterion("cv"), np.average((fit.residuals / (1 - fit.leverage)) ** 2, weights=w))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "cv"},
        {"bandwidth": "dpi", "robust": 2},
        {"bandwidth": "adaptive"},
        {"bandwidth": bw.Neighbors(60)},
        {"quantile": 0.5},
    ],
    ids=str,
)
def test_a_circle_has_no_seam(options):
    x, y, _, truth = angles(1500)
    fit, ends = bw.smooth(x, y, period=360, **options), [-1e-7, 1e-7]
    slopes = fit.predict(ends, derivative=1)
    for values in (fit.predict(ends), slopes, *fit.interval(ends), *fit.prediction_interval(ends)):
        close(values[0], values[1], 1e-5)
    assert np.std(fit.fitted - truth) < 0.06
    close(fit.curve()["fit"][0], fit.curve()["fit"][-1])
    close(bw.smooth(x + 77, y, period=360, **options).fitted, fit.fitted, 0.1)


def test_a_likelihood_on_a_circle():
    x, _, _, truth = angles()
    y = np.random.default_rng(1).poisson(np.exp(truth + 1))
    d, k = around(x, 2), KERNELS["epanechnikov"](around(x, 2) / 50)
    model = sm.GLM(y[k > 0], sm.add_constant(d[k > 0]), sm.families.Poisson(), var_weights=k[k > 0])
    fit = bw.smooth(x, y, period=360, bandwidth=50, family="poisson")
    close(fit.predict(2), np.exp(model.fit().params[0]), 1e-6)


def test_a_flat_circle_has_the_error_of_a_mean():
    x, y, _, truth = angles(2000)
    fit = bw.smooth(x, y - truth, period=360, bandwidth=300)
    close(fit.standard_error([10]) / (0.3 / 2000**0.5), 1, 0.15)


def test_times_of_day_follow_the_local_clock():
    start, end = dt.datetime(2024, 1, 1), dt.datetime(2024, 12, 31)
    t = pl.datetime_range(start, end, "1h", time_zone="Europe/Paris", eager=True)
    frame = pl.DataFrame({"t": t, "y": (t.dt.hour() == 9).cast(float)})
    fit = bw.smooth(t, frame["y"], period="1d", bandwidth="30m", degree=0)
    close(fit.fitted, frame["y"], 0.02)
    found = frame.select(bw.expr.smooth("t", "y", period="1d", bandwidth="30m", degree=0))
    close(found["y"], fit.fitted)
    close(bw.smooth(t, frame["y"], season="1d").residuals, 0, 1e-3)


def series(rows, seed=0):
    r = np.random.default_rng(seed)
    x = np.sort(np.round(r.uniform(0, 100, rows), 2))
    return x, np.sin(x / 5) + r.normal(0, 0.3, rows), r.uniform(0.5, 2, rows)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("rows", "degree"), [(300, 0), (300, 1), (6000, 1), (6000, 2)])
def test_the_past_is_the_dense_one_sided_fit(kernel, rows, degree):
    (x, y, w), h = series(rows), 7.005
    fit = bw.smooth(x, y, side="past", bandwidth=h, kernel=kernel, degree=degree, weights=w)
    for row in range(10, rows, rows // 100):
        line = influence(x - x[row], w * KERNELS[kernel]((x - x[row]) / h) * (x <= x[row]), degree)
        close([fit.fitted[row], fit.leverage[row]], [line @ y, line[row]], 1e-8)
    assert np.isfinite([fit.fitted, fit.standard_error(), *fit.interval()]).all()
    assert np.isnan(fit.predict(-1))
    assert fit.predict(1e4) == pytest.approx(fit.fitted[-1])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kernel": "gaussian"},
        {"derivative": 1},
        {"robust": 2},
        {"quantile": 0.8},
        {"family": "gamma"},
        {"bandwidth": 0.02},
        {"bandwidth": bw.Neighbors(40)},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_later_rows_change_no_earlier_fit(options, seed):
    x, y, w = series(8000, seed)
    y = np.exp(y) if "family" in options else y + 50 * (x > 80)
    y[5::50], at = np.nan, np.linspace(0.5, 100, 300)

    def fit(rows):
        chosen = {"bandwidth": 3, **options, "weights": w[rows]}
        return bw.smooth(x[rows], y[rows], side="past", **chosen)

    whole = fit(x <= 100)
    for last in np.random.default_rng(seed).uniform(2, 90, 3):
        early = fit(x <= last)
        close(early.fitted, whole.fitted[x <= last], 1e-6)
        close(early.predict(at[at <= last]), whole.predict(at[at <= last]), 1e-6)


def test_the_pasts_selector_minimises_the_error_one_step_ahead():
    x, y = np.arange(300.0), series(300)[1]

    def error(h):
        weights = [KERNELS["epanechnikov"]((x[:row] - row) / h) for row in range(1, 300)]
        return np.mean([(y[len(k)] - np.average(y[: len(k)], weights=k)) ** 2 for k in weights])

    default, chosen = (
        bw.select_bandwidth(x, y, it, side="past", degree=0) for it in ("auto", "cv")
    )
    close([default.score, chosen.score], [error(default.bandwidth), error(chosen.bandwidth)], 1e-8)
    assert default.score < 1.02 * chosen.score
    assert chosen.score <= min(map(error, np.geomspace(1.5, 300, 40))) * 1.001


def test_the_past_chooses_its_degree():
    steps = np.random.default_rng(0).normal(size=500)
    assert bw.smooth(np.arange(500), steps.cumsum(), side="past", degree="auto").degree == 0
    assert bw.smooth(np.arange(500), (steps + 3).cumsum(), side="past", degree="auto").degree == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"period": 0}, "period"),
        ({"period": 1, "season": 1}, "at least twice"),
        ({"period": 1, "side": "past"}, "no past"),
        ({"period": 1, "bandwidth": 3}, "narrower"),
        ({"breaks": "auto", "side": "past"}, "later rows"),
        ({"breaks": [1], "period": 2}, "is a line"),
        ({"season": []}, "one or more"),
        ({"side": "past", "bandwidth": "dpi"}, "use auto, cv or aicc"),
        ({"side": "future"}, "both, past"),
        ({"quantile": 1}, "between 0 and 1"),
        ({"quantile": 0.5, "robust": 1}, "set robust to 0"),
        ({"quantile": 0.5, "family": "poisson"}, "leave the family out"),
    ],
)
def test_pairs_without_meaning_are_refused_when_built(options, words):
    with pytest.raises(bw.BandwiseError, match=words):
        bw.expr.smooth("x", "y", **options)
