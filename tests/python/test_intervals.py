"""Standard errors and intervals. benches/coverage_study.py measures their coverage at length."""

import numpy as np
import pytest
from dense import Dense
from scipy.stats import norm
from support import agree, close, wave

import bandwise as bw
from bandwise._options import progress

X, Y = wave(300)
AT = np.linspace(0.05, 0.95, 7)


def sandwich(dense, h, p, v):
    hat = dense.hat(h, p)
    leverage, squares = np.diag(hat), dense.w * (dense.y - hat @ dense.y) ** 2
    pooled = squares.sum() / (dense.n - leverage.sum())
    noise = (squares * (1 + leverage) / (1 - leverage) + leverage**2 * pooled) / dense.w
    rows = dense.hat(h, p, v, AT)
    return rows @ dense.y, np.sqrt(rows**2 @ noise)


@pytest.mark.parametrize("kernel", ["epanechnikov", "gaussian"])
@pytest.mark.parametrize("v", [0, 1])
def test_intervals_follow_their_formula(kernel, v):
    x, weights = X.round(2), np.random.default_rng(1).uniform(0.5, 2, 300)
    fit = bw.smooth(x, Y, bandwidth=0.15, derivative=v, kernel=kernel, weights=weights)
    dense = Dense(x, Y, weights, kernel)
    close(fit.standard_error(AT), sandwich(dense, 0.15, v + 1, v)[1], 1e-9)
    centre, error = sandwich(dense, 0.15, v + 2, v)
    margins = np.outer(norm.ppf([0.05, 0.95]), error)
    ends = np.vstack([centre + margins, fit.predict(AT) + margins / 10])
    close(fit.interval(AT, level=0.9), [ends.min(0), ends.max(0)], 1e-9)
    agree(fit.interval(), fit.interval(x), 0)


def width(fit, **options):
    lower, upper = fit.interval(AT, **options)
    return upper - lower


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {}),
        (Y, {"derivative": 1}),
        (Y, {"bandwidth": bw.Neighbors(90)}),
        (Y > 0.3, {"family": "poisson", "bandwidth": 0.3}),
    ],
)
def test_the_bootstrap_agrees_with_the_formulas_and_is_seeded(y, options):
    fit = bw.smooth(X, y, **{"bandwidth": 0.15, **options})
    for simultaneous in (False, True):
        resampled = width(fit, method="bootstrap", simultaneous=simultaneous)
        assert np.median(resampled / width(fit, simultaneous=simultaneous)) == pytest.approx(
            1, abs=0.2
        )
    # An end that only holds the fit hardly moves, so this is the end that moves further.
    reach = abs(np.subtract(fit.interval(AT, simultaneous=True), fit.interval(AT))).max(0)
    # Nor can a rate's lower end pass 0.
    room = fit.interval(AT)[0] if "family" in options else np.inf
    assert (reach > 0.1 * np.minimum(width(fit), room)).all()
    agree(resampled, width(fit, method="bootstrap", simultaneous=True), 0)
    assert (resampled >= width(fit, simultaneous=True)).all()
    assert (width(fit, method="bootstrap") != width(fit, method="bootstrap", seed=1)).all()


def test_coverage_under_unequal_noise():
    random, inside = np.random.default_rng(0), []
    at = np.linspace(0, 1, 101)
    for _ in range(300):
        x = random.random(1000)
        fit = bw.smooth(x, np.sin(9 * x) + (0.1 + 0.6 * x) * random.normal(size=1000))
        bands = np.array([fit.interval(at), fit.interval(at, simultaneous=True)])
        inside.append((bands[:, 0] <= np.sin(9 * at)) & (np.sin(9 * at) <= bands[:, 1]))
    assert 0.93 <= np.mean(inside, (0, 2))[0] <= 0.97
    assert 0.91 <= np.all(inside, 2).mean(0)[1] <= 0.99


@pytest.mark.parametrize("degree", [0, 1, 12])
def test_intervals_are_finite_and_ordered_on_awkward_x(degree):
    x = np.append(X[1:] + 3 * (X[1:] > 0.5), 80)
    for options in ({}, {"simultaneous": True}):
        lower, upper = bw.smooth(x, Y, degree=degree).interval(np.linspace(-5, 90, 300), **options)
        assert np.isfinite([lower, upper]).all() and (lower < upper).all()


def test_a_fit_through_every_row_has_no_interval():
    fit = bw.smooth([0, 1], [0, 2])
    with pytest.raises(bw.InsufficientDataError, match="passes through all 2 rows"):
        fit.interval()
    assert fit.curve(3)["lower"].null_count() == 3
    with pytest.raises(bw.BandwiseError, match="level is 95"):
        fit.interval(level=95)


def test_the_progress_bar_is_drawn_only_on_request(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    fit = bw.smooth(*wave(30_000), bandwidth=0.002)
    fit.interval(0.5, method="bootstrap")
    assert not capsys.readouterr().err
    fit.interval(0.5, method="bootstrap", progress=True)
    assert "interval [" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, {"bandwidth": bw.Neighbors(2000)}, {"breaks": [0.5]}])
def test_a_bootstrap_of_pooled_rows_has_the_normal_critical_value(options):
    random = np.random.default_rng(8)
    x = random.beta(2, 2, 20_000).round(4)
    fit = bw.smooth(x, np.sin(6 * x) + random.normal(0, 0.2 + x), **options)
    at = np.linspace(0.1, 0.9, 40)
    drawn, normal = fit.interval(at, method="bootstrap", progress=False), fit.interval(at)
    ratios = (drawn[1] - drawn[0]) / (normal[1] - normal[0])
    assert abs(ratios.mean() - 1) < 0.04 and abs(ratios - 1).max() < 0.15
