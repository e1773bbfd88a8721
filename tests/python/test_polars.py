"""The expressions, against a loop over the groups."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support import close, wave

import bandwise as bw


@pytest.fixture(params=["in-memory", "streaming"])
def collect(request):
    def run(query):
        result = query.collect(engine=request.param)
        assert result.schema == query.collect_schema()
        return result

    return run


@pytest.fixture(scope="module")
def frame():
    x, y = wave(900)
    random = np.random.default_rng(1)
    frame = pl.DataFrame({"g": random.integers(0, 6, 900), "x": x, "y": y, "w": random.random(900)})
    frame = frame.with_columns(
        pl.when(pl.int_range(900) % 37 != index).then(name).alias(name)
        for index, name in enumerate("xyw")
    )
    # Several chunks, and an offset into the first.
    return pl.concat([frame[:500], frame[500:]], rechunk=False)[3:]


def fits(frame, x="x", **options):
    for (key,), rows in frame.with_row_index().group_by("g"):
        given = {
            name: rows[value] if name == "weights" else value for name, value in options.items()
        }
        yield key, rows, bw.smooth(rows[x], rows["y"], **given)


OPTIONS = [
    {},
    {"bandwidth": "dpi", "weights": "w"},
    {"robust": 2},
    {"bandwidth": 0.2, "derivative": 1, "kernel": "gaussian"},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_groups_equal_a_loop(frame, collect, options):
    smooth = bw.expr.smooth("x", "y", **options)
    over = collect(frame.lazy().select(smooth.over("g")))
    others = bw.expr.summary("x", "y", **options), bw.expr.curve("x", "y", points=7, **options)
    groups = collect(frame.lazy().group_by("g").agg(smooth, *others)).rows_by_key(
        "g", named=True, unique=True
    )
    assert over["y"].is_null().equals(frame["x"].is_null())
    for key, rows, fit in fits(frame, **options):
        close(over["y"][rows["index"]], fit.fitted, 0)
        close(np.array(groups[key]["y"], float), fit.fitted, 0)
        assert_frame_equal(pl.DataFrame(groups[key]["curve"]), fit.curve(7))
        method = fit.selection.method if fit.selection else "fixed"
        expected = [fit.n, fit.bandwidth, method, fit.df, fit.sigma, fit.r2, "ok"]
        assert list(groups[key]["summary"].values()) == expected


@pytest.mark.parametrize(
    "options", [{"family": "binomial"}, {"bandwidth": bw.Neighbors("cv"), "derivative": 1}]
)
def test_fit_gives_every_column(frame, collect, options):
    frame = frame.with_columns(y=pl.col("y") > 0)
    result = collect(
        frame.lazy().select(bw.expr.fit("x", "y", level=0.9, **options).over("g"))
    ).unnest("y")
    widths = dict(
        collect(frame.lazy().group_by("g").agg(bw.expr.summary("x", "y", **options))).rows()
    )
    assert result.columns == ["fit", "residual", "leverage", "se", "lower", "upper"]
    for key, rows, fit in fits(frame, **options):
        expected = (
            fit.fitted,
            fit.residuals,
            fit.leverage,
            fit.standard_error(),
            *fit.interval(level=0.9),
        )
        close(result[rows["index"]].to_numpy().T, expected, 0)
        assert widths[key]["bandwidth"] == float(fit.selection)


def test_bandwidths_are_one_value_a_group_and_can_be_fed_back(frame, collect):
    chosen = bw.expr.bandwidth("x", "y", method="cv")
    widths = dict(collect(frame.lazy().group_by("g").agg(chosen)).rows())
    assert widths == {key: fit.bandwidth for key, _, fit in fits(frame, bandwidth="cv")}
    result = collect(
        frame.lazy()
        .with_columns(h=chosen.over("g"))
        .select(
            direct=bw.expr.smooth("x", "y", bandwidth="cv").over("g"),
            nested=bw.expr.smooth("x", "y", bandwidth=chosen).over("g"),
            stored=bw.expr.smooth("x", "y", bandwidth=pl.col("h")).over("g"),
        )
    )
    assert result["direct"].equals(result["nested"]) and result["direct"].equals(result["stored"])


def test_a_whole_frame_is_one_group_whatever_follows(collect):
    x, y = wave(300_000)
    query = pl.LazyFrame({"x": x, "y": y}).with_columns(bw.expr.smooth("x", "y"))
    close(
        collect(query.filter(pl.col("x") < 0.5).head(9))["y"],
        bw.smooth(x, y).fitted[x < 0.5][:9],
        0,
    )


def test_bad_groups_give_nulls_and_a_status(frame, collect):
    bad = {
        10: ([0.5], [1.0]),
        11: ([None, None], [None, None]),
        12: ([1.0, 1.0, 1.0], [1.0, 2.0, 3.0]),
        13: ([0.0, 1.0, 2.0], [1.0, np.inf, 3.0]),
        14: ([0.0, 1.0], [1.0, 3.0]),
    }
    rows = [(g, *row, 1.0) for g, columns in bad.items() for row in zip(*columns, strict=True)]
    mixed = pl.concat([frame, pl.DataFrame(rows, frame.schema, orient="row")]).lazy()
    smooth = bw.expr.smooth("x", "y").over("g")
    result = collect(mixed.select(smooth))
    assert_frame_equal(result[: frame.height], frame.select(smooth))
    assert result["y"][frame.height :].round(9).to_list() == [None] * 9 + [1.0, 3.0]
    groups = mixed.filter(pl.col("g") >= 10).group_by("g")
    summary = collect(
        groups.agg(bw.expr.summary("x", "y"), bw.expr.curve("x", "y", points=2)).sort("g")
    )
    assert summary["summary"].struct["status"].to_list() == [
        *["too_few_points"] * 3,
        "non_finite",
        "degenerate",
    ]
    assert summary["summary"].struct["n"].to_list() == [1, 0, 3, 3, 2]
    assert summary["curve"][0].struct["fit"].to_list() == [None, None]
    with pytest.raises(pl.exceptions.ComputeError, match=r"distinct x|inf at row 1"):
        collect(mixed.select(bw.expr.smooth("x", "y", strict=True).over("g")))


def test_empty_input(frame, collect):
    empty = frame.clear().lazy()
    assert collect(empty.select(bw.expr.smooth("x", "y").over("g"))).height == 0
    assert collect(empty.group_by("g").agg(bw.expr.summary("x", "y"))).height == 0
    assert collect(empty.select(bw.expr.bandwidth("x", "y"))).item() is None
    none = bw.expr.bandwidth(pl.col("x").filter(False), pl.col("y").filter(False))
    assert collect(frame.lazy().group_by("g").agg(none))["bandwidth"].null_count() == 6


STEP = (pl.col("x") * 100).cast(pl.Int64)
DAY = pl.date(2024, 1, 1) + pl.duration(days=STEP)
NUMBERS = [pl.Int8, pl.UInt16, pl.Int32, pl.UInt64, pl.Int128, pl.Float32, pl.Decimal(9, 2)]


@pytest.mark.parametrize("x", [*(STEP.cast(dtype) for dtype in NUMBERS), STEP + 2**62])
def test_every_numeric_type(frame, x):
    close(
        frame.select(bw.expr.smooth(x, "y"))["y"], bw.smooth(frame.select(STEP), frame["y"]).fitted
    )


@pytest.mark.parametrize(
    "time",
    [
        DAY,
        DAY.cast(pl.Datetime("ms")),
        DAY.cast(pl.Datetime("ns")).dt.replace_time_zone("Asia/Tokyo"),
        pl.duration(days=STEP),
    ],
)
def test_times(frame, collect, time):
    frame = frame.with_columns(t=time)
    month = {"bandwidth": dt.timedelta(days=30), "derivative": 1}
    at = frame["t"].drop_nulls().head(3)
    result = collect(
        frame.lazy()
        .group_by("g")
        .agg(
            bw.expr.bandwidth("t", "y"),
            bw.expr.smooth("t", "y", **month),
            bw.expr.curve("t", "y", points=2, **month),
            at=bw.expr.curve("t", "y", at=at, **month),
        )
    ).rows_by_key("g", named=True, unique=True)
    for key, rows, fit in fits(frame, "t", **month):
        assert (
            abs(
                result[key]["bandwidth"] - bw.smooth(rows["t"], rows["y"]).bandwidth
            ).total_seconds()
            < 1e-5
        )
        close(np.array(result[key]["y"], float), fit.fitted, 0)
        assert result[key]["curve"] == fit.curve(2).to_dicts()
        assert [row["x"] for row in result[key]["at"]] == at.to_list()
        assert [row["fit"] for row in result[key]["at"]] == fit.predict(at).tolist()


def test_a_curve_at_an_expression(frame, collect):
    curve = bw.expr.curve("x", "y", at=pl.col("x").median())
    curves = dict(collect(frame.lazy().group_by("g").agg(curve)).rows())
    for key, rows, fit in fits(frame):
        assert [row["fit"] for row in curves[key]] == [fit.predict(rows["x"].median())]


def test_names_do_not_collide():
    frame = pl.DataFrame({"": [0.0, 1.0, 2.0], "x": [2.0, 4.0, 6.0]})
    close(frame.select(bw.expr.smooth("", "x"))["x"], [2, 4, 6])
    close(frame.select(bw.expr.smooth("x", "x", weights="x"))["x"], [2, 4, 6])
    close(frame.select(bw.expr.smooth("x", ""))[""], [0, 1, 2])


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": -1},
        {"kernel": "box"},
        {"degree": 20},
        {"strict": 1},
        {"weights": 3},
        {"weights": pl.all()},
    ],
)
def test_bad_arguments_fail_when_the_expression_is_built(options):
    with pytest.raises(bw.BandwiseError, match=next(iter(options))):
        bw.expr.smooth("x", "y", **options)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (bw.expr.smooth(pl.col("x").cast(pl.String), "y"), "x has the type str"),
        (
            bw.expr.smooth("x", pl.col("g").cast(pl.String).cast(pl.Categorical)),
            "y has the type cat",
        ),
        (bw.expr.smooth(DAY, "y", bandwidth=3), "give a duration"),
        (bw.expr.smooth("x", "y", bandwidth=pl.col("w")), "reduce it to one value"),
        (bw.expr.curve("x", "y", at=dt.date(2024, 1, 1)), "at has the type date"),
    ],
)
def test_mistakes_in_the_query_stop_it(frame, expression, message):
    with pytest.raises(pl.exceptions.ComputeError, match=message):
        frame.select(expression)
