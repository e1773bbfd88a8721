"""Seasons, quantiles and prediction intervals. This writes their tables into docs/studies."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from compare import table
from scipy import signal, stats
from statsmodels.tsa.seasonal import MSTL, STL
from timing import Floats, run_r

import bandwise as bw

DOCS = Path(__file__).parents[1] / "docs" / "studies"
SAMPLES = 6
# Each noise as its quantile function of a share and x.
NOISES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "normal": lambda p, _: 0.4 * stats.norm.ppf(p),
    "lognormal": lambda p, _: 0.3 * stats.lognorm.ppf(p, 0.8),
    "growing with x": lambda p, x: (0.05 + x**2) * stats.norm.ppf(p),
    "Student's t, 2 df": lambda p, _: 0.2 * stats.t.ppf(p, 2),
}
TRENDS: dict[str, Callable[[Floats], Floats]] = {
    "a bend": lambda t: 3 * t**2,
    "waves": lambda t: np.sin(14 * t) + t,
}


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def seasons() -> str:
    def row(rows: int, periods: tuple[int, ...]) -> list[str]:
        x, cells = np.arange(rows), []
        pattern = sum(np.exp(np.cos(2 * np.pi * x / it)) - np.i0(1) for it in periods)
        for shape, memory in itertools.product(TRENDS.values(), [0, 0.7]):
            trend, errors = shape(x / rows), []
            for seed in range(SAMPLES // len(periods)):
                shocks = np.random.default_rng(seed).normal(0, 0.4 * (1 - memory**2) ** 0.5, rows)
                y = trend + pattern + signal.lfilter([1], [1, -memory], shocks)
                peer = STL(y, *periods) if len(periods) == 1 else MSTL(y, periods=periods)
                fits = bw.smooth(x, y, season=periods).fitted, peer.fit().trend
                errors.append([rms(it - trend) for it in fits])
            cells.append(f"{np.divide(*np.mean(errors, 0)):.2f}")
        return [f"{rows:,} rows, season {' and '.join(map(str, periods))}", *cells]

    header = ["data", *(f"{name}{noise}" for name in TRENDS for noise in ("", ", AR(1)"))]
    designs = [(120, (12,)), (730, (7,)), (5000, (24,)), (2000, (24, 168))]
    return table(header, itertools.starmap(row, designs))


def curve(x: Floats) -> Floats:
    return np.sin(9 * x) / (1 + x)


def samples(noise: str, rows: int, first: int = 0) -> Iterator[tuple[Floats, Floats]]:
    for seed in range(first, first + SAMPLES):
        x, p = np.random.default_rng(seed).random((2, rows))
        yield x, curve(x) + NOISES[noise](p, x)


def quantiles() -> str:
    def row(noise: str, share: float) -> list[str]:
        found = []
        for x, y in samples(noise, 1000):
            truth, fit = curve(x) + NOISES[noise](share, x), bw.smooth(x, y, quantile=share)
            lower, upper = fit.interval()
            errors = [rms(it - truth) for it in (fit.fitted, run_r("rqss", x, y, share).values)]
            found.append([*errors, np.mean((lower < truth) & (truth < upper))])
        ours, theirs, inside = np.mean(found, 0)
        return [noise, str(share), f"{ours / theirs:.2f}", f"{inside:.0%}"]

    header = ["noise", "quantile", "error over quantreg's", "95% intervals cover"]
    return table(header, itertools.starmap(row, itertools.product(NOISES, [0.5, 0.9])))


def predictions() -> str:
    def cell(noise: str, level: float) -> str:
        found = []
        for (x, y), (at, new) in zip(samples(noise, 2000), samples(noise, 9000, 99), strict=True):
            lower, upper = bw.smooth(x, y).prediction_interval(at, level=level)
            found.append(stats.binned_statistic(at, (lower < new) & (new < upper), bins=3)[0])
        return ", ".join(f"{100 * it:.1f}" for it in np.mean(found, 0))

    rows = ([noise, cell(noise, 0.8), cell(noise, 0.95)] for noise in NOISES)
    return table(["noise", "level 0.8", "level 0.95"], rows)


if __name__ == "__main__":
    for name, section in [
        ("series", seasons),
        ("intervals", quantiles),
        ("intervals", predictions),
    ]:
        print(text := section(), end="\n\n", flush=True)
        page, between = DOCS / f"{name}.md", f"(?s)(<!-- {section.__name__} -->\n).*?(<!-- end -->)"
        page.write_text(re.sub(between, rf"\1\n{text}\n\n\2", page.read_text()))
