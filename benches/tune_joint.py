"""Sets the constants of the default joint density, on the tuning half of the real pairs.

It scores a dense model of the rule with each constant changed in turn. One stays unless a change
is clearly better.
"""

from dataclasses import dataclass, replace
from functools import partial

import numba
import numpy as np
from joint_study import HEAP, ks, scores, scott
from timing import Floats

import bandwise as bw


@dataclass(frozen=True)
class Constants:
    own_weight: float = 0.01
    stiffness: float = 2.0
    doubt: float = 3.0
    tied_width: float = 0.5


CHANGES = {
    "own_weight": [0.002, 0.05],
    "stiffness": [1.0, 4.0],
    "doubt": [0.01, 2.0, 5.0],
    "tied_width": [0.0, 0.35, 0.7],
}
# As in the crate.
JUDGES, MOST_STEPS, SETTLED, FEW_ROWS, LEAST_WIDTH = 400, 24, 0.04, 60, 0.48


@numba.njit(fastmath=True, cache=True)
def scatter(rows: Floats, w: Floats, own_weight: float) -> tuple[Floats, float, float]:
    """The mean square of the steps to neighbours, how unevenly they count, and its wobble."""
    total, noise, wobble, weight = np.zeros((2, 2)), 0.0, 0.0, 0.0
    for judge in range(0, len(rows), max(1, len(rows) // JUDGES)):
        near = squares = across = both = up = 0.0
        for row in range(len(rows)):
            a, b = rows[row, 0] - rows[judge, 0], rows[row, 1] - rows[judge, 1]
            if row != judge and a * a + b * b < 36:
                k = w[row] * np.exp(-(a * a + b * b) / 2)
                near, squares = near + k, squares + k * k
                across, both, up = across + k * a * a, both + k * a * b, up + k * b * b
        share = w[judge] / (near + own_weight)
        total += share * np.array([[across, both], [both, up]])
        noise, weight = noise + share * squares / (near + own_weight), weight + share * near
        wobble += share**2 * ((across - up) ** 2 / 2 + 2 * both**2)
    return total / weight, noise / weight, wobble / weight**2


def heaps_and_step(column: Floats) -> tuple[Floats, float]:
    values, level, counts = np.unique(column, return_inverse=True, return_counts=True)
    gaps, beside = np.r_[np.inf, np.diff(values), np.inf], np.r_[1, counts, 1]
    beside = np.maximum(beside[:-2], beside[2:])
    kept = np.where(counts >= HEAP * beside, beside / counts, 1)[level]
    return kept, np.median(np.minimum(gaps[:-1], gaps[1:])[level][kept == 1])


def matrix(constants: Constants, given: Floats) -> Floats:
    (across, first), (up, second) = map(heaps_and_step, given.T)
    rows, level = np.unique(given, axis=0, return_inverse=True)
    w = np.bincount(level.ravel(), np.minimum(across, up))
    w, size = w / w.mean(), w.sum() ** 2 / (w @ w)

    def tied_width(column: Floats) -> float:
        _, level, counts = np.unique(column, return_inverse=True, return_counts=True)
        return np.average(counts[level] > 1, weights=w) * bw.density(column).bandwidth

    own = constants.tied_width * np.array([tied_width(it) for it in rows.T])

    def floored(matrix: Floats) -> Floats:
        matrix = matrix + np.diag(np.maximum(own**2 - np.diag(matrix), 0))
        along = 1 / np.diag(np.linalg.inv(matrix))
        return matrix + np.diag(
            np.maximum((LEAST_WIDTH * np.array([first, second])) ** 2 - along, 0)
        )

    kernel = start = floored(np.cov(rows.T, aweights=w) * size ** (-1 / 3))
    evidence = np.zeros(2)
    for _ in range(MOST_STEPS):
        root = np.linalg.cholesky(kernel)
        own_weight = constants.own_weight * len(rows) / (size + FEW_ROWS)
        relative, noise, wobble = scatter(rows @ np.linalg.inv(root).T, w, own_weight)
        values, axes = np.linalg.eigh(relative)
        calls = [np.sum((values - values.mean()) ** 2), 4 * (values.mean() - 1) ** 2]
        evidence = np.maximum(evidence, np.array(calls) / wobble)
        slopes = np.log(values + 1e-12)
        steps = slopes * (1 + 1 / (constants.stiffness * noise + 2 * abs(slopes)))
        kernel = floored(root @ axes * np.exp(steps) @ (root @ axes).T)
        if abs(steps).max() < SETTLED:
            break
    root = np.linalg.cholesky(start)
    values, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, kernel).T))
    logs, back = np.log(values), 1 / (1 + (evidence / constants.doubt) ** 4)
    values *= np.exp(-back[0] * (logs - logs.mean()) - back[1] * min(logs.mean(), 0))
    kernel = floored(root @ axes * values @ (root @ axes).T)
    return (kernel + kernel.T) / 2


if __name__ == "__main__":
    peers = scores("tuning", scott), scores("tuning", ks("tuning"))
    for change in [{}, *({name: it} for name, values in CHANGES.items() for it in values)]:
        ours = scores("tuning", partial(matrix, replace(Constants(), **change)))
        gains = (f"{np.mean(ours > it):.0%} {np.mean(ours - it):+.3f}" for it in peers)
        print(change, *gains, np.sort(ours - peers[0])[:4].round(3), flush=True)
