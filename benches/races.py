"""The jobs on which bandwise races its peers.

A peer's error is its largest distance from the exact estimate at its own bandwidth.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from noise_problems import autoregressive
from timing import Clock, Floats, RJob, clock, sine

import bandwise as bw

MILLION = 10**6
Work = Callable[[], object]


class Peer(NamedTuple):
    clock: Clock
    error: Callable[[], float] | None = None
    """Asked after the race, if the peer computes what bandwise does."""


class Entry(NamedTuple):
    name: str
    work: Work


class Race(NamedTuple):
    peer_name: str
    peer: Callable[[], Peer]
    entries: list[Entry]


X, Y = sine(MILLION)
HITS = 1.0 * (
    np.random.default_rng(2).random(MILLION) < 1 / (1 + np.exp(-2 * np.sin(5 * np.pi * X)))
)
NORMAL = np.random.default_rng(3).normal(size=MILLION)
PLANE = np.column_stack([NORMAL[:10_000], NORMAL[:10_000] + Y[:10_000]])
STEPS = np.linspace(0, 1, 1000)
SERIES = np.sin(5 * np.pi * STEPS) + 0.5 * autoregressive(0.7)(np.random.default_rng(4), STEPS)
CHIRP = np.sin(2 * np.pi / (STEPS + 0.1)) + 0.3 * NORMAL[:1000]
GRID = np.linspace(0, 1, 401)
GAMM_BLOCK = 250  # gamm's time grows with the cube of a block of correlated rows.
SHARE = 0.02  # Of the rows, in a window of nearest neighbours.
LOWESS = {"bandwidth": bw.Neighbors(fraction=SHARE), "kernel": "tricube"}


def wave(x: Floats) -> Floats:
    return np.sin(5 * np.pi * x)


def fit(x: Floats = X, y: Floats = Y, **options: object) -> Work:
    return lambda: bw.smooth(x, y, **options).fitted


def by_group(
    size: int, expression: Callable[..., pl.Expr] = bw.expr.smooth, **options: object
) -> Work:
    frame = pl.DataFrame({"g": np.arange(MILLION) // size, "x": X, "y": Y})
    return lambda: frame.select(expression("x", "y", **options).over("g"))


def curves(size: int) -> Work:
    frame = pl.DataFrame({"g": np.arange(MILLION) // size, "x": X, "y": Y})
    return lambda: frame.group_by("g").agg(bw.expr.curve("x", "y"))


def curve(bandwidth: float | str) -> Work:
    return lambda: bw.density(NORMAL, bandwidth=bandwidth).curve()


def gaussian_error(width: float, values: Floats, rows: slice = slice(None)) -> float:
    return abs(values - fit(X[rows], Y[rows], bandwidth=width, kernel="gaussian")()).max()


def density_error(width: float, grid: Floats, values: Floats) -> float:
    return abs(values - bw.density(NORMAL, bandwidth=width).pdf(grid)).max()


def kernsmooth() -> Peer:
    job = RJob("kernsmooth", X, Y)
    return Peer(job, lambda: gaussian_error(*job.last()[1:]))


def kernsmooth_loop(size: int) -> Peer:
    job = RJob("kernsmooth_groups", X, Y, size)

    def error() -> float:
        """The median over the first hundred groups."""
        values = job.last().values
        groups = ((values[MILLION + g], slice(g * size, (g + 1) * size)) for g in range(100))
        return np.nanmedian([gaussian_error(h, values[rows], rows) for h, rows in groups if h > 0])

    return Peer(job, error)


def r2py() -> Peer:
    from r2py_kernsmooth import dpill, locpoly

    def work() -> tuple[float, Floats]:
        curve = locpoly(X, Y, bandwidth=(width := dpill(X, Y)))
        return width, np.interp(X, curve["x"], curve["y"])

    return Peer(clock(work), lambda: gaussian_error(*work()))


def kernel_reg() -> Peer:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    def work() -> tuple[float, Floats]:
        model = KernelReg(Y[:1000], X[:1000], "c", "ll", "cv_ls")
        return abs(model.bw[0]), model.fit()[0]

    return Peer(clock(work), lambda: gaussian_error(*work(), slice(1000)))


def fast_lowess() -> Peer:
    from fastlowess import Lowess

    def work() -> object:
        return Lowess(fraction=SHARE, iterations=0).fit(X, Y)

    def error() -> float:
        result = work()
        # It pads the ends by default, which is a different estimator there.
        inner = abs(np.asarray(result.x) - 0.5) < 0.5 - SHARE
        return abs(result.y - bw.smooth(X, Y, **LOWESS).predict(result.x))[inner].max()

    return Peer(clock(work), error)


def whittaker(rows: int) -> Peer:
    """It takes lists of evenly spaced values, which are made outside the race."""
    from whittaker_eilers import WhittakerSmoother

    y = evenly(rows)[1].tolist()
    return Peer(clock(lambda: WhittakerSmoother(1e4, 2, rows).smooth_optimal(y).get_optimal()))


def evenly(rows: int) -> tuple[Floats, Floats]:
    x = np.linspace(0, 1, rows)
    return x, np.sin(5 * np.pi * x) + 0.5 * NORMAL[:rows]


def locfit() -> Peer:
    job = RJob("locfit", X[:100_000], HITS[:100_000], 0.05)
    exact = bw.smooth(X[:100_000], HITS[:100_000], bandwidth=0.05, family="binomial")
    return Peer(job, lambda: abs(job.last().values[:2000] - exact.predict(X[:2000])).max())


def r_density() -> Peer:
    job = RJob("density", NORMAL, NORMAL)
    return Peer(job, lambda: density_error((run := job.last())[1], *run.values.reshape(2, -1)))


def kdepy(width: float | str) -> Peer:
    from KDEpy import FFTKDE

    def work() -> tuple[float, Floats, Floats]:
        estimate = FFTKDE(bw=width).fit(NORMAL)
        return estimate.bw, *estimate.evaluate(512)

    return Peer(clock(work), lambda: density_error(*work()))


def surface(rows: int) -> Race:
    a, b = X[:rows], NORMAL[:rows]
    y = np.sin(6 * a) + b**2 / 2 + (Y - np.sin(5 * np.pi * X))[:rows]
    entry = Entry(f"cv and surface, {rows:,} by 2", lambda: bw.regress({"a": a, "b": b}, y).fitted)
    return Race("R mgcv, bam", lambda: Peer(RJob("bam", np.r_[a, b], y)), [entry])


def density_map(rows: int) -> Race:
    points, width, side = np.column_stack([NORMAL[:rows], NORMAL[::-1][:rows]]), 0.1, 256

    def peer() -> Peer:
        from KDEpy import FFTKDE

        def work() -> tuple[Floats, Floats]:
            return FFTKDE(bw=width).fit(points).evaluate(side)

        def error() -> float:
            grid, heights = work()
            return abs(heights - bw.density(points, bandwidth=width).pdf(grid)).max()

        return Peer(clock(work), error)

    name = f"density on a 256² grid, {rows:,} by 2"
    entry = Entry(name, lambda: bw.density(points, bandwidth=width).curve(side))
    return Race("KDEpy", peer, [entry])


def seasonal(rows: int, period: int) -> Race:
    steps, (_, y) = np.arange(rows), evenly(rows)
    y = y + np.sin(2 * np.pi * steps / period)

    def peer() -> Peer:
        from statsmodels.tsa.seasonal import STL

        return Peer(clock(lambda: STL(y, period).fit()))

    entry = Entry(f"a season of {period}, {rows:,} rows", fit(steps, y, season=period))
    return Race("statsmodels STL", peer, [entry])


def likelihood(family: str, rows: int) -> Race:
    x, random = X[:rows], np.random.default_rng(5)
    y = HITS[:rows] if family == "binomial" else 1.0 * random.poisson(np.exp(1 + wave(x)))
    entry = Entry(f"auto, {family}, {rows:,} rows", fit(x, y, family=family))
    return Race("R mgcv, bam", lambda: Peer(RJob(f"bam_{family}", x, y)), [entry])


def beside_default() -> list[Race]:
    """What other fits cost, as a ratio below 1."""

    def race(name: str, rows: int, work: Work) -> Race:
        plain = fit(X[:rows], Y[:rows])
        return Race("our default", lambda: Peer(clock(plain)), [Entry(name, work)])

    def gamma(rows: int) -> Race:
        y = np.exp(wave(X[:rows])) * np.random.default_rng(6).gamma(2, size=rows)
        return race(f"auto, gamma, {rows:,} rows", rows, fit(X[:rows], y, family="gamma"))

    def bootstrap() -> object:
        return bw.smooth(X[:20_000], Y[:20_000]).interval(method="bootstrap", progress=False)

    return [
        *map(gamma, [1000, 20_000]),
        race("bootstrap intervals, 20,000 rows", 20_000, bootstrap),
        race("quantile 0.9, 1e6 rows", MILLION, fit(quantile=0.9)),
    ]


def in_groups(size: int) -> Race:
    groups = f"{MILLION // size:,} groups of {size:,}"
    entries = [
        Entry(f"dpi, {groups}", by_group(size, bandwidth="dpi")),
        Entry(f"dpi, Gaussian, {groups}", by_group(size, bandwidth="dpi", kernel="gaussian")),
        Entry(f"auto, {groups}", by_group(size)),
        Entry(f"a given bandwidth, {groups}", by_group(size, bandwidth=0.2 * size**-0.2)),
    ]
    return Race("R KernSmooth, a loop", partial(kernsmooth_loop, size), entries)


def races() -> list[Race]:
    def single(peer_name: str, peer: Callable[[], Peer], *entry: object) -> Race:
        return Race(peer_name, peer, [Entry(*entry)])

    gaussian = Entry("dpi and fit, Gaussian, 1e6 rows", fit(bandwidth="dpi", kernel="gaussian"))
    million = [
        Entry("dpi and fit, 1e6 rows", fit(bandwidth="dpi")),
        gaussian,
        Entry("auto and fit, 1e6 rows", fit()),
        Entry("auto at 401 positions, 1e6 rows", lambda: bw.smooth(X, Y).predict(GRID)),
        Entry("cv and fit, 1e6 rows", fit(bandwidth="cv")),
        Entry("a given bandwidth, 1e6 rows", fit(bandwidth=0.01)),
    ]
    small = fit(X[:1000], Y[:1000], bandwidth="cv", kernel="gaussian")
    binomial = fit(X[:100_000], HITS[:100_000], bandwidth=0.05, family="binomial")
    return [
        Race("R KernSmooth", kernsmooth, million),
        Race("r2py-kernsmooth", r2py, [gaussian]),
        in_groups(100),
        in_groups(1000),
        single("statsmodels", kernel_reg, "cv and fit, Gaussian, 1,000 rows", small),
        single("fastlowess", fast_lowess, "lowess on 2% of 1e6 rows", fit(**LOWESS)),
        single(
            "R mgcv, gamm",
            lambda: Peer(RJob("gamm", STEPS, SERIES, GAMM_BLOCK)),
            "auto, AR(1) noise, 1,000 rows",
            fit(STEPS, SERIES),
        ),
        single(
            "R mgcv, adaptive",
            lambda: Peer(RJob("adaptive", STEPS, CHIRP)),
            "adaptive, a chirp, 1,000 rows",
            fit(STEPS, CHIRP, bandwidth="adaptive"),
        ),
        single(
            "whittaker-eilers",
            partial(whittaker, 100_000),
            "auto and fit, 1e5 even rows",
            fit(*evenly(100_000)),
        ),
        seasonal(100_000, 24),
        *(likelihood(it, rows) for it in ("poisson", "binomial") for rows in (1000, 20_000)),
        *beside_default(),
        single(
            "R quantreg, rqss",
            lambda: Peer(RJob("rqss", X[:3000], Y[:3000], 0.9)),
            "quantile 0.9, 3,000 rows",
            fit(X[:3000], Y[:3000], quantile=0.9),
        ),
        single("R locfit", locfit, "binomial, fixed, 1e5 rows", binomial),
        single("R density", r_density, "density by sj, 1e6 values", curve("sj")),
        single("KDEpy", partial(kdepy, "ISJ"), "density by isj, 1e6 values", curve("isj")),
        single("KDEpy", partial(kdepy, 0.05), "density, fixed, 1e6 values", curve(0.05)),
        *map(surface, [20_000, MILLION]),
        *map(density_map, [50_000, MILLION]),
        single(
            "R ks",
            lambda: Peer(RJob("hpi", *PLANE.T.copy())),
            "plug-in matrix, 10,000 by 2",
            lambda: bw.density(PLANE, bandwidth="plugin"),
        ),
    ]
