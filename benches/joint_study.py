"""The default joint density on real pairs of columns, beside SciPy's rule and ks's plug-in.

A score is the mean log density at held-out rows, in three seeded folds. So that spikes cannot win,
those rows are spread over the cells that they were rounded in. Rows on a heap take part in the
choice of the matrix, but are neither scored nor lend their mass to others. A hundredth of each
estimate is spread evenly over the data's box, so that no far row decides.

Give `tuning` for the half that the constants are set on, or `reporting` (the default) for the
other, or `speed` for the options' cost. The worst are drawn in benches/.cache.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from real_data import CACHE, seed
from real_study import print_table
from table_data import load
from timing import Floats, clock, medians

import bandwise as bw

FOLDS = 3
MOST_ROWS = 1500
EVEN_SHARE = 0.01
HEAP = 5  # Rows, and times as many as either neighbouring value has.
KS = """for (path in commandArgs(TRUE)) {
  x <- matrix(readBin(path, "double", 1e6), ncol = 2, byrow = TRUE)
  writeBin(as.numeric(tryCatch(ks::Hpi(x), error = function(e) rep(NA, 4))), path)
}"""
Rule = Callable[[Floats], Floats]
"""From rows to the kernel's covariance matrix."""


@cache
def pairs(half: str) -> dict[str, Floats]:
    found = {}
    for name, (X, y, own_half) in load().items():
        across = X.select_dtypes("number").iloc[:, 0]
        if own_half == half:
            found[f"{name} and {across.name}"] = np.column_stack([across, y])[:MOST_ROWS]
    return found


def unrounded(column: Floats, random: np.random.Generator) -> Floats:
    """With NaN on a heap."""
    values, level, counts = np.unique(column, return_inverse=True, return_counts=True)
    gaps, beside = np.r_[np.inf, np.diff(values), np.inf], np.r_[1, counts, 1]
    is_heap = (counts >= HEAP * np.maximum(beside[:-2], beside[2:]))[level]
    step = np.median(np.minimum(gaps[:-1], gaps[1:])[level][~is_heap])
    return np.where(is_heap, np.nan, column + step * random.uniform(-0.5, 0.5, len(column)))


def folds(name: str, rows: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The rows to choose on, those of them that are on no heap, and the rows to score."""
    random = np.random.default_rng(seed(name))
    fold = random.permutation(len(rows)) % FOLDS
    spread = np.column_stack([unrounded(it, random) for it in rows.T])
    is_plain = ~np.isnan(spread).any(1)
    for held in (fold == each for each in range(FOLDS)):
        yield rows[~held], rows[~held & is_plain], spread[held & is_plain]


def score(name: str, rows: Floats, rule: Rule) -> float:
    even = EVEN_SHARE / np.prod(np.ptp(rows, axis=0))
    heights = [
        bw.density(plain, bandwidth=rule(known)).pdf(at) for known, plain, at in folds(name, rows)
    ]
    return float(np.mean(np.log((1 - EVEN_SHARE) * np.concatenate(heights) + even)))


def scott(rows: Floats) -> Floats:
    """What SciPy's gaussian_kde uses."""
    return np.cov(rows.T) * len(rows) ** (-1 / 3)


def ks(half: str) -> Rule:
    """Where it fails, Scott's rule stands in."""
    if not (path := CACHE / f"ks-{half}.pkl").exists():
        samples = [known for it in pairs(half).items() for known, *_ in folds(*it)]
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, str(index)) for index in range(len(samples))]
            for rows, file in zip(samples, files, strict=True):
                rows.tofile(file)
            subprocess.run(
                ["Rscript", "-e", KS.replace("\n", ";").replace("{;", "{"), *files], check=True
            )
            found = {
                it.tobytes(): np.fromfile(file) for it, file in zip(samples, files, strict=True)
            }
        path.write_bytes(pickle.dumps(found))
    known = pickle.loads(path.read_bytes())
    return lambda rows: (
        scott(rows) if np.isnan(it := known[rows.tobytes()]).any() else it.reshape(2, 2)
    )


def scores(half: str, rule: Rule) -> Floats:
    return np.array([score(*it, rule) for it in pairs(half).items()])


def study(half: str) -> None:
    ours = scores(half, lambda rows: bw.density(rows).bandwidth)
    gains = {"SciPy": ours - scores(half, scott), "ks": ours - scores(half, ks(half))}
    rows = [
        [
            name,
            f"{np.mean(it > 0):.0%}",
            f"{it.mean():+.3f}",
            f"{np.median(it):+.3f}",
            f"{it.min():+.3f}",
        ]
        for name, it in gains.items()
    ]
    print_table([f"{len(ours)} pairs, against", "better", "mean gain", "median", "worst"], rows)
    least, all_pairs = np.minimum(*gains.values()), list(pairs(half).items())
    figure = Figure(figsize=(20, 14), layout="constrained")
    for ax, index in zip(figure.subplots(4, 5).flat, np.argsort(least), strict=False):
        name, rows = all_pairs[index]
        bw.density(rows).plot(ax).set(title=f"{name}\n{least[index]:+.3f}", xlabel="", ylabel="")
    figure.savefig(CACHE / f"joint-{half}.png", dpi=70)


def speed() -> None:
    """A choice and a grid, with each option in both columns, over the same without."""
    rows = []
    for size in (1000, 20_000, 1_000_000):
        x = np.random.default_rng(0).beta(1.5, 2, (size, 2))
        each = [{}, {"bounds": (0, 1)}, {"transform": "log"}, {"period": 1}]
        each.append({"counts": 1 + np.arange(size) % 3})
        clocks = [clock(lambda it=it, x=x: bw.density(x, **it).curve(128)) for it in each]
        plain, *others = medians(clocks)
        rows.append([f"{size:,}", f"{1e3 * plain:.0f} ms", *(f"{it / plain:.1f}" for it in others)])
    print_table(["rows", "plain", "`bounds`", "`transform`", "`period`", "`counts`"], rows)


if __name__ == "__main__":
    part = sys.argv[1] if sys.argv[1:] else "reporting"
    speed() if part == "speed" else study(part)
