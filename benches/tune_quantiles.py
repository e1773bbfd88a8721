"""The fan of quantiles in NumPy, which tries its constants on the tuning half of the real plots."""

import itertools

import numpy as np
from known_problems import LEVELS, check_loss, held_out, plots
from real_study import geometric_mean
from scipy.ndimage import median_filter
from timing import Floats

import bandwise as bw

FOLDS = 5


def by_blocks(x: Floats, values: Floats, levels: Floats, size: float, at: Floats) -> Floats:
    rows, halves = len(x), max(2, round(2 * len(x) / size))
    blocks = [slice(it * rows // halves, (it + 2) * rows // halves) for it in range(halves - 1)]
    found = np.array([np.quantile(values[it], levels, method="weibull") for it in blocks])
    return np.transpose([np.interp(at, [np.median(x[it]) for it in blocks], it) for it in found.T])


def drawn_in(x: Floats, values: Floats, furthest: float) -> Floats:
    limit = furthest * by_blocks(x, abs(values), np.array([0.85]), 3 * len(x) ** 0.5, x)[:, 0]
    return values.clip(-limit, limit)


def parts(x: Floats, y: Floats, at: Floats, furthest: float) -> list[Floats]:
    """The centre and the scale at `at`, and the standardised rows."""
    rough = median_filter(y, 11, mode="nearest")
    centre = bw.smooth(x, rough + drawn_in(x, y - rough, furthest))
    residuals = (y - centre.fitted) / np.sqrt(np.maximum(1 - centre.leverage, 0.05))
    sizes = abs(drawn_in(x, residuals, furthest))
    scale = bw.smooth(x, sizes)
    own, wanted = (
        np.hypot(scale.predict(it.clip(x[0], x[-1])).clip(0), 0.05 * sizes.mean() + 1e-100)
        for it in (x, at)
    )
    return [centre.predict(at), wanted, residuals / own]


def fan(
    x: Floats, at: Floats, found: list[Floats], block: float, doubt: float, chance: float
) -> Floats:
    centre, scale, rows = found
    size = min(block * len(x) ** 0.5, len(x))
    local, whole = (by_blocks(x, rows, LEVELS, it, at) for it in (size, len(x)))
    beyond = size * np.minimum(LEVELS, 1 - LEVELS)
    probes, halves = np.array([0.1, 0.25, 0.5, 0.75, 0.9]), max(2, round(2 * len(x) / size))
    below = np.array_split(rows[:, None] < np.quantile(rows, probes), halves)
    shares = np.array([np.concatenate(it).mean(0) for it in itertools.pairwise(below)])
    differences = np.mean(size * (shares - probes) ** 2 / (probes * (1 - probes)))
    shape = whole + (local - whole) * max(0, 1 - chance / (differences + 1e-9)) * beyond / (
        beyond + doubt
    )
    return np.sort(centre[:, None] + scale[:, None] * shape)


if __name__ == "__main__":
    cases = [
        [
            (np.sort(x), y[np.argsort(x)], at, wanted)
            for x, y, at, wanted in itertools.islice(held_out(name, *plot), FOLDS)
        ]
        for name, plot in plots("tuning").items()
    ]
    base = None
    for furthest in [1e9, 5, 2.5]:
        found = [[parts(x, y, at, furthest) for x, y, at, _ in it] for it in cases]
        for constants in itertools.product([2, 4, 8], [0, 3], [0, 0.3, 0.6, 1]):
            losses = [
                sum(
                    check_loss(fan(x, at, own, *constants), wanted)
                    for (x, _, at, wanted), own in zip(*it, strict=True)
                )
                for it in zip(cases, found, strict=True)
            ]
            base = np.array(losses) if base is None else base
            print(furthest, constants, f"{geometric_mean(losses / base):.4f}")
