"""Problems for monotone curves and fans of quantiles, each with a tuning and a reporting half."""

from collections.abc import Iterator

import numpy as np
from real_data import load, seed
from real_study import FOLDS, folds
from scipy.special import expit
from scipy.stats import spearmanr
from timing import Floats

SAMPLES = 20
LEVELS = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
LEAST_CORRELATION = 0.5
RISING = {
    "line": lambda x: x,
    "root": np.sqrt,
    "cube": lambda x: x**3,
    "logistic": lambda x: expit(14 * (x - 0.5)),
    "saturating": lambda x: 1 - np.exp(-7 * x),
    "hinge": lambda x: (2.5 * (x - 0.6)).clip(0),
    "two rises": lambda x: (expit(40 * (x - 0.25)) + expit(40 * (x - 0.7))) / 2,
    "wavy": lambda x: x + np.sin(6 * np.pi * x) / (6 * np.pi),
}


def rising_samples(half: str) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each curve's name, x, y and truth, at three sizes and two levels of noise."""
    random = np.random.default_rng(seed(half))
    for name, curve in RISING.items():
        for rows, noise in [(50, 0.15), (200, 0.1), (200, 0.3), (1000, 0.3)] * SAMPLES:
            x = random.random(rows)
            yield name, x, random.normal(curve(x), noise), curve(x)


def plots(half: str) -> dict[str, tuple[Floats, Floats]]:
    return {name: (it.x, it.y) for name, it in load()["scatter"].items() if it.half == half}


def monotone_plots(half: str) -> dict[str, tuple[Floats, Floats]]:
    """Real scatter plots with a strong rank correlation, turned so that they rise."""
    ranked = {name: (x, y, spearmanr(x, y)[0]) for name, (x, y) in plots(half).items()}
    return {
        k: (x, y * np.sign(it)) for k, (x, y, it) in ranked.items() if abs(it) > LEAST_CORRELATION
    }


def held_out(name: str, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """For each fold: the x and y of the other rows, and its own."""
    fold = folds(name, len(x))
    for held in (fold == it for it in range(FOLDS)):
        yield x[~held], y[~held], x[held], y[held]


def check_loss(curves: Floats, y: Floats) -> float:
    """Over all `LEVELS`, which `curves` has a column for."""
    residuals = y[:, None] - curves
    return float((residuals * (LEVELS - (residuals < 0))).sum())
