"""The jobs on which bandwise races its peers.

A peer's error is its largest distance from the exact estimate at its own bandwidth.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import polars as pl
from timing import Floats, best_time, run_r, sine

import bandwise as bw

MILLION = 10**6
Result = tuple[float, float]
"""A peer's seconds and error. The error is NaN if it is not comparable."""


class Race(NamedTuple):
    work: str
    ours: Callable[[], object]
    peer: str
    theirs: Callable[[], Result]
    target: float | None


X, Y = sine(MILLION)
HITS = 1.0 * (
    np.random.default_rng(2).random(MILLION) < 1 / (1 + np.exp(-2 * np.sin(5 * np.pi * X)))
)
NORMAL = np.random.default_rng(3).normal(size=MILLION)
PLANE = np.column_stack([NORMAL[:10_000], NORMAL[:10_000] + Y[:10_000]])


def fit(rows: int = MILLION, y: Floats = Y, **options: object) -> Callable[[], object]:
    return lambda: bw.smooth(X[:rows], y[:rows], **options).fitted


def by_group(size: int, bandwidth: str = "dpi") -> Callable[[], object]:
    frame = pl.DataFrame({"g": np.arange(MILLION) // size, "x": X, "y": Y})
    return lambda: frame.select(bw.expr.smooth("x", "y", bandwidth=bandwidth).over("g"))


def gaussian_error(width: float, values: Floats, rows: slice = slice(None)) -> float:
    return abs(
        values - bw.smooth(X[rows], Y[rows], bandwidth=width, kernel="gaussian").fitted
    ).max()


@cache
def kernsmooth() -> Result:
    run = run_r("kernsmooth", X, Y, repeats=5)
    return run.seconds, gaussian_error(run.bandwidth, run.values)


@cache
def kernsmooth_loop(size: int) -> Result:
    """The error is the median over the first hundred groups."""
    run = run_r("kernsmooth_groups", X, Y, size, repeats=2)
    groups = ((run.values[MILLION + g], slice(g * size, (g + 1) * size)) for g in range(100))
    errors = [gaussian_error(h, run.values[rows], rows) for h, rows in groups if h > 0]
    return run.seconds, np.nanmedian(errors)


def r2py() -> Result:
    from r2py_kernsmooth import dpill, locpoly

    def work() -> tuple[float, Floats]:
        curve = locpoly(X, Y, bandwidth=(width := dpill(X, Y)))
        return width, np.interp(X, curve["x"], curve["y"])

    return best_time(work), gaussian_error(*work())


def kernel_reg() -> Result:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    def work() -> tuple[float, Floats]:
        model = KernelReg(Y[:1000], X[:1000], "c", "ll", "cv_ls")
        return abs(model.bw[0]), model.fit()[0]

    return best_time(work, 2), gaussian_error(*work(), slice(1000))


def fast_lowess() -> Result:
    from fastlowess import Lowess

    def work() -> object:
        return Lowess(fraction=0.02, iterations=0).fit(X, Y)

    result, exact = work(), bw.smooth(X, Y, bandwidth=bw.Neighbors(fraction=0.02), kernel="tricube")
    # It pads the ends by default, which is a different estimator there.
    inner = abs(np.asarray(result.x) - 0.5) < 0.48
    return best_time(work), abs(result.y - exact.predict(result.x))[inner].max()


def locfit() -> Result:
    run = run_r("locfit", X[:100_000], HITS[:100_000], 0.05)
    exact = bw.smooth(X[:100_000], HITS[:100_000], bandwidth=0.05, family="binomial")
    return run.seconds, abs(run.values[:2000] - exact.predict(X[:2000])).max()


def density_error(width: float, grid: Floats, values: Floats) -> float:
    return abs(values - bw.density(NORMAL, bandwidth=width).pdf(grid)).max()


def r_density() -> Result:
    run = run_r("density", NORMAL, NORMAL, repeats=7)
    return run.seconds, density_error(run.bandwidth, *run.values.reshape(2, -1))


def kdepy(width: float | str) -> Result:
    from KDEpy import FFTKDE

    def work() -> tuple[float, Floats, Floats]:
        estimate = FFTKDE(bw=width).fit(NORMAL)
        return estimate.bw, *estimate.evaluate(512)

    return best_time(work), density_error(*work())


def curve(bandwidth: float | str) -> Callable[[], object]:
    return lambda: bw.density(NORMAL, bandwidth=bandwidth).curve()


def races() -> list[Race]:
    r, loop = "R KernSmooth", "R KernSmooth, a loop"
    return [
        Race("dpi and fit, 1e6 rows", fit(bandwidth="dpi"), r, kernsmooth, 10),
        Race("dpi and fit, 1e6 rows", fit(bandwidth="dpi"), "r2py-kernsmooth", r2py, 5),
        Race(
            "the same, Gaussian kernel", fit(bandwidth="dpi", kernel="gaussian"), r, kernsmooth, 5
        ),
        Race("auto and fit, 1e6 rows", fit(), r, kernsmooth, 5),
        Race("cv and fit, 1e6 rows", fit(bandwidth="cv"), r + " (dpi)", kernsmooth, 2),
        Race(
            "cv and fit, 1,000 rows, Gaussian",
            fit(1000, bandwidth="cv", kernel="gaussian"),
            "statsmodels",
            kernel_reg,
            300,
        ),
        Race("dpi, 10,000 groups of 100", by_group(100), loop, partial(kernsmooth_loop, 100), 50),
        Race(
            "auto, 10,000 groups of 100",
            by_group(100, "auto"),
            loop,
            partial(kernsmooth_loop, 100),
            None,
        ),
        Race(
            "dpi, 1,000 groups of 1,000", by_group(1000), loop, partial(kernsmooth_loop, 1000), 15
        ),
        Race(
            "fixed bandwidth, 1e6 rows, tricube",
            fit(bandwidth=0.01, kernel="tricube"),
            "fastlowess",
            fast_lowess,
            1,
        ),
        Race(
            "binomial, fixed, 1e5 rows",
            fit(100_000, HITS, bandwidth=0.05, family="binomial"),
            "R locfit",
            locfit,
            2,
        ),
        Race("density by sj, 1e6 values", curve("sj"), "R density", r_density, 2),
        Race("density by isj, 1e6 values", curve("isj"), "KDEpy", partial(kdepy, "ISJ"), None),
        Race("density, fixed, 1e6 values", curve(0.05), "KDEpy", partial(kdepy, 0.05), None),
        Race(
            "plug-in matrix, 10,000 by 2",
            lambda: bw.density(PLANE, bandwidth="plugin"),
            "R ks",
            lambda: (run_r("hpi", *PLANE.T.copy()).seconds, np.nan),
            3,
        ),
    ]
