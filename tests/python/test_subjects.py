"""Rows that belong together."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy.special import expit
from support import agree, table

import bandwise as bw

AT = np.linspace(0.05, 0.95, 10)


def visits(count=30, rows=20, seed=0, kind="random"):
    random, subject = np.random.default_rng(seed), np.repeat(np.arange(count), rows)
    x = random.random(len(subject))
    if kind == "same":
        x = np.tile(np.linspace(0, 1, rows), count)
    elif kind == "spells":
        x = (random.random(count)[subject] + 0.3 * x) % 1
    own = random.normal(size=count)[subject] + random.normal(0, 0.5, len(x))
    return x, np.sin(5 * x) + own, subject


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({}, {}),
        ({"count": 60, "rows": 25, "kind": "same"}, {}),
        ({"count": 20, "kind": "spells"}, {}),
        ({"count": 20}, {"quantile": 0.5}),
        ({"count": 20}, {"robust": 2}),
        ({"count": 20}, {"derivative": 1}),
        ({"count": 20}, {"family": "binomial"}),
    ],
    ids=str,
)
def test_intervals_cover(design, options):
    truth = 5 * np.cos(5 * AT) if "derivative" in options else np.sin(5 * AT)
    if "family" in options:
        truth = expit(
            2 * (truth[:, None] + np.random.default_rng(0).normal(0, 1.25**0.5, 10**5))
        ).mean(1)
    covered = []
    for seed in range(400):
        x, y, subject = visits(seed=seed, **design)
        y = expit(2 * y) if "family" in options else y
        lower, upper = bw.smooth(x, y, subject=subject, **options).interval(AT)
        covered.append((lower < truth) & (truth < upper))
    assert 0.925 < np.mean(covered) < 0.99


@pytest.mark.parametrize("rows", [300, 2000])
def test_intervals_cover_beside_one_huge_subject(rows):
    subject, covered = np.r_[np.zeros(rows, int), 1 + np.arange(100) // 5], []
    for random in map(np.random.default_rng, range(100)):
        x = random.random(len(subject))
        y = np.sin(4 * x) + random.normal(size=21)[subject] + random.normal(0, 0.3, len(x))
        lower, upper = bw.smooth(x, y, subject=subject).interval(0.5)
        covered.append(lower < np.sin(2) < upper)
    assert np.mean(covered) > 0.93


def test_the_error_of_one_line_is_the_sandwich_of_statsmodels():
    x, y, subject = visits(300, 6)
    line = sm.OLS(y, sm.add_constant(x)).fit(cov_type="cluster", cov_kwds={"groups": subject})
    fit = bw.smooth(x, y, subject=subject, bandwidth=1e3)
    np.testing.assert_allclose(
        fit.standard_error(AT), line.get_prediction(sm.add_constant(AT)).se_mean, 0.02
    )


def test_cv_leaves_out_whole_subjects():
    x, y, subject = visits(8, 30)
    x[::30], x[1::30] = 0, 1

    def error(width):
        each = [(bw.smooth(x[~it], y[~it], bandwidth=width), it) for it in subject == np.c_[:8]]
        return np.mean([(fit.predict(x[it]) - y[it]) ** 2 for fit, it in each])

    fit = bw.smooth(x, y, subject=subject, bandwidth="cv")
    assert fit.criterion("cv") == pytest.approx(error(fit.bandwidth), rel=1e-9)
    assert fit.criterion("cv") <= min(map(error, np.geomspace(0.05, 2, 12))) + 1e-4


def test_subjects_that_each_have_their_own_x_are_not_traced():
    random, subject = np.random.default_rng(0), np.arange(1200) // 30
    x = random.random(40)[subject] + random.normal(0, 0.002, 1200)
    y = x + random.normal(size=40)[subject] + random.normal(0, 0.1, 1200)
    assert bw.smooth(x, y, subject=subject).df < 7 < 20 < bw.smooth(x, y, noise="independent").df


@pytest.mark.parametrize(
    "name",
    [str, float, lambda it: dt.date(2000, 1, 1) + dt.timedelta(it), lambda it: 2**62 - it],
)
def test_ids_of_any_type_give_the_same(name):
    x, y, subject = visits()
    expected, ids = bw.smooth(x, y, subject=subject).interval()[0], [*map(name, subject.tolist())]
    frame = pl.DataFrame({"x": x, "y": y, "id": ids})
    for column in (ids, np.array(ids), frame["id"], frame.to_pandas()["id"]):
        agree(bw.smooth(x, y, subject=column).interval()[0], expected)
    for column in ("id", pl.col("id").cast(str).cast(pl.Categorical), pl.struct("id")):
        found = frame.select(bw.expr.fit("x", "y", subject=column)).unnest("y")
        agree(found["lower"], expected)


def test_a_row_without_an_id_is_left_out():
    x, y, subject = visits()
    ids = [None, *subject[1:].tolist()]
    fit, rest = bw.smooth(x, y, subject=ids), bw.smooth(x[1:], y[1:], subject=ids[1:])
    agree(fit.fitted, rest.predict(x))
    frame = pl.DataFrame({"x": x, "y": y, "id": ids})
    for column in ("id", pl.col("id").cast(pl.Float64).fill_null(np.nan)):
        agree(frame.select(bw.expr.smooth("x", "y", subject=column))["y"], fit.fitted)


def test_a_gap_is_filled_from_its_own_subject():
    x, y, subject = visits()
    holed = np.where(np.arange(len(y)) % 9 == 0, np.nan, y)
    holed[5] += 4
    fit = bw.smooth(x, holed, subject=subject)
    assert np.std((fit.filled - y)[::9]) < 0.65 and np.nanargmax(fit.anomaly_score) == 5


@pytest.mark.parametrize("by_subject", [False, True])
def test_visits_near_their_scheduled_times_give_no_teeth(by_subject):
    rows = table("datasets/Theoph")
    fit = bw.smooth(rows["Time"], rows["conc"], subject=rows["Subject"] if by_subject else None)
    falls = np.diff(fit.predict(np.linspace(2.5, 24, 400)))
    assert falls.clip(0).sum() < 0.1 * -falls.sum()


def test_too_few_subjects_get_a_message():
    x, y, subject = visits(4)
    fit = bw.smooth(x, y, subject=subject)
    with pytest.raises(bw.InsufficientDataError, match=r"at least 5 subjects.* there are 4"):
        fit.interval()
    assert "subjects   4" in fit.summary()
    with pytest.raises(bw.InsufficientDataError, match="one subject"):
        bw.smooth(x, y, subject=0 * subject)


def test_bad_subjects_are_refused():
    x, y, subject = visits()
    with pytest.raises(bw.BandwiseError, match="subject has 5"):
        bw.smooth(x, y, subject=subject[:5])
    with pytest.raises(bw.BandwiseError, match="an id for each row"):
        bw.smooth(x, y, subject="id")
    with pytest.raises(bw.BandwiseError, match="asymptotic"):
        bw.smooth(x, y, subject=subject).interval(method="bootstrap")
