"""The default on real scatter plots and series, beside R's smoothers.

An error is the mean squared error on held-out rows, in ten seeded folds. Give `tuning` for the half
that the constants are set on, `reporting` (the default) for the other, or `both`. The worst fits
are drawn in benches/.cache.
"""

import hashlib
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from real_data import CACHE, Sample, load, seed
from timing import Floats

import bandwise as bw

FOLDS = 10
LAST_ROWS = 20
PEERS = ["line", "mgcv", "loess", "smooth.spline"]
OURS = {"default": {}, "cv": {"bandwidth": "cv"}, "adaptive": {"bandwidth": "adaptive"}}


class Score(NamedTuple):
    error: float
    fitted: Floats


Scores = dict[str, dict[str, Score]]
"""By sample, then by method."""


def folds(name: str, rows: int) -> NDArray[np.int64]:
    return np.random.default_rng(seed(name)).permutation(rows) % FOLDS


def peer_scores(samples: dict[str, Sample]) -> Scores:
    """R runs again only if the rows, the folds or its script have changed."""
    script = Path(__file__).with_name("real_peers.R")
    rows = pd.concat(
        pd.DataFrame({"sample": index, "fold": folds(name, len(x)), "x": x, "y": y})
        for index, (name, (x, y, _)) in enumerate(samples.items())
    )
    key = hashlib.sha256(rows.to_numpy().tobytes() + script.read_bytes()).hexdigest()[:12]
    if not (path := CACHE / f"peers-{key}.pkl").exists():
        with tempfile.TemporaryDirectory() as folder:
            given, out = Path(folder, "rows.csv"), Path(folder, "out.csv")
            rows.to_csv(given, index=False)
            subprocess.run(["Rscript", script, given, out], check=True)
            path.write_bytes(pickle.dumps(pd.read_csv(out)))
    results = pickle.loads(path.read_bytes()).groupby(rows["sample"].to_numpy())
    return {
        name: {
            peer: Score(
                np.mean((result[f"held.{peer}"].to_numpy() - sample.y) ** 2),
                result[f"fitted.{peer}"].to_numpy(),
            )
            for peer in PEERS
        }
        for (name, sample), (_, result) in zip(samples.items(), results, strict=True)
    }


def our_score(name: str, sample: Sample, **options: str) -> Score:
    x, y, _ = sample
    fold, predicted = folds(name, len(x)), np.empty(len(x))
    for held in (fold == each for each in range(FOLDS)):
        predicted[held] = bw.smooth(x[~held], y[~held], **options).predict(x[held])
    return Score(np.mean((predicted - y) ** 2), bw.smooth(x, y, **options).fitted)


def errors(scores: Scores, method: str) -> Floats:
    return np.array([each[method].error for each in scores.values()])


def is_zigzag(x: Floats, fitted: Floats) -> bool:
    curve = fitted[np.argsort(x)]
    flat = np.ptp(curve) <= 1e-9 * np.abs(curve).max()
    return not flat and np.abs(np.diff(curve)).sum() > 3 * np.ptp(curve)


def geometric_mean(ratios: Floats) -> float:
    return float(np.exp(np.mean(np.log(ratios))))


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(cells)} |")
    print()


def draw(file: str, notes: dict[str, str], samples: dict[str, Sample], scores: Scores) -> None:
    figure = Figure(figsize=(20, 14), layout="constrained")
    for axes, (name, note) in zip(figure.subplots(4, 5).flat, notes.items(), strict=False):
        x, y, _ = samples[name]
        order = np.argsort(x)
        at = np.union1d(x, np.linspace(x.min(), x.max(), 400))
        axes.plot(x, y, ".", color="0.6", markersize=4)
        axes.set(title=f"{name}\n{note}", ylim=axes.get_ylim())
        axes.plot(x[order], scores[name]["mgcv"].fitted[order], "C1", label="mgcv, at the rows")
        axes.plot(at, bw.smooth(x, y).predict(at), "C0", linewidth=1, label="bandwise")
    figure.axes[0].legend()
    figure.savefig(CACHE / file, dpi=80)


def study_plots(half: str, samples: dict[str, Sample], peers: Scores) -> None:
    scores = {
        name: peers[name] | {method: our_score(name, sample, **OURS[method]) for method in OURS}
        for name, sample in samples.items()
    }
    best = np.nanmin([errors(scores, peer) for peer in PEERS], 0)

    def row(method: str) -> list[str]:
        error = errors(scores, method)
        ratios = (error / errors(scores, "mgcv"))[~np.isnan(error)]
        zigzags = [is_zigzag(samples[name].x, scores[name][method].fitted) for name in samples]
        failed = len(error) - len(ratios)
        return [
            method + (f" (fails on {failed})" if failed else ""),
            f"{geometric_mean(ratios):.3f}",
            "" if method == "mgcv" else f"{np.mean(ratios < 1):.0%}",
            f"{np.mean(~(error <= 1.25 * best)):.1%}",
            f"{np.mean(zigzags):.1%}",
        ]

    header = ["error over mgcv's", "better than mgcv", "a quarter worse than the best peer"]
    print_table([f"{len(samples)} scatter plots", *header, "zigzags"], [*map(row, [*PEERS, *OURS])])
    worst = sorted(zip(errors(scores, "default") / best, samples, strict=True), reverse=True)
    notes = {name: f"{ratio:.2f} times the best peer's error" for ratio, name in worst[:20]}
    draw(f"scatter-{half}.png", notes, samples, scores)


def steadiness(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The most that one row multiplies or divides df by, df per row, and its change on reversal."""
    df = np.array([bw.smooth(x[:n], y[:n]).df for n in range(len(x) - LAST_ROWS, len(x) + 1)])
    jump = np.exp(np.abs(np.diff(np.log(df))).max())
    return jump, df[-1] / len(x), abs(bw.smooth(-x, y).df / df[-1] - 1)


def study_series(half: str, samples: dict[str, Sample], peers: Scores) -> None:
    scores = {name: peers[name] | {"default": our_score(name, samples[name])} for name in samples}
    jump, share, reversal = np.transpose([steadiness(x, y) for x, y, _ in samples.values()])
    error = geometric_mean(errors(scores, "default") / errors(scores, "mgcv"))
    rows = [
        [
            f"df doubles or halves with one of the last {LAST_ROWS} rows",
            f"{np.mean(jump >= 2):.1%}",
        ],
        ["df is above half the rows", f"{np.mean(share > 0.5):.1%}"],
        ["df changes by over 1% when x is reversed", f"{np.mean(reversal > 0.01):.1%}"],
        ["median df per row", f"{np.median(share):.3f}"],
        ["error over mgcv's", f"{error:.3f}"],
    ]
    print_table([f"{len(samples)} series", "default"], rows)
    names = list(samples)
    least_steady = list(np.argsort(-jump)[:10])
    most_traced = [index for index in np.argsort(-share) if index not in least_steady][:10]
    notes = {
        names[index]: f"df jumps {jump[index]:.1f} times, and is {share[index]:.2f} per row"
        for index in least_steady + most_traced
    }
    draw(f"series-{half}.png", notes, samples, scores)


def main(half: str = "reporting") -> None:
    if half not in ("tuning", "reporting", "both"):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", bw.BandwidthWarning)
    data = load()
    for kind, study in {"scatter": study_plots, "series": study_series}.items():
        chosen = {name: each for name, each in data[kind].items() if half in (each.half, "both")}
        study(half, chosen, peer_scores(data[kind]))


if __name__ == "__main__":
    main(*sys.argv[1:2])
