"""Series with known true curves, whose noise is correlated or only looks so.

The noise model's constants are set on `TUNING` and `TUNING_TRAPS`. The manual reports the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from problems import Random, waves
from timing import Floats

Noise = Callable[[Random, Floats], Floats]
BURN_IN = 300


class Series(NamedTuple):
    curve: Callable[[Floats], Floats]
    noise: Noise
    deviation: float
    design: Callable[[Random, int], Floats] = lambda _, rows: (np.arange(rows) + 0.5) / rows

    def sample(self, random: Random, rows: int) -> tuple[Floats, Floats]:
        x = self.design(random, rows)
        return x, self.curve(x) + self.deviation * self.noise(random, x)


def filtered(response: Floats) -> Noise:
    """White noise through a filter, with a variance of 1."""
    response = response / np.linalg.norm(response)
    return lambda random, x: np.convolve(
        random.normal(size=len(x) + len(response) - 1), response, "valid"
    )


def autoregressive(first: float, second: float = 0.0) -> Noise:
    response = [0.0, 1.0]
    for _ in range(BURN_IN):
        response.append(first * response[-1] + second * response[-2])
    return filtered(np.array(response))


def moving_sum(length: int) -> Noise:
    return filtered(np.ones(length))


def exponential(spacings: float) -> Noise:
    """A correlation that falls with the distance in x, by e over this many mean spacings."""

    def draw(random: Random, x: Floats) -> Floats:
        kept, noise = np.exp(-np.diff(x) * len(x) / spacings), random.normal(size=len(x))
        for row, share in enumerate(kept, 1):
            noise[row] = share * noise[row - 1] + np.sqrt(1 - share**2) * noise[row]
        return noise

    return draw


def white(random: Random, x: Floats) -> Floats:
    return random.normal(size=len(x))


def with_white(noise: Noise, share: float) -> Noise:
    return lambda random, x: (1 - share) ** 0.5 * noise(random, x) + share**0.5 * white(random, x)


def growing(noise: Noise) -> Noise:
    return lambda random, x: (0.3 + 1.4 * x) * noise(random, x)


def uneven(random: Random, rows: int) -> Floats:
    return np.sort(random.random(rows))


def thinning(random: Random, rows: int) -> Floats:
    return np.sort(random.beta(1, 2.5, rows))


def trading_days(_: Random, rows: int) -> Floats:
    days = np.arange(rows) + np.arange(rows) // 5 * 2
    return days / days[-1]


def with_outages(_: Random, rows: int) -> Floats:
    share = np.arange(rows) / rows
    return (share + 0.12 * (share > 0.3) + 0.08 * (share > 0.75)) / 1.2


def bump(centre: float, width: float) -> Callable[[Floats], Floats]:
    return lambda x: np.exp(-(((x - centre) / width) ** 2))


def hill(x: Floats) -> Floats:
    return 1280 * (x * (1 - x)) ** 4


def rise(x: Floats) -> Floats:
    return 2 * np.tanh(8 * (x - 0.4))


def seasons(x: Floats) -> Floats:
    return x + waves(4)(x)


JUMPS = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])


def blocks(x: Floats) -> Floats:
    """This and the next three are Donoho and Johnstone's (1994)."""
    return (x[:, None] > JUMPS) @ np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])


def bumps(x: Floats) -> Floats:
    widths = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
    heights = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])
    return (1 + abs(x[:, None] - JUMPS) / widths) ** -4 @ heights


def heavisine(x: Floats) -> Floats:
    return 4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x)


def doppler(x: Floats) -> Floats:
    return np.sqrt(abs(x * (1 - x))) * np.sin(2.1 * np.pi / (x + 0.05))


def lines(*peaks: tuple[float, float, float]) -> Callable[[Floats], Floats]:
    """A spectrum, from each line's position, half-width and height."""
    return lambda x: sum(high / (1 + ((x - at) / wide) ** 2) for at, wide, high in peaks)


