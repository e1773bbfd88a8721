"""The monotone curve in NumPy, which tries its constants on the tuning problems."""

import itertools

import numpy as np
from known_problems import RISING, held_out, monotone_plots, rising_samples
from real_study import geometric_mean
from scipy.interpolate import PchipInterpolator
from scipy.linalg import solve_banded
from scipy.optimize import isotonic_regression
from timing import Floats

import bandwise as bw


def monotone(x: Floats, fit: bw.Smooth, at: Floats, rounding: float, longest: float) -> Floats:
    width = min(fit.bandwidth, np.ptp(x))
    knots = [x.min()]
    for it, after in itertools.pairwise([*np.unique(x)[1:], np.inf]):
        knots += [it] * bool(after - knots[-1] > min(width / 4, np.ptp(x) / 24))
    knots = np.array(knots)
    weights = np.bincount(np.searchsorted((knots[1:] + knots[:-1]) / 2, x))
    pooled = isotonic_regression(fit.predict(knots), weights=weights)
    reach = np.zeros(len(knots))
    for first, end in itertools.pairwise(pooled.blocks):
        low, high = knots[first], knots[end - 1]
        own = rounding * min(high - low, longest * width)
        reach = np.maximum(reach, own - np.maximum(np.maximum(low - knots, knots - high), 0) / 2)
    gaps = np.diff(knots)
    pull = 2 * reach[1:-1] ** 2 / (gaps[1:] + gaps[:-1])
    bands = np.zeros((3, len(knots)))
    bands[0, 2:], bands[2, :-2] = -pull / gaps[1:], -pull / gaps[:-1]
    bands[1] = 1 + np.pad(pull / gaps[1:] + pull / gaps[:-1], 1)
    values = solve_banded((1, 1), bands, pooled.x)
    inside = at.clip(knots[0], knots[-1])
    beyond = (fit.predict(at) - fit.predict(inside)) * np.sign(at - inside)
    return PchipInterpolator(knots, values)(inside) + np.sign(at - inside) * beyond.clip(0)


if __name__ == "__main__":
    simulated = [
        (name, x, truth, bw.smooth(x, y)) for name, x, y, truth in rising_samples("tuning")
    ]
    real = [
        [(x, bw.smooth(x, y), at, wanted) for x, y, at, wanted in held_out(name, *sample)]
        for name, sample in monotone_plots("tuning").items()
    ]
    for constants in [(0, 1), *itertools.product([0.25, 0.5, 1, 2], [0.5, 1, 2])]:

        def ratio(cases: list, constants: tuple = constants) -> float:
            own = sum(
                ((monotone(x, fit, at, *constants) - y) ** 2).sum() for x, fit, at, y in cases
            )
            return own / sum(((fit.predict(at) - y) ** 2).sum() for _, fit, at, y in cases)

        each = [
            ratio([(x, fit, x, truth) for name, x, truth, fit in simulated if name == it])
            for it in RISING
        ]
        on_real = geometric_mean(np.array([ratio(it) for it in real]))
        print(constants, f"{geometric_mean(np.array(each)):.3f} {on_real:.4f}", np.round(each, 2))
