"""The density selectors on Marron and Wand's (1992) mixtures, for docs/studies/densities.md.

A cell is the geometric mean, over samples, of the exact MISE at the chosen bandwidth over the least
MISE of any bandwidth.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from selectors_study import show
from timing import Floats

import bandwise as bw

METHODS = ["auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj", "sj_dpi", "isj"]
SAMPLES = 50

# Each component's weight, mean and standard deviation.
MIXTURES = {
    "normal": [(1, 0, 1)],
    "skewed": [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    "strongly skewed": [(1 / 8, 3 * ((2 / 3) ** k - 1), (2 / 3) ** k) for k in range(8)],
    "kurtotic": [(2 / 3, 0, 1), (1 / 3, 0, 1 / 10)],
    "outlier": [(1 / 10, 0, 1), (9 / 10, 0, 1 / 10)],
    "bimodal": [(1 / 2, -1, 2 / 3), (1 / 2, 1, 2 / 3)],
    "separated": [(1 / 2, -3 / 2, 1 / 2), (1 / 2, 3 / 2, 1 / 2)],
    "skewed bimodal": [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    "trimodal": [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    "claw": [(1 / 2, 0, 1), *((1 / 10, k / 2 - 1, 1 / 10) for k in range(5))],
    "double claw": [
        (0.49, -1, 2 / 3),
        (0.49, 1, 2 / 3),
        *((1 / 350, (k - 3) / 2, 1 / 100) for k in range(7)),
    ],
    "asymmetric claw": [
        (1 / 2, 0, 1),
        *((2.0 ** (1 - k) / 31, k + 1 / 2, 2.0**-k / 10) for k in range(-2, 3)),
    ],
    "asymmetric double claw": [
        *((0.46, 2 * k - 1, 2 / 3) for k in range(2)),
        *((1 / 300, -k / 2, 1 / 100) for k in range(1, 4)),
        *((7 / 300, k / 2, 7 / 100) for k in range(1, 4)),
    ],
    "smooth comb": [(2 ** (5 - k) / 63, (65 - 96 / 2**k) / 21, 32 / 63 / 2**k) for k in range(6)],
    "discrete comb": [
        *((2 / 7, (12 * k - 15) / 7, 2 / 7) for k in range(3)),
        *((1 / 21, 2 * k / 7, 1 / 21) for k in range(8, 11)),
    ],
}


def mise(mixture: Floats, rows: int, h: float) -> float:
    weights, means, deviations = mixture

    def overlap(kernels: int) -> float:
        variance = kernels * h**2 + np.add.outer(deviations**2, deviations**2)
        heights = np.exp(-(np.subtract.outer(means, means) ** 2) / (2 * variance))
        return weights @ (heights / np.sqrt(2 * np.pi * variance)) @ weights

    return (
        1 / (2 * np.pi**0.5 * rows * h) + (1 - 1 / rows) * overlap(2) - 2 * overlap(1) + overlap(0)
    )


def log_ratios(components: list, rows: int, step: float) -> Floats:
    """`step` is the rounding of the data, as a share of its standard deviation."""
    mixture, random = np.transpose(components), np.random.default_rng(rows)
    least = min(mise(mixture, rows, h) for h in np.geomspace(0.003, 2, 400))
    logs = []
    for _ in range(SAMPLES):
        x = random.normal(*mixture[1:, random.choice(len(components), rows, p=mixture[0])])
        x = np.round(x / (step * x.std())) * step * x.std() if step else x
        logs.append(
            [
                np.log(mise(mixture, rows, bw.density(x, bandwidth=m).bandwidth) / least)
                for m in METHODS
            ]
        )
    return np.mean(logs, 0)


class Mixture(NamedTuple):
    components: list

    def rvs(self, rows: int, random_state: np.random.Generator) -> Floats:
        weights, means, deviations = np.transpose(self.components)
        drawn = random_state.choice(len(weights), rows, p=weights / weights.sum())
        return random_state.normal(means[drawn], deviations[drawn])

    def pdf(self, at: Floats) -> Floats:
        return sum(weight * stats.norm.pdf(at, *shape) for weight, *shape in self.components)


SKEWED = {
    "lognormal": stats.lognorm(1),
    "gamma": stats.gamma(2),
    "Student": stats.t(3),
    "Pareto": stats.pareto(2),
}
CONFINED = {
    "exponential": (stats.expon(), {"bounds": (0, None)}),
    "half-normal": (stats.halfnorm(), {"bounds": (0, None)}),
    "beta(2, 5)": (stats.beta(2, 5), {"bounds": (0, 1)}),
    "beta(1, 3)": (stats.beta(1, 3), {"bounds": (0, 1)}),
    "uniform": (stats.uniform(), {"bounds": (0, 1)}),
    "von Mises": (stats.vonmises(2), {"period": 2 * np.pi, "bounds": (-np.pi, np.pi)}),
    "von Mises, flat": (stats.vonmises(0.4), {"period": 2 * np.pi, "bounds": (-np.pi, np.pi)}),
}
ROWS, SHAPE_SAMPLES = 3000, 20
# Errors below this share of 1/n count as this: a flat estimate of a uniform has none at all.
LEAST_ERROR = 0.1
Estimator = Callable[[Floats, Floats], Floats]


def kdepy(x: Floats, at: Floats) -> Floats:
    from KDEpy import FFTKDE

    return np.interp(at, *FFTKDE(bw="ISJ").fit(x).evaluate(2**14), left=0, right=0)


def own_errors(truth: Any, options: dict[str, Any]) -> Floats:
    """The mean log of each sample's integrated squared error over its best bandwidth's."""
    lower, upper = options.get("bounds", (-np.inf, None))

    def ours(bandwidth: object) -> Estimator:
        return lambda x, at: bw.density(x, bandwidth=bandwidth, **options).pdf(at)

    def one(x: Floats) -> Floats:
        bulk = np.quantile(x, [0.002, 0.998])
        even = np.linspace(*(bulk + np.ptp(bulk) * np.array([-0.25, 0.25])), 1500)
        at = np.unique(np.clip(np.append(even, np.sort(x)[::3]), lower, upper))

        def error(estimator: Estimator) -> float:
            squares = np.gradient(at) @ (estimator(x, at) - truth.pdf(at)) ** 2
            return float(np.log(max(squares, LEAST_ERROR / ROWS if options else 0)))

        nearest = min(x.std() * np.geomspace(5e-4, 10, 25), key=lambda h: error(ours(h)))
        least = min(error(ours(h)) for h in nearest * np.geomspace(0.75, 1.33, 7))
        peers = [lambda x, at: stats.gaussian_kde(x)(at), kdepy]
        return np.array([error(it) for it in (ours("auto"), ours("adaptive"), *peers)]) - least

    randoms = (np.random.default_rng([seed, 1]) for seed in range(SHAPE_SAMPLES))
    return np.mean([one(truth.rvs(ROWS, random_state=random)) for random in randoms], 0)


def shapes() -> None:
    mixtures = {name: own_errors(Mixture(it), {}) for name, it in MIXTURES.items()}
    found = {"normal": mixtures.pop("normal")}
    skewed = {name: own_errors(truth, {}) for name, truth in SKEWED.items()}
    found |= {"the other mixtures": np.mean(list(mixtures.values()), 0), **skewed}
    found["**all but the normal**"] = np.mean([*mixtures.values(), *skewed.values()], 0)
    found |= {name: own_errors(*case) for name, case in CONFINED.items()}
    show("n = 3,000", ["auto", "adaptive", "SciPy", "KDEpy"], list(found), list(found.values()))


def selectors() -> None:
    cases = {"n = 100": (100, 0), "n = 1,000": (1000, 0), "n = 10,000": (10_000, 0)}
    logs = {
        name: np.array([log_ratios(m, *case) for m in MIXTURES.values()])
        for name, case in cases.items()
    }
    summary = {f"{name}, all": log.mean(0) for name, log in logs.items()}
    summary |= {f"{name}, worst": log.max(0) for name, log in logs.items()}
    summary["n = 10,000, normal, rounded to 0.3 s"] = log_ratios(MIXTURES["normal"], 10_000, 0.3)
    show("mixtures", METHODS, list(summary), np.array(list(summary.values())))
    show("n = 1,000", METHODS, list(MIXTURES), logs["n = 1,000"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", bw.BandwidthWarning)
    for section in (selectors, shapes):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
