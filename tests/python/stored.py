"""One of each kind of result, and what can be read from it.

Run this once for each new format version, to add its fixture. Never change an old one.
"""

import datetime as dt
import pickle

import numpy as np
import polars as pl
from support import DATA, wave

import bandwise as bw


def results():
    x, y = wave(60)
    times = pl.Series("t", (x * 1e13).astype(int)).cast(pl.Datetime("us", "Asia/Tokyo"))
    frame = pl.DataFrame({"t": times, "g": np.where(y > 0, "up", "down"), "z": x[::-1]})
    steps = np.arange(400)
    series = bw.smooth(
        steps, np.sin(steps / 40) + np.convolve(wave(404)[1], np.ones(5), "valid") / 9
    )
    sales = (50 + steps) * (1 + (steps % 7 > 4) / 5) + 80 * (steps > 250) + 9 * wave(400)[1]
    return {
        "series": series,
        "noise": series.noise,
        "adaptive": bw.smooth(times, y, bandwidth="adaptive", robust=1),
        "varying": bw.Varying([0, 1], [0.1, 0.3]),
        "smooth": bw.smooth(x, np.where(x > 0.95, np.nan, y), bandwidth="cv", weights=1 + x),
        "slope": bw.smooth(times, y, derivative=1, kernel="gaussian"),
        "lowess": bw.smooth(x, y, bandwidth=bw.Neighbors(fraction=0.4), robust=2),
        "binomial": bw.smooth(x, y > 0, family="binomial", bandwidth=0.4),
        "circle": bw.smooth(times, y, period="30d", quantile=0.6),
        "season": bw.smooth(steps, steps % 7 + steps // 90, season=7, family="poisson"),
        "past": bw.smooth(x, y, side="past", robust=1),
        "found": bw.smooth(steps, sales, season="auto", breaks="auto", max_gap=5),
        "learnt": bw.smooth(steps, sales, season=7, side="past"),
        "months": bw.smooth(np.datetime64("2020-01-01") + steps, sales, season="1mo"),
        "tail": bw.smooth(steps, sales, quantile=0.99),
        "monotone": bw.smooth(steps, sales, monotone="increasing", limits=(60, None)),
        "subjects": bw.smooth(x, y, subject=np.arange(60) % 9),
        "angles": bw.smooth(steps, sales * 3 % 360, y_period=360),
        "fan": bw.quantiles(steps, sales, [0.1, 0.5, 0.99], season=7),
        "density": bw.density(x, bounds=(0, 1), weights=1 + x),
        "counted": bw.density(x, counts=np.arange(60), transform="log", bandwidth="adaptive"),
        "circular": bw.density(times, period="1y"),
        "joint": bw.density({"x": x, "y": y}),
        "regression": bw.regress(frame, y),
        "held": bw.regress(frame, y, bandwidth="auto"),
        "additive": bw.additive(
            frame.drop("z").with_columns(turn=times), y, period={"turn": "30d"}
        ),
        "odds": bw.additive({"x": x}, y > 0, family="binomial", monotone={"x": "decreasing"}),
        "folded": bw.density(
            {"x": x, "y": y}, transform={"x": "logit"}, period={"y": 3}, counts=steps[:60]
        ),
        "selection": bw.select_bandwidth(times, y, "ste"),
        "selector": bw.Selector("cv", lower=dt.timedelta(days=1)),
        "neighbors": bw.Neighbors("cv"),
    }


def readings(result):
    """Text and numbers, of built-in types alone."""
    text, numbers = [repr(result), repr(getattr(result, "selection", None))], []
    if isinstance(result, bw.Smooth | bw.Regression | bw.Additive):
        text.append(result.summary())
        numbers = [result.fitted, result.residuals, *result.interval()]
    elif isinstance(result, bw.Quantiles):
        text.append(result.summary())
        numbers = result.fitted
    elif isinstance(result, bw.Density):
        text.append(repr(result.curve(3).columns))
        numbers = result.curve(5).to_numpy()
    elif isinstance(result, bw.Selection):
        text.append(repr(result.details))
    return text, np.ravel(numbers).tolist()


if __name__ == "__main__":
    from bandwise._storage import FORMAT

    with (DATA / f"format{FORMAT}.pickle").open("xb") as file:
        pickle.dump({name: (it, readings(it)) for name, it in results().items()}, file, 4)
