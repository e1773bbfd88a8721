"""Regression problems with known true curves, for the simulation studies."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from timing import Floats

Random = np.random.Generator


class Problem(NamedTuple):
    curve: Callable[[Floats], Floats]
    design: Callable[[Random, int], Floats]
    noise: Callable[[Floats], Floats | float]

    def sample(self, random: Random, rows: int) -> tuple[Floats, Floats]:
        x = self.design(random, rows)
        return x, self.curve(x) + self.noise(x) * random.normal(size=rows)

    def slope(self, x: Floats) -> Floats:
        return (self.curve(x + 1e-6) - self.curve(x - 1e-6)) / 2e-6


def waves(count: float) -> Callable[[Floats], Floats]:
    return lambda x: np.sin(2 * np.pi * count * x)


def even(random: Random, rows: int) -> Floats:
    return random.random(rows)


DESIGNS: dict[str, Callable[[Random, int], Floats]] = {
    "normal x": lambda random, rows: random.normal(0.5, 0.2, rows),
    "skewed x": lambda random, rows: random.lognormal(-1.5, 0.8, rows),
    "two clumps": lambda random, rows: (random.random(rows) + 3 * random.integers(0, 2, rows)) / 4,
    "rounded x": lambda random, rows: np.round(random.random(rows) * 20) / 20,
    "a far point": lambda random, rows: np.append(random.random(rows - 1), 26.4),
}

PROBLEMS = {
    "straight": Problem(lambda x: 2 * x, even, lambda x: 0.4),
    "gentle": Problem(lambda x: np.exp(1.5 * x) / 2, even, lambda x: 0.2),
    "wavy": Problem(waves(2.5), even, lambda x: 0.5),
    "24 waves": Problem(waves(24), even, lambda x: 0.3),
    "a peak": Problem(lambda x: x + 2 * np.exp(-400 * (x - 0.5) ** 2), even, lambda x: 0.4),
    "a step": Problem(lambda x: 1.0 * (x > 0.55), even, lambda x: 0.25),
    "unequal noise": Problem(waves(1.5), even, lambda x: 0.1 + 0.7 * x),
    **{name: Problem(waves(1.5), design, lambda x: 0.4) for name, design in DESIGNS.items()},
}
LOW_NOISE = {
    "a parabola": Problem(lambda x: 4 * (x - 0.5) ** 2, even, lambda x: 0.03),
    "a rise and fall": Problem(lambda x: np.exp(-2 * x) - np.exp(-15 * x), even, lambda x: 0.02),
    "one wave": Problem(waves(1), even, lambda x: 0.08),
    "a threshold": Problem(lambda x: np.tanh(10 * (x - 0.4)), even, lambda x: 0.05),
}
