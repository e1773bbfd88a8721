"""Sets the constants of src/additive, on the tuning half of the real tables.

It fits a dense model of the method with each constant changed in turn, and prints the held-out
errors over bam's. A constant stays unless a change is clearly better.
"""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from real_study import geometric_mean
from table_data import Table, load
from table_study import error, peer_errors
from timing import Floats

import bandwise as bw


@dataclass(frozen=True)
class Constants:
    rounds: int = 3
    line_cost: float = 1.5
    bend_cost: float = 1.0
    stretch: float = 1.0
    most_bend: float = 1.0


CHANGES = {
    "rounds": [1, 2, 5],
    "line_cost": [0.0, 1.0, 2.5],
    "bend_cost": [0.0, 1.5, 2.5],
    "stretch": [0.8, 1.25],
    "most_bend": [0.95],
}


def hats(x: Floats, knots: Floats) -> Floats:
    return np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])


def windows(x: Floats, partial: Floats, stretch: float) -> tuple[Floats, Floats]:
    """Knots, and the local line's weights on the sums at them."""
    values, fit = np.unique(x), bw.smooth(x, partial, noise="independent")
    widths, kept = stretch * fit.local_bandwidth(values), [0]
    for index in range(1, len(values)):
        room = min(widths[kept[-1]] / 8, np.ptp(x) / 32)
        if index + 1 == len(values) or values[index + 1] - values[kept[-1]] > room:
            kept.append(index)
    knots, rows = values[kept], []
    weights = hats(x, knots).sum(0)
    for at, width in zip(knots, widths[kept], strict=True):
        design = np.vander((knots - at) / width, 2, increasing=True)
        kernel = design.T * np.maximum(1 - design[:, 1] ** 2, 0)
        rows.append(np.linalg.pinv(kernel * weights @ design)[0] @ kernel)
    return knots, np.array(rows)


def line_penalties(lines: Floats, partial: Floats, noise: Floats, cost: float) -> Floats:
    gram, sums, penalties = lines.T @ lines, lines.T @ partial, np.full(lines.shape[1], 1e-9)
    variances = noise**2 @ lines**2 / np.diag(gram)
    for column in np.tile(np.argsort(abs(sums)), 3):
        penalties[column] = 1e-9
        inverse = np.linalg.inv(gram + np.diag(penalties))
        own = inverse[column, column]
        kept = max(1 - cost * variances[column] * own / (inverse[column] @ sums) ** 2, 1e-9)
        penalties[column] = (1 / kept - 1) / own + 1e-9
    return penalties


def predict(constants: Constants, table: Table, held: Floats) -> Floats:
    numbers, y = table.X.select_dtypes("number"), table.y[~held] - table.y[~held].mean()
    x = ((numbers - numbers[~held].mean()) / numbers[~held].std()).to_numpy()
    levels = [
        np.eye(it.nunique())[it.factorize()[0]]
        for _, it in table.X.drop(columns=list(numbers)).items()
    ]
    lines, curves = x[~held], [(np.ones((len(x), 1)), np.zeros((1, 1)))] * x.shape[1]
    penalties, ridges = np.full(x.shape[1], 1e-9), np.ones(len(levels))
    for done in range(constants.rounds + 1):
        # Each block is a basis, and the map from its sums of partial residuals to its values.
        blocks = [(x, np.linalg.inv(lines.T @ lines + np.diag(penalties))), *curves]
        blocks += [
            (it, np.diag(1 / (it[~held].sum(0) + k))) for it, k in zip(levels, ridges, strict=True)
        ]
        blocks += [(np.ones((len(x), 1)), np.eye(1) / len(y))]
        basis, ends = np.hstack([it[0] for it in blocks]), np.cumsum([len(it[1]) for it in blocks])
        system, sums = basis[~held].T @ basis[~held], basis[~held].T @ y
        for (_, smoother), end in zip(blocks, ends, strict=True):
            own = slice(end - len(smoother), end)
            system[own], sums[own] = smoother @ system[own], smoother @ sums[own]
            system[own, own] = np.eye(len(smoother))
        solution = np.linalg.solve(system, sums)
        if done == constants.rounds:
            return basis[held] @ solution + table.y[~held].mean()
        values, noise = np.split(solution, ends[:-1]), y - basis[~held] @ solution
        for column, own in enumerate(lines.T):
            bent = noise + curves[column][0][~held] @ values[1 + column]
            knots, smoother = windows(own, bent + own * values[0][column], constants.stretch)
            rows, line = hats(own, knots), np.vander(knots, 2)
            straight = line @ np.linalg.pinv(line.T @ rows.T @ rows @ line) @ line.T
            smoother = smoother - straight @ rows.T @ rows @ smoother
            gain = bent @ rows @ smoother @ (rows.T @ bent)
            chance = np.trace(smoother @ (rows.T * noise**2) @ rows)
            kept = np.clip(1 - constants.bend_cost * chance / gain, 0, constants.most_bend) * (
                gain > 0
            )
            curves[column] = hats(x[:, column], knots), kept * smoother
        penalties = line_penalties(lines, noise + lines @ values[0], noise, constants.line_cost)
        for index, (rows, effects) in enumerate(
            zip(levels, values[1 + len(curves) :], strict=False)
        ):
            counts = rows[~held].sum(0)
            df = np.sum(counts / (counts + ridges[index])) - 0.9
            ridges[index] = np.clip(noise.var() * df / (effects @ effects + 1e-300), 1e-3, 1e9)
    raise AssertionError


def main() -> None:
    warnings.simplefilter("ignore", bw.BandwidthWarning)
    tables = {name: it for name, it in load().items() if it.half == "tuning"}
    trials = [{}, *({name: it} for name, values in CHANGES.items() for it in values)]
    for change in trials:
        model = partial(predict, replace(Constants(), **change))
        ratios = np.array([error(*it, model) for it in tables.items()]) / peer_errors("bam", tables)
        print(
            change,
            f"{geometric_mean(ratios):.4f} {np.median(ratios):.4f} {np.sort(ratios)[-4:].round(2)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
