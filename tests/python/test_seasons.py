"""A trend and its patterns; and several y in one expression."""

import numpy as np
import polars as pl
import pytest
from scipy import signal
from statsmodels.tsa.seasonal import MSTL, STL
from support import close

import bandwise as bw


def parts(x, periods=(24,)):
    shapes = [np.sin(2 * np.pi * x / periods[0]) + (x % periods[0] < periods[0] / 6)]
    shapes += [1.0 * (x % period > 5 * period / 7) for period in periods[1:]]
    return 2 * np.sin(9 * x / x.max()), sum(shapes) - sum(shapes).mean()


def noise(rows, memory=0.0, seed=0):
    shocks = np.random.default_rng(seed).normal(0, 0.5 * (1 - memory**2) ** 0.5, rows)
    return signal.lfilter([1], [1, -memory], shocks)


def error(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


@pytest.mark.parametrize("memory", [0, 0.8])
@pytest.mark.parametrize(("rows", "periods"), [(144, (12,)), (3000, (24,)), (3000, (24, 168))])
def test_the_trend_is_no_worse_than_stls(rows, periods, memory):
    (trend, pattern), ratios = parts(x := np.arange(rows), periods), []
    for seed in range(4):
        y = trend + pattern + noise(rows, memory, seed)
        fit = bw.smooth(x, y, season=list(periods))
        peer = (STL(y, periods[0]) if len(periods) == 1 else MSTL(y, periods=periods)).fit()
        ratios.append(error(fit.fitted, trend) / error(peer.trend, trend))
        close(fit.fitted + fit.seasonal + fit.residuals, y)
        assert error(fit.seasonal, pattern) < 0.2
    # There MSTL's fixed window happens to be the best one, so no choice can do more than tie.
    is_tie = len(periods) == 2 and memory == 0
    assert np.mean(ratios) <= (1.05 if is_tie else 1)


def test_uneven_x_gaps_missing_y_and_row_order():
    x = np.random.default_rng(0).uniform(0, 2000, 5000)
    x = x[abs(x - 900) > 100]
    trend, pattern = parts(x)
    y = np.where(np.arange(len(x)) % 9, trend + pattern + noise(len(x)), np.nan)
    fit = bw.smooth(x, y, season=24)
    assert error(fit.fitted, trend) < 0.07
    assert error(fit.seasonal, pattern) < 0.13
    close(fit.predict(x), fit.fitted, 1e-8)
    close(bw.smooth(x[::-1], 5 * y[::-1] + 9, season=24).seasonal[::-1] / 5, fit.seasonal, 1e-6)
    lower, upper = fit.prediction_interval(level=0.9)
    assert np.mean(upper - lower) < 1.8
    close(np.mean(((lower < y) & (y < upper))[~np.isnan(y)]), 0.9, 0.02)


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_a_likelihoods_pattern_adds_on_the_link_scale(family):
    (trend, pattern), r = parts(x := np.arange(7000), (7,)), np.random.default_rng(0)
    inverse = (lambda it: 1 / (1 + np.exp(-it))) if family == "binomial" else np.exp
    mean = inverse(trend / 2 + pattern)
    y = {
        "poisson": r.poisson(mean),
        "binomial": r.random(7000) < mean,
        "gamma": r.gamma(4, mean / 4),
    }
    fit = bw.smooth(x, y[family], season=7, family=family)
    assert error(fit.fitted / inverse(trend / 2), 1) < 0.08
    assert error((fit.fitted + fit.seasonal) / mean, 1) < 0.11
    close(fit.fitted + fit.seasonal + fit.residuals, y[family])


@pytest.mark.parametrize(
    "options",
    [{"bandwidth": "adaptive"}, {"quantile": 0.5}, {"robust": 3}, {"bandwidth": 90}],
    ids=str,
)
def test_a_season_composes(options):
    trend, pattern = parts(x := np.arange(3000))
    y = trend + pattern + noise(3000)
    y[::97] += 1e4 * ("robust" in options)
    fit = bw.smooth(x, y, season=24, weights=1 + x % 2 / 5, **options)
    assert error(fit.fitted, trend) < 0.08
    assert error(fit.seasonal, pattern) < 0.08


def test_the_trends_slope():
    trend, pattern = parts(x := np.arange(3000))
    fit = bw.smooth(x, trend + pattern + noise(3000), season=24, derivative=1)
    assert error(fit.fitted, np.gradient(trend)) < 0.2 * np.gradient(trend).std()


def test_fewer_than_two_cycles_is_an_error():
    x = np.arange(24)
    close(bw.smooth(x, x % 12, season=12).fitted, 5.5, 0.1)
    with pytest.raises(bw.InsufficientDataError, match=r"1\.92 cycles"):
        bw.smooth(x[:23], x[:23], season=12)
    with pytest.raises(bw.InsufficientDataError, match="same point"):
        bw.smooth(x, x, season=1)


FRAME = pl.DataFrame({"x": np.arange(400), "g": np.arange(400) % 2}).with_columns(
    ya=(pl.col("x") / 30).sin() + pl.Series(noise(400)),
    yb=pl.col("x") % 10 + pl.Series(noise(400, 0, 1)),
)


def test_decompose():
    found = FRAME.select(bw.expr.decompose("x", "yb", 10).over("g")).unnest("yb")
    fit = bw.smooth(FRAME["x"][::2], FRAME["yb"][::2], season=10)
    assert found.columns == ["trend", "seasonal", "residual"]
    close(found[::2].to_numpy().T, [fit.fitted, fit.seasonal, fit.residuals])


@pytest.mark.parametrize(
    "several", [["ya", "yb"], pl.col("ya", "yb"), "^y.*$", pl.selectors.starts_with("y")], ids=str
)
@pytest.mark.parametrize(
    "make",
    [
        lambda y: bw.expr.smooth("x", y, weights=pl.col("x") + 1),
        lambda y: bw.expr.fit("x", y),
        lambda y: bw.expr.bandwidth("x", y),
        lambda y: bw.expr.summary("x", y),
        lambda y: bw.expr.local_bandwidth("x", y),
        lambda y: bw.expr.curve("x", y, at=pl.col("x").head(3)),
        lambda y: bw.expr.decompose("x", y, 10),
        lambda y: bw.expr.regress(["x"], y),
        bw.expr.density,
        lambda y: bw.expr.density_curve(y, at=pl.col("ya").head(3)),
    ],
)
def test_several_y_are_each_fitted_alone(several, make):
    each = [make(name).alias(name) for name in ("ya", "yb")]
    assert FRAME.select(make(several)).equals(FRAME.select(each))
    groups = FRAME.lazy().group_by("g", maintain_order=True)
    found = groups.agg(make(several))
    assert found.collect().equals(groups.agg(each).collect())
    assert found.collect_schema() == found.collect().schema
