"""Random regression problems, on which the constants of `auto` and `adaptive` are set.

The manual reports on other problems: those of problems.py.
"""

from collections.abc import Callable

import numpy as np
from problems import Problem, Random, even
from timing import Floats

Curve = Callable[[Floats], Floats]
GRID = np.linspace(0, 1, 2001)


def log_uniform(random: Random, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def process(random: Random) -> Curve:
    """A Gaussian process, from a slight bend to a dozen waves."""
    frequencies = random.normal(size=40) * log_uniform(random, 1.5, 40)
    phases = random.uniform(0, 2 * np.pi, 40)
    return lambda x: np.cos(x[:, None] * frequencies + phases).sum(1)


def polynomial(random: Random) -> Curve:
    weights = random.normal(size=random.choice([2, 2, 3, 4, 5]))
    return lambda x: np.polynomial.legendre.legval(2 * x - 1, weights)


def wave(random: Random) -> Curve:
    count, phase = log_uniform(random, 0.5, 16), random.uniform(0, 2 * np.pi)
    return lambda x: np.sin(2 * np.pi * count * x + phase)


def hill(random: Random) -> Curve:
    centre, width, slope = random.uniform(0.2, 0.8), log_uniform(random, 0.04, 0.3), random.normal()
    return lambda x: np.exp(-(((x - centre) / width) ** 2)) + 0.4 * slope * x


def sigmoid(random: Random) -> Curve:
    centre, width = random.uniform(0.2, 0.8), log_uniform(random, 0.02, 0.3)
    return lambda x: np.tanh((x - centre) / width)


def rise_and_fall(random: Random) -> Curve:
    rise, fall = log_uniform(random, 0.03, 0.3), log_uniform(random, 0.4, 3)
    return lambda x: np.exp(-x / fall) - np.exp(-x / rise)


def steps(random: Random) -> Curve:
    at = random.uniform(0.05, 0.95, random.integers(1, 9))
    sizes, tilt = random.normal(size=len(at)), random.choice([0, 1]) * random.normal(size=2)
    return lambda x: (x[:, None] > at) @ sizes + tilt[0] * x + tilt[1] * np.sin(7 * x)


def peaks(random: Random) -> Curve:
    at = random.uniform(0.05, 0.95, random.integers(1, 8))
    widths = np.array([log_uniform(random, 0.002, 0.05) for _ in at])
    heights, power = random.uniform(0.3, 1, len(at)), random.choice([1, 3])
    return lambda x: (1 + ((x[:, None] - at) / widths) ** 2 / power) ** -power @ heights


def chirp(random: Random) -> Curve:
    turns, power = log_uniform(random, 20, 120), random.uniform(2, 6)
    return lambda x: np.sin(turns * (1 - x) ** power)


def decay(random: Random) -> Curve:
    time, turns = log_uniform(random, 0.01, 0.15), random.choice([0, 1]) * random.uniform(2, 10)
    return lambda x: np.exp(-x / time) * np.cos(turns * x / time) + 0.2 * np.exp(-2 * x)


ORDINARY = [process, polynomial, wave, hill, sigmoid, rise_and_fall]
UNEVEN = [steps, peaks, chirp, decay]
DESIGNS: list[Callable[[Random, int], Floats]] = [
    even,
    even,
    lambda _, rows: (np.arange(rows) + 0.5) / rows,
    lambda random, rows: random.beta(3, 3, rows),
    lambda random, rows: random.beta(1, 3, rows),
]


def draw(seed: int, kinds: list[Callable[[Random], Curve]], noise: tuple[float, float]) -> Problem:
    """`noise` bounds the noise's deviation over the curve's."""
    random = np.random.default_rng([seed, len(kinds)])
    curve, design = kinds[seed % len(kinds)](random), DESIGNS[random.integers(len(DESIGNS))]
    deviation = curve(GRID).std() * log_uniform(random, *noise)
    growth = random.choice([0, 0, 0, 1.5]) * random.choice([-1, 1])
    return Problem(curve, design, lambda x: deviation * np.exp(growth * (x - 0.5)))
