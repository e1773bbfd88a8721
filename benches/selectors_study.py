"""How near each selector comes to each sample's best bandwidth: the tables of docs/selectors.md.

A cell is the geometric mean, over samples, of the fit's mean squared error at the rows over the
least that any bandwidth gives on that sample.
"""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from problems import PROBLEMS, Problem, even, waves

import bandwise as bw

METHODS = "auto cv shibata aic fpe rice aicc rsc mse fg_rot rot irot dpi ste".split()  # noqa: SIM905
SELECTORS = {
    **{name: {"bandwidth": name} for name in METHODS},
    "gcv, mean": {"bandwidth": bw.Selector("gcv", leverage="mean")},
    "auto, any degree": {"degree": "auto"},
    "aicc, any degree": {"bandwidth": "aicc", "degree": "auto"},
}
FOR_SLOPES = ["auto", "aicc", "rsc", "mse", "rot", "irot"]
SAMPLES = {30: 100, 200: 100, 2000: 20, 100_000: 2}


def log_ratios(
    problem: Problem, rows: int, seed: int, names: list[str], derivative: int
) -> list[float]:
    x, y = problem.sample(np.random.default_rng([seed, rows]), rows)
    truth = problem.slope(x) if derivative else problem.curve(x)

    def error(**options: object) -> float:
        try:
            fit = bw.smooth(x, y, derivative=derivative, **options)
        except bw.InsufficientDataError:
            return np.nan
        return float(np.log(np.mean((fit.fitted - truth) ** 2)))

    coarse = np.geomspace(max(0.5 / rows, 2e-4), 10 * np.ptp(x), 36)
    nearest = min(coarse, key=lambda width: error(bandwidth=width))
    least = min(error(bandwidth=width) for width in nearest * np.geomspace(0.75, 1.33, 13))
    return [error(**SELECTORS[name]) - least for name in names]


def study(
    problems: dict[str, Problem], rows: int, names: list[str], derivative: int, effort: float
) -> np.ndarray:
    """The mean log ratio of each selector (rows) on each problem (columns)."""
    seeds = range(max(1, round(SAMPLES.get(rows, 2) * effort)))

    def mean(problem: Problem) -> np.ndarray:
        return np.nanmean([log_ratios(problem, rows, seed, names, derivative) for seed in seeds], 0)

    with ThreadPoolExecutor(2) as pool:
        return np.transpose(list(pool.map(mean, problems.values())))


def show(title: str, columns: list[str], names: list[str], logs: np.ndarray) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, row in zip(names, np.exp(logs), strict=True):
        print(
            f"| {name} | {' | '.join(f'{v:.2f}' if v < 10 else f'{v:.0f}' for v in row)} |",
            flush=True,
        )


def show_by_problem(
    title: str, problems: dict[str, Problem], names: list[str], logs: np.ndarray
) -> None:
    show(title, ["all", *problems], names, np.column_stack([logs.mean(1), logs]))


def main(effort: float = 1.0) -> None:
    warnings.simplefilter("ignore", bw.BandwidthWarning)
    names = list(SELECTORS)
    by_size = {200: study(PROBLEMS, 200, names, 0, effort)}
    show_by_problem("n = 200", PROBLEMS, names, by_size[200])

    smooth = {name: problem for name, problem in PROBLEMS.items() if name != "a step"}
    show_by_problem("slope, n = 200", smooth, FOR_SLOPES, study(smooth, 200, FOR_SLOPES, 1, effort))

    names.remove("aicc, any degree")
    by_size |= {rows: study(PROBLEMS, rows, names, 0, effort) for rows in SAMPLES if rows != 200}
    means = np.column_stack([by_size[rows][: len(names)].mean(1) for rows in SAMPLES])
    show("all problems", [f"n = {rows:,}" for rows in SAMPLES], names, means)

    fine, names = {"150 waves": Problem(waves(150), even, lambda x: 0.5)}, ["auto", "aicc", "dpi"]
    show("n = 200,000", list(fine), names, study(fine, 200_000, names, 0, effort))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
