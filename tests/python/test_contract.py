"""What holds for every option of `smooth`, and for every pair: `contract.py` lists them."""

import contextlib
import inspect
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from contract import (
    NO_ROWS,
    OPTIONS,
    PAIRS,
    SINGLES,
    SPAN,
    Option,
    case_of,
    manual_table,
    refusal,
    refusals,
)
from support import ROOT, agree, table, wave
from vega_datasets import data as vega

import bandwise as bw

LIKELIHOODS = "binomial poisson gamma"
QUANTILES = "median tail"

# Each option on the left is refused with each on the right.
REFUSED = [
    (QUANTILES, f"{LIKELIHOODS} robust"),
    ("dpi", "degree0 degree2 degree_auto derivative"),
    ("derivative", "degree0"),
    ("past", "dpi adaptive period breaks_auto"),
    ("period", "breaks breaks_auto"),
    ("monotone", "period past sparse_nan"),
    ("angle", f"{LIKELIHOODS} limits"),
    ("subject", "aicc dpi adaptive correlated"),
]

# Of the size of the values. The changes of origin below cost three digits of x or y.
ROUNDING = 1e-9
# A search's shared sums subtract, so they amplify rounding: they are sure to keep only six digits.
SEARCH_ROUNDING = 1e-6
BETWEEN = np.linspace(0.013, 0.991, 41) * SPAN
BEYOND = np.array([-0.15, -0.02, 1.02, 1.15]) * SPAN
# The engine cuts work into tasks of 4,096 positions, and selectors summarise as many rows.
MANY = 4300
WORKING = [case for case in SINGLES + PAIRS if refusal(case) is None]


def clause(applies=lambda case: True):
    """Runs a test on each case that works."""
    return pytest.mark.parametrize("case", [it for it in WORKING if applies(it)], ids=str)


def results(fit, data):
    """In the plain origins and units, at the rows and then between and beyond them."""
    others = data.placed(np.concatenate([BETWEEN, BEYOND]))
    ends = np.array(fit.interval(np.concatenate([data.x, others])))
    unit = data.y_unit / data.x_unit**fit.derivative
    origin = 0 if fit.derivative else data.y_origin
    lower, upper = (ends[:: 1 if unit > 0 else -1] - origin) / unit
    return {
        "fit": (np.concatenate([fit.fitted, fit.predict(others)]) - origin) / unit,
        "seasonal": fit.seasonal / data.y_unit,
        "df": np.array([fit.df]),
        "lower": lower,
        "upper": upper,
    }


@cache
def base(case):
    data = case.data()
    fit = case.fit(data)
    return data, fit, results(fit, data)


def same(found, expected, tolerance=ROUNDING):
    for name, values in found.items():
        size = np.nanmax(np.abs(expected[name]))
        np.testing.assert_allclose(values, expected[name], 0, tolerance * size, err_msg=name)


def has_a_past(case, at):
    """Whether each position has an earlier row in its piece, if it needs one."""
    data, fit, _ = base(case)
    rows = data.x[~np.isnan(data.y)]
    is_earlier = (rows < at[:, None]) & (
        np.digitize(rows, fit.breaks) == np.digitize(at, fit.breaks)[:, None]
    )
    return is_earlier.any(1) | ("past" not in case.names)


def tolerance_of(fit):
    return ROUNDING if fit.selection is None else SEARCH_ROUNDING


def is_unmoved(case, **changes):
    data, fit, expected = base(case)
    data = replace(data, **changes)
    same(results(case.fit(data), data), expected, tolerance_of(fit))


@contextlib.contextmanager
def threads(count):
    before = bw.get_threads()
    bw.set_threads(count)
    try:
        yield
    finally:
        bw.set_threads(before)


def in_groups(case):
    """The base rows in turn with those of a second group, and that group's data."""
    groups = [base(case)[0], case.data(rows=150, seed=1)]
    frames = [
        pl.DataFrame({"x": it.x, "y": it.y, "weights": it.weights}, nan_to_null=True)
        .with_row_index()
        .with_columns(group=group)
        for group, it in enumerate(groups)
    ]
    return pl.concat(frames).sort("index", "group"), groups[1]


def test_every_keyword_is_listed():
    listed = {keyword for option in OPTIONS for keyword in option.keywords}
    assert listed == set(inspect.signature(bw.smooth).parameters) - {"x", "y"}
    assert len({option.name for option in OPTIONS}) == len(OPTIONS)


def test_only_the_known_pairs_are_refused():
    known = {
        frozenset([a, b]) for left, right in REFUSED for a in left.split() for b in right.split()
    }
    assert {frozenset(names) for names, message in refusals().items() if message} == known
    assert not any(map(refusal, SINGLES))