TUNING = {
    "AR 0.25": Series(waves(2), autoregressive(0.25), 0.5),
    "AR 0.5": Series(rise, autoregressive(0.5), 0.7),
    "AR 0.7": Series(waves(3), autoregressive(0.7), 0.4),
    "AR 0.85": Series(bump(0.5, 0.15), autoregressive(0.85), 0.25),
    "AR 0.93": Series(waves(1), autoregressive(0.93), 0.4),
    "AR 0.6, a line": Series(lambda x: x, autoregressive(0.6), 0.5),
    "AR -0.4": Series(waves(2), autoregressive(-0.4), 0.6),
    "AR(2), smooth": Series(hill, autoregressive(1.3, -0.42), 1.0),
    "AR(2), slow": Series(waves(1.5), autoregressive(0.4, 0.35), 0.5),
    "AR(2), ringing": Series(rise, autoregressive(1.0, -0.5), 0.8),
    "sum of 4": Series(seasons, moving_sum(4), 0.5),
    "sum of 12": Series(waves(1.5), moving_sum(12), 0.4),
    "sum of 9": Series(bump(0.3, 0.1), moving_sum(9), 0.2),
    "white part": Series(waves(2), with_white(autoregressive(0.85), 0.5), 0.5),
    "uneven x": Series(hill, exponential(4), 1.0, uneven),
    "thinning x": Series(waves(2), exponential(2), 0.4, thinning),
    "outages": Series(seasons, autoregressive(0.6), 0.4, with_outages),
    "growing": Series(waves(2), growing(autoregressive(0.7)), 0.4),
}
TUNING_TRAPS = {
    "wavy": Series(waves(3), white, 0.5),
    "weak waves": Series(waves(12), white, 1.0),
    "fast waves": Series(waves(20), white, 0.3, uneven),
    "two tones": Series(lambda x: waves(1)(x) + 0.4 * waves(9)(x), white, 0.4),
    "stairs": Series(lambda x: np.floor(5 * x), white, 0.3),
    "square wave": Series(lambda x: np.sign(waves(4)(x)), white, 0.4, uneven),
    "blocks": Series(blocks, white, 0.6),
    "bumps": Series(bumps, white, 0.2),
    "doppler": Series(doppler, white, 0.1),
    "chirp": Series(lambda x: np.sin(60 * x**2), white, 0.3),
    "spectrum": Series(lines((0.2, 0.004, 3), (0.5, 0.02, 2), (0.8, 0.06, 1)), white, 0.1),
    "kinks": Series(lambda x: abs(waves(2)(x)), white, 0.03, uneven),
    "heavy tails": Series(waves(2), lambda random, x: random.standard_t(2.5, len(x)), 0.3),
    "growing": Series(hill, growing(white), 0.5, thinning),
    "clean": Series(waves(4), white, 1e-3, uneven),
}

REPORTED = {
    "AR 0.2": Series(hill, autoregressive(0.2), 1.0),
    "AR 0.4": Series(waves(2.5), autoregressive(0.4), 0.5),
    "AR 0.6": Series(seasons, autoregressive(0.6), 0.5),
    "AR 0.8": Series(waves(1.5), autoregressive(0.8), 0.5),
    "AR 0.9": Series(rise, autoregressive(0.9), 0.5),
    "AR 0.95": Series(hill, autoregressive(0.95), 1.0),
    "AR -0.6": Series(seasons, autoregressive(-0.6), 0.7),
    "AR(2)": Series(waves(2), autoregressive(0.9, -0.2), 0.5),
    "sum of 7": Series(bump(0.6, 0.12), moving_sum(7), 0.25),
    "white part": Series(hill, with_white(autoregressive(0.9), 0.4), 1.0),
    "uneven x": Series(waves(2.5), exponential(3), 0.4, uneven),
    "uneven x, white part": Series(rise, with_white(exponential(6), 0.3), 0.6, uneven),
    "trading days": Series(lambda x: np.exp(1.5 * x), autoregressive(0.75), 0.3, trading_days),
}
REPORTED_TRAPS = {
    "gentle": Series(lambda x: np.exp(1.5 * x) / 2, white, 0.2, uneven),
    "24 waves": Series(waves(24), white, 0.3),
    "a step": Series(lambda x: 1.0 * (x > 0.55), white, 0.25),
    "saw teeth": Series(lambda x: 6 * x % 1, white, 0.1),
    "heavisine": Series(heavisine, white, 0.4),
    "a spike": Series(lambda x: x + 3 * bump(0.3, 0.006)(x), white, 0.2, uneven),
    "five lines": Series(lines(*((at, 0.005, 2) for at in JUMPS[::2][:5])), white, 0.15),
    "a chirp": Series(lambda x: np.sin(100 * x**3), white, 0.2, uneven),
    "ring-down": Series(lambda x: np.exp(-4 * x) * waves(15)(x), white, 0.08),
    "skewed noise": Series(waves(1.5), lambda random, x: random.exponential(size=len(x)) - 1, 0.5),
}
