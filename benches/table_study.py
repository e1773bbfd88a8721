"""`additive` and `regress` on real tables, beside mgcv's bam and pyGAM.

An error is the mean squared error on held-out rows, in five seeded folds. Give `tuning` for the
half that the constants are set on, `reporting` (the default) for the other, `speed` for the times,
or `coverage` for the terms' intervals. The worst fits are drawn in benches/.cache.
"""

import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from real_data import CACHE, seed
from real_study import geometric_mean, print_table
from table_data import Table, load
from timing import Floats, Worker, clock, medians, peak_bytes

import bandwise as bw

FOLDS = 5
REGRESS_COLUMNS = 5
Predictor = Callable[[Table, Floats], Floats]
"""Fits the rows that are not held, and predicts the others."""


class Bam(Worker):
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._path = str(Path(self._folder.name, "rows.csv"))
        super().__init__("Rscript", Path(__file__).with_name("table_peers.R"))

    def load(self, table: Table, held: Floats | bool = False) -> Callable[[], float]:
        """Gives a clock for the fit."""
        X = table.X.apply(lambda it: it if it.dtype == float else "level " + it)
        rows = X.set_axis([f"x{index}" for index in range(X.shape[1])], axis=1)
        rows.insert(0, "y", table.y)
        rows.insert(0, "held", np.int8(held))
        rows.to_csv(self._path, index=False)
        return partial(self, self._path)

    def predict(self, table: Table, held: Floats) -> Floats:
        self.load(table, held)()
        return np.fromfile(f"{self._path}.out")


def pygam(table: Table, held: Floats) -> Floats:
    from pygam import LinearGAM, l, s

    X = pd.get_dummies(table.X, drop_first=True, dtype=float)
    terms = [s(index) if name in table.X else l(index) for index, name in enumerate(X)]
    model, X = LinearGAM(sum(terms[1:], terms[0])), X.to_numpy()
    return model.gridsearch(X[~held], table.y[~held], progress=False).predict(X[held])


def ours(function: Callable, **options: str) -> Predictor:
    return lambda it, held: function(it.X[~held], it.y[~held], **options).predict(it.X[held])


def error(name: str, table: Table, predictor: Predictor) -> float:
    fold = np.random.default_rng(seed(name)).permutation(len(table.y)) % FOLDS
    misses = [predictor(table, fold == it) - table.y[fold == it] for it in range(FOLDS)]
    return float(np.mean(np.concatenate(misses) ** 2))


def peer_errors(peer: str, tables: dict[str, Table]) -> Floats:
    path = CACHE / f"tables-{peer}.pkl"
    known = pickle.loads(path.read_bytes()) if path.exists() else {}
    if missing := [name for name in tables if name not in known]:
        predictor = Bam().predict if peer == "bam" else pygam
        known |= {name: error(name, tables[name], predictor) for name in missing}
        path.write_bytes(pickle.dumps(known))
    return np.array([known[name] for name in tables])


def draw_worst(half: str, tables: dict[str, Table], ratios: Floats) -> None:
    figure, names = Figure(figsize=(24, 40), layout="constrained"), list(tables)
    for row, index in zip(figure.subplots(20, 8), np.argsort(-ratios), strict=False):
        X, y, _ = tables[names[index]]
        bw.additive(X, y).plot(row[: X.shape[1]])
        row[0].set_title(f"{names[index]}, {ratios[index]:.2f} of bam's error", loc="left")
    figure.savefig(CACHE / f"tables-{half}.png", dpi=60)