def test_the_manual_says_which_options_go_together():
    page = (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")
    assert manual_table() in page, "run python tests/python/contract.py, and paste its table"


@pytest.mark.parametrize("case", [it for it in PAIRS if refusal(it)], ids=str)
def test_a_refusal_needs_no_data(case):
    with pytest.raises(bw.BandwiseError) as raised:
        case.fit(NO_ROWS)
    assert str(raised.value) == refusal(case)


@clause()
def test_it_works(case):
    """So that no other clause can pass by comparing NaN with NaN."""
    data, _, found = base(case)
    at = np.concatenate([data.x, BETWEEN, BEYOND])
    is_due = has_a_past(case, at)
    if "sparse_nan" in case.names:
        is_due &= (at > 0.03 * SPAN) & (at < SPAN)
    for name in ("fit", "lower", "upper"):
        assert np.isfinite(found[name][is_due]).all(), name
    assert np.isfinite(found["seasonal"]).all() and np.isfinite(found["df"]).all()


@clause()
def test_one_row_is_too_few(case):
    with pytest.raises(bw.InsufficientDataError):
        case.fit(base(case)[0].take([0]))


@clause()
def test_expressions_agree(case):
    (data, _, first), (frame, other) = base(case), in_groups(case)
    frame = frame.select(
        "group",
        case.expression(bw.expr.smooth, data).over("group").alias("smooth"),
        case.expression(bw.expr.fit, data).over("group"),
    ).unnest("y")
    for group, expected in enumerate([first, results(case.fit(other), other)]):
        rows = frame.filter(group=group)
        expected = {name: it[: len(rows)] for name, it in expected.items()}
        same({"fit": rows["smooth"].to_numpy()}, expected)
        same({name: rows[name].to_numpy() for name in ("fit", "lower", "upper")}, expected)


@clause()
def test_a_pickle_agrees(case):
    data, fit, expected = base(case)
    same(results(pickle.loads(pickle.dumps(fit)), data), expected, 0)


@clause()
def test_row_order_does_not_matter(case):
    data, fit, expected = base(case)
    order = np.random.default_rng(2).permutation(len(data.x))
    data = data.take(order)
    expected = {
        name: it if name == "df" else np.concatenate([it[order], it[len(order) :]])
        for name, it in expected.items()
    }
    same(results(case.fit(data), data), expected, tolerance_of(fit))


@clause()
def test_threads_do_not_matter(case):
    """Each group is a task, and so is each stretch of a long grid."""
    data, frame = base(case)[0], in_groups(case)[0]

    def run(count):
        with threads(count):
            groups = frame.select(case.expression(bw.expr.smooth, data).over("group"))
            grid = case.fit(data).predict(np.linspace(0, SPAN, MANY))
        return {"groups": groups["y"].to_numpy(), "grid": grid}

    same(run(3), run(1), 0)


@clause(lambda case: case in SINGLES)
def test_threads_do_not_matter_on_many_rows(case):
    data = case.data(rows=5 * MANY // 4)

    def run(count):
        with threads(count):
            return results(case.fit(data), data)

    same(run(3), run(1), 0)


@clause()
def test_the_origin_of_x_does_not_matter(case):
    is_unmoved(case, x_origin=-1234.567)


@clause()
def test_the_units_of_x_do_not_matter(case):
    is_unmoved(case, x_unit=3.7e4)


@clause()
def test_its_guesses_ignore_order_and_units(case):
    data, fit, _ = base(case)
    order = np.random.default_rng(2).permutation(len(data.x))
    moved = replace(data, x_unit=3.7e4, y_unit=1 if case.y_keeps("units") else 8).take(order)
    other = case.fit(moved)
    is_due = has_a_past(case, data.x) & ~np.isnan(fit.fitted)
    assert np.isfinite(fit.filled[is_due]).all() and np.isfinite(fit.expected()[is_due]).all()
    found = {"expected": other.expected() / moved.y_unit, "score": other.anomaly_score}
    same(
        found,
        {"expected": fit.expected()[order], "score": fit.anomaly_score[order]},
        SEARCH_ROUNDING,
    )


@clause(lambda case: case.given.get("side") != "past")
def test_the_direction_of_x_does_not_matter(case):
    if case.given.get("bandwidth") == "dpi":
        # As published, its last block takes the rows that are left over. One block has none.
        one = Option("one_block", bandwidth=bw.Selector("dpi", max_blocks=1))
        case = case_of(*case.options, one)
    is_unmoved(case, x_unit=-1.0)


@clause(lambda case: not case.y_keeps("origin"))
def test_the_origin_of_y_does_not_matter(case):
    is_unmoved(case, y_origin=1234.567)


@clause(lambda case: not case.y_keeps("units"))
def test_the_units_of_y_do_not_matter(case):
    is_unmoved(case, y_unit=3.7e-4)


@clause()
def test_its_selection_gives_the_same_fit(case):
    data, fit, expected = base(case)
    # Where nothing was chosen, the bandwidth that it reports must do as much.
    same(results(case.fit(data, bandwidth=fit.selection or fit.bandwidth), data), expected)


@clause()
def test_its_interval_holds_the_fit(case):
    data, fit, found = base(case)
    at = np.concatenate([data.x, BETWEEN, BEYOND])
    # A wide interval may hold the fit by luck, and a narrow one only by design.
    for level in (0.95, 0.5, 0.1):
        lower, upper = fit.interval(at, level=level)
        outside = np.count_nonzero((found["fit"] < lower) | (found["fit"] > upper))
        assert outside == 0, level


@clause()
def test_its_interval_has_a_width(case):
    found = base(case)[2]
    widths = found["upper"] - found["lower"]
    assert np.nanmin(widths) > ROUNDING * np.nanmedian(np.abs(found["fit"]))


# Cases that need data of their own.


def test_sunspots_reversed_give_the_same_curve():
    x, y = table("datasets/sunspot.year").select("time", "value").to_numpy().T
    agree(bw.smooth(-x, y).fitted, bw.smooth(x, y).fitted, SEARCH_ROUNDING)


def test_an_offset_leaves_a_quantile_of_rounded_values_alone():
    y = pl.read_csv(vega.seattle_weather.filepath)["temp_max"].to_numpy()
    plain, moved = (bw.smooth(np.arange(len(y)), y + it, quantile=0.9) for it in (0, 73_472))
    assert moved.bandwidth == pytest.approx(plain.bandwidth, rel=SEARCH_ROUNDING)
    agree(moved.fitted - 73_472, plain.fitted, SEARCH_ROUNDING)


def test_a_median_through_the_centre_of_y_ignores_the_units_of_x():
    # Rounding decides each sample, and moves one in twenty.
    for seed in range(200):
        x, y = wave(101, seed)
        plain, scaled = (bw.smooth(it * x, y, quantile=0.5) for it in (1, 3.7))
        agree(scaled.fitted, plain.fitted, SEARCH_ROUNDING)


def test_a_quantiles_selection_gives_the_same_fit_on_skewed_x():
    random = np.random.default_rng(0)
    x = random.lognormal(size=500)
    y = np.log(x) + random.normal(0, 0.3, 500)
    fit = bw.smooth(x, y, quantile=0.9)
    agree(bw.smooth(x, y, quantile=0.9, bandwidth=fit.selection).fitted, fit.fitted)


def test_the_interval_holds_the_fit_past_the_last_y():
    x = np.arange(2880)
    y = 0.4 + 0.05 * np.sin(x / 100) + np.random.default_rng(0).normal(0, 0.01, 2880)
    y[-380:] = np.nan
    fit = bw.smooth(x, y)
    lower, upper = fit.interval()
    assert ((lower <= fit.fitted) & (fit.fitted <= upper)).all()
    assert (np.diff((upper - lower)[-380:]) >= 0).all()


@pytest.mark.parametrize("options", [{"side": "past"}, {"bandwidth": 0.05}], ids=["past", "narrow"])
def test_a_tails_interval_is_wider_than_the_medians(options):
    x = np.linspace(0, 1, 400)
    y = 2 * np.sin(2 * np.pi * x) + np.random.default_rng(0).normal(0, 0.5, 400)
    tail, median = (
        np.diff(bw.smooth(x, y, quantile=it, **options).interval(), axis=0) for it in (0.95, 0.5)
    )
    assert np.median(tail) > np.median(median)
    assert tail.min() > ROUNDING


def test_an_adaptive_selection_serves_on_another_turn():
    random = np.random.default_rng(0)
    minutes = np.arange(0, 28 * 1440, 20)
    y = 5 * np.exp(-(((minutes % 1440 - 480) / 60) ** 2)) + random.normal(0, 0.3, len(minutes))
    january, february = (np.datetime64(it, "m") + minutes for it in ("2024-01-01", "2024-02-01"))
    fit = bw.smooth(january, y, period="1d", bandwidth="adaptive")
    again = bw.smooth(february, y, period="1d", bandwidth=fit.selection)
    agree(again.fitted, fit.fitted, ROUNDING)


def test_an_adaptive_bandwidth_moves_with_the_origin():
    x = np.arange(2000) / 200
    y = 5 * np.exp(-(((x % 1 - 0.3) / 0.02) ** 2)) + np.random.default_rng(0).normal(0, 0.3, 2000)
    fit = bw.smooth(x, y, period=1, bandwidth="adaptive")
    moved = bw.Varying(fit.bandwidth.x + 30, fit.bandwidth.h)
    again = bw.smooth(x + 30, y, period=1, bandwidth=moved, degree=fit.degree)
    agree(again.fitted, fit.fitted, ROUNDING)


def test_a_bandwidth_may_be_an_expression_on_a_short_circle():
    x, y = wave()
    smooth = bw.expr.smooth("x", "y", period=0.5, bandwidth=pl.lit(0.05))
    found = pl.DataFrame({"x": x, "y": y}).select(smooth)["y"]
    agree(found, bw.smooth(x, y, period=0.5, bandwidth=0.05).fitted)
