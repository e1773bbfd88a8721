"""The density selectors on the normal mixtures of Marron and Wand (1992), for docs/densities.md.

A cell is the geometric mean, over samples, of the exact MISE at the chosen bandwidth over the least
MISE of any bandwidth.
"""

import warnings

import numpy as np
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


def main() -> None:
    warnings.simplefilter("ignore", bw.BandwidthWarning)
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
    main()