def accuracy(half: str) -> None:
    tables = {name: it for name, it in load().items() if it.half == half}
    narrow = {name: it for name, it in tables.items() if it.X.shape[1] <= REGRESS_COLUMNS}

    def over_bam(some: dict[str, Table], predictor: Predictor) -> Floats:
        return np.array([error(*it, predictor) for it in some.items()]) / peer_errors("bam", some)

    found = {
        "pyGAM": peer_errors("pygam", tables) / peer_errors("bam", tables),
        "`additive`": over_bam(tables, ours(bw.additive)),
        '`regress`, `"auto"`': over_bam(narrow, ours(bw.regress, bandwidth="auto")),
        '`regress`, `"cv"`': over_bam(narrow, ours(bw.regress)),
    }
    rows = [
        [
            name,
            f"{len(it)}",
            f"{geometric_mean(it):.3f}",
            f"{np.median(it):.3f}",
            f"{np.mean(it < 1):.0%}",
            f"{it.max():.2f}",
        ]
        for name, it in found.items()
    ]
    print_table(["", "tables", "error over bam's", "median", "better than bam", "worst"], rows)
    draw_worst(half, tables, found["`additive`"])


def correlated(rows: int, columns: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Columns whose correlation is 0.6, and the term of each, about its mean."""
    X = 0.6**0.5 * random.normal(size=(rows, 1)) + 0.4**0.5 * random.normal(size=(rows, columns))
    shapes = [lambda x: np.sin(2 * x), lambda x: x * x / 3, lambda x: x / 2, lambda x: 0 * x]
    terms = np.column_stack([shapes[index % 4](x) for index, x in enumerate(X.T)])
    return X, terms - terms.mean(0)


def speed() -> None:
    bam, ratios = Bam(), {"`additive`": [], '`regress`, `"auto"`': [], '`regress`, `"cv"`': []}
    for table in (it for it in load().values() if it.half == "reporting"):
        calls = [bw.additive, partial(bw.regress, bandwidth="auto"), bw.regress]
        calls = calls if table.X.shape[1] <= REGRESS_COLUMNS else calls[:1]
        clocks = [clock(lambda it=it, table=table: it(table.X, table.y).fitted) for it in calls]
        theirs, *times = medians([bam.load(table), *clocks], patience=0.3)
        for found, time in zip(ratios.values(), times, strict=False):
            found.append(time / theirs)
    rows = [[name, f"{geometric_mean(it):.2f}", f"{max(it):.2f}"] for name, it in ratios.items()]
    random = np.random.default_rng(0)
    X, terms = correlated(10**6, 8, random)
    large = Table(pd.DataFrame(X).add_prefix("x"), terms.sum(1) + random.normal(size=len(X)), "")
    memory = peak_bytes(lambda: bw.additive(large.X, large.y).fitted) / X.size
    theirs, time = medians([bam.load(large), clock(lambda: bw.additive(large.X, large.y).fitted)])
    name = f"`additive`, a million rows of 8 columns ({memory:.0f} bytes a cell)"
    print_table(["", "time over bam's", "worst"], [*rows, [name, f"{time / theirs:.2f}", ""]])


def coverage(repeats: int = 100) -> None:
    def covered(rows: int, family: str, random: np.random.Generator) -> Floats:
        X, terms = correlated(rows, 4, random)
        link = terms.sum(1)
        y = {
            "gaussian": lambda: link + random.normal(size=rows),
            "poisson": lambda: random.poisson(np.exp(link)),
            "binomial": lambda: random.random(rows) < 1 / (1 + np.exp(-link)),
        }[family]()
        fit = bw.additive(X, y, family=family)
        bands = [term.interval(x) for term, x in zip(fit.terms.values(), X.T, strict=True)]
        lower, upper = np.transpose(bands, (1, 2, 0))
        return np.mean((lower <= terms) & (terms <= upper), 0)

    cases = [(200, "gaussian"), (1000, "gaussian"), (1000, "poisson"), (1000, "binomial")]
    random = np.random.default_rng(1)
    rows = [
        [f"{family}, {rows:,} rows"]
        + [
            f"{it:.0%}"
            for it in np.mean([covered(rows, family, random) for _ in range(repeats)], 0)
        ]
        for rows, family in cases
    ]
    print_table(["", "a wave", "a parabola", "a line", "no effect"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bw.BandwidthWarning)
    studies = {it: partial(accuracy, it) for it in ("tuning", "reporting")}
    studies |= {"speed": speed, "coverage": coverage}
    studies.get((sys.argv[1:] or ["reporting"])[0], partial(sys.exit, __doc__))()
