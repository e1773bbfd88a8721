"""How near each selector comes to each sample's best bandwidth, for docs/studies/curves.md.

A cell is the geometric mean, over samples, of the fit's mean squared error at the rows over the
least that any bandwidth gives on that sample. The arguments are a share of the samples to run, and
then any of the sections large, small and slopes.
"""

import subprocess
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from problems import LOW_NOISE, PROBLEMS, Problem, even, waves
from timing import Floats, run_r

import bandwise as bw

METHODS = "auto cv shibata aic fpe rice aicc rsc mse fg_rot rot irot dpi ste".split()  # noqa: SIM905
SELECTORS = {
    **{name: {"bandwidth": name} for name in METHODS},
    "gcv, mean": {"bandwidth": bw.Selector("gcv", leverage="mean")},
    "auto, any degree": {"degree": "auto"},
    "aicc, any degree": {"bandwidth": "aicc", "degree": "auto"},
}
FOR_SLOPES = ["auto", "aicc", "rsc", "mse", "rot", "irot"]
SAMPLES = {200: 100, 2000: 20, 100_000: 2}
SMALL, SMALL_SAMPLES, SAMPLES_FOR_R = [6, 10, 15, 30, 60], 100, 15


def least_error(error: Callable[[float], float], x: Floats) -> float:
    nearest = min(np.geomspace(max(0.5 / len(x), 2e-4), 10 * np.ptp(x), 36), key=error)
    return min(map(error, nearest * np.geomspace(0.75, 1.33, 13)))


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

    least = least_error(lambda width: error(bandwidth=width), x)
    return [error(**SELECTORS[name]) - least for name in names]


def study(
    problems: dict[str, Problem], rows: int, names: list[str], derivative: int, effort: float
) -> np.ndarray:
    """The mean log ratio of each selector (rows) on each problem (columns)."""
    seeds = range(
        max(1, round((SMALL_SAMPLES if rows in SMALL else SAMPLES.get(rows, 2)) * effort))
    )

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


def beside_r(problems: dict[str, Problem], rows: int) -> Floats:
    """The mean log ratios of auto, loess and mgcv, on fewer samples."""
    drawn = [
        (problem, *problem.sample(np.random.default_rng([seed, rows]), rows))
        for problem in problems.values()
        for seed in range(SAMPLES_FOR_R)
    ]
    columns = [np.concatenate([sample[column] for sample in drawn]) for column in (1, 2)]
    theirs = [run_r(job, *columns, rows).values for job in ("loess_groups", "gam_groups")]

    def ratios(problem: Problem, x: Floats, y: Floats, *others: Floats) -> list[float]:
        def error(fitted: Floats) -> float:
            return float(np.log(np.mean((fitted - problem.curve(x)) ** 2)))

        least = least_error(lambda width: error(bw.smooth(x, y, bandwidth=width).fitted), x)
        return [error(fitted) - least for fitted in (bw.smooth(x, y).fitted, *others)]

    each = zip(drawn, *(values.reshape(-1, rows) for values in theirs), strict=True)
    return np.nanmean([ratios(*sample, *others) for sample, *others in each], 0)


def small(effort: float) -> None:
    names, columns = [*METHODS, "gcv, mean"], [f"n = {rows}" for rows in SMALL]
    for title, problems in {"the same problems": PROBLEMS, "low noise": LOW_NOISE}.items():
        means = np.column_stack([study(problems, rows, names, 0, effort).mean(1) for rows in SMALL])
        best = 1 + np.nanargmin(means[1:], 0)
        show(title, columns, ["auto", "the best named"], [means[0], np.nanmin(means[1:], 0)])
        print(f"| which is | {' | '.join(names[index] for index in best)} |")
    try:
        means = np.column_stack([beside_r(PROBLEMS | LOW_NOISE, rows) for rows in SMALL])
    except (FileNotFoundError, subprocess.CalledProcessError) as reason:
        print(f"skipping R: {reason}", file=sys.stderr)
    else:
        show("both, beside R", columns, ["auto", "loess", "mgcv's gam"], means)


def slopes(effort: float) -> None:
    smooth = {name: problem for name, problem in PROBLEMS.items() if name != "a step"}
    show_by_problem("slope, n = 200", smooth, FOR_SLOPES, study(smooth, 200, FOR_SLOPES, 1, effort))


def large(effort: float) -> None:
    names = list(SELECTORS)
    by_size = {200: study(PROBLEMS, 200, names, 0, effort)}
    show_by_problem("n = 200", PROBLEMS, names, by_size[200])

    names.remove("aicc, any degree")
    by_size |= {rows: study(PROBLEMS, rows, names, 0, effort) for rows in SAMPLES if rows != 200}
    means = np.column_stack([by_size[rows][: len(names)].mean(1) for rows in SAMPLES])
    show("all problems", [f"n = {rows:,}" for rows in SAMPLES], names, means)

    fine, names = {"150 waves": Problem(waves(150), even, lambda x: 0.5)}, ["auto", "aicc", "dpi"]
    show("n = 200,000", list(fine), names, study(fine, 200_000, names, 0, effort))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in (large, small, slopes):
        if section.__name__ in sys.argv[2:] or not sys.argv[2:]:
            section(float(sys.argv[1]) if sys.argv[1:] else 1.0)
