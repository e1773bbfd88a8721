"""Filled gaps, found seasons, jumps and odd rows: the table of docs/studies/series.md.

Give `tuning` for the half of the real series and the seeds that the constants are set on, and then
any of the sections fill, kalman, seasons, jumps, spikes and speed. The worst fills are drawn in
benches/.cache.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from noise_problems import autoregressive
from problems import Random
from rdrobust import rdrobust
from real_data import CACHE
from real_study import geometric_mean
from series_data import Series, holes, real, smooth_curve, wandering
from statsmodels.tsa.statespace.structural import UnobservedComponents
from timing import Floats, medians, seconds

import bandwise as bw

HALF = "tuning" if "tuning" in sys.argv else "reporting"
SERIES = [it for it in real() if it.half == HALF]
DRAWS, KALMAN_DRAWS, SAMPLES = 10, 3, 400
Filler = Callable[[Series, Floats], Floats]


def randoms(count: int = SAMPLES) -> Iterator[Random]:
    return (np.random.default_rng([seed, HALF == "tuning"]) for seed in range(count))


def ours(_: Series, y: Floats) -> Floats:
    return bw.smooth(np.arange(len(y)), y, season="auto").filled


def linear(_: Series, y: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), known, y[known])


def structural(series: Series, y: Floats) -> Floats:
    """A local linear trend and a season that may drift, as in R's StructTS."""
    centre, size = np.nanmean(y), np.nanstd(np.diff(y))
    season = series.rows_a_year if series.rows_a_year != 1 else None
    model = UnobservedComponents((y - centre) / size, "lltrend", seasonal=season)
    return centre + size * model.fit(disp=False).smoother_results.smoothed_forecasts[0]


def ratios(among: list[Series], other: Filler, draws: int) -> Floats:
    def error(filler: Filler, series: Series) -> float:
        each = (
            filler(series, np.where(it, np.nan, series.y))[it] - series.y[it]
            for it in holes(series, draws)
        )
        return sum(np.sum(it**2) for it in each)

    return np.array([error(ours, it) / error(other, it) for it in among])


def fill() -> None:
    found, is_classic = ratios(SERIES, linear, DRAWS), np.array([it.is_classic for it in SERIES])
    for name, part in {"classic": found[is_classic], "all": found}.items():
        mean = geometric_mean(part)
        print(f"fill over a line, {len(part)} {name}: {mean:.3f}, worst {part.max():.2f}")
    figure = Figure(figsize=(20, 14), layout="constrained")
    for axes, index in zip(figure.subplots(4, 5).flat, np.argsort(-found), strict=False):
        series = SERIES[index]
        gone = next(holes(series, 1))
        axes.plot(series.y, ".-", color="0.6", linewidth=0.5)
        axes.plot(np.flatnonzero(gone), ours(series, np.where(gone, np.nan, series.y))[gone], "C3.")
        axes.set_title(f"{series.name}\n{found[index]:.2f} times a line's error")
    figure.savefig(CACHE / f"fill-{HALF}.png", dpi=80)


def kalman() -> None:
    among = [it for it in SERIES if it.is_classic and it.rows_a_year]
    mean = geometric_mean(ratios(among, structural, KALMAN_DRAWS))
    print(f"over a Kalman smoother, {len(among)}: {mean:.3f}")


def seasons_of(y: Floats) -> list[float]:
    return bw.smooth(np.arange(len(y)), y, season="auto").seasons


def seasons() -> None:
    clear, yearly = (
        [it for it in SERIES if it.is_seasonal],
        [it for it in SERIES if it.rows_a_year == 1],
    )
    missed = {it.name: found for it in clear if it.rows_a_year not in (found := seasons_of(it.y))}
    print(f"seasons missed: {len(missed)} of {len(clear)}", missed)
    false = {it.name: found for it in yearly if (found := seasons_of(it.y))}
    print(f"in yearly series: {len(false)} of {len(yearly)}", false)
    share = np.mean([bool(seasons_of(wandering(it)[1])) for it in randoms()])
    print(f"in walks and shared noise: {share:.1%}")


def jumps() -> None:
    for memory in (0, 0.7):
        fits = (bw.smooth(*smooth_curve(it, memory), breaks="auto") for it in randoms())
        print(
            f"jumps in smooth curves, AR {memory}: {np.mean([bool(it.breaks) for it in fits]):.1%}"
        )
    for memory in (0, 0.7):
        errors, covered, found = [], [], []
        for random in randoms():
            (x, y), place = smooth_curve(random, memory), random.uniform(0.3, 0.7)
            y += 3 * (x >= place)
            jump = bw.smooth(x, y, breaks=[place]).jumps[0]
            covered.append(jump.lower <= 3 <= jump.upper)
            near = [
                it for it in bw.smooth(x, y, breaks="auto").jumps if abs(it.position - place) < 0.03
            ]
            found += [it.lower <= 3 <= it.upper for it in near[:1]]
            with contextlib.suppress(Exception):  # rdrobust raises this on some small samples.
                errors.append([jump.size - 3, rdrobust(y, x, c=place).coef.iloc[0, 0] - 3])
        print(f"a jump of 3, AR {memory}: covered {np.mean(covered):.1%}", end="; ")
        print(f"found {len(found) / SAMPLES:.1%}, and then covered {np.mean(found):.1%}")
        print(f"squared error over rdrobust's: {np.divide(*np.mean(np.square(errors), 0)):.2f}")


def spikes() -> None:
    caught = []
    for random in randoms():
        length = random.choice([7, 12, 24])
        x = np.arange(float(length * random.choice([10, 20, 40])))
        noise = autoregressive(random.choice([0, 0.5]))(random, x)
        y = 10 * np.sin(random.uniform(1, 6) * x / len(x)) + noise / noise.std()
        y += random.normal(0, 5, length)[x.astype(int) % length]
        odd = random.choice(len(x), 3, replace=False)
        y[odd] += random.choice([-6, 6], 3)
        scores = bw.smooth(x, y, season="auto").anomaly_score
        caught.append(np.isin(odd, np.argsort(-abs(scores))[:3]))
    print(f"spikes with the highest scores: {np.mean(caught):.1%}")


def speed(rows: int = 200_000) -> None:
    random = np.random.default_rng(0)
    for size, height in [(100, 2), (365, 2), (1000, 2), (365, 0)]:
        x = np.arange(rows) % size
        y = np.sin(6 * x / size) + height * (x % 7 > 4) + 0.3 * autoregressive(0.6)(random, x)
        y[random.random(rows) < 0.1] = np.nan
        frame = pl.DataFrame({"g": np.arange(rows) // size, "x": x, "y": y}, nan_to_null=True)
        jobs = [
            partial(frame.select, it("x", "y").over("g")) for it in (bw.expr.fill, bw.expr.smooth)
        ]
        times = medians([partial(seconds, it) for it in jobs], 2)
        kind = "a season" if height else "no season"
        print(f"groups of {size}, {kind}: {np.divide(*times):.1f} default fits")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in (fill, kalman, seasons, jumps, spikes, speed):
        if section.__name__ in sys.argv or not set(sys.argv[1:]) - {"tuning"}:
            section()
