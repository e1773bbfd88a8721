"""The default on correlated noise, and on curves that look like it, for docs/studies/series.md.

An error is the fit's mean squared error over the least that any bandwidth gives on that sample, as
a geometric mean over samples. Give `tuning` for the problems that the constants are set on.
"""

import subprocess
import sys
from functools import partial

import numpy as np
from noise_problems import (
    REPORTED,
    REPORTED_TRAPS,
    TUNING,
    TUNING_TRAPS,
    Series,
    autoregressive,
    exponential,
    white,
)
from problems import waves
from timing import Floats, run_r, seconds

import bandwise as bw

SAMPLES = {1000: 100, 200: 200}
GAMM_SAMPLES = 4
GAMM_BLOCK = 250  # nlme inverts a dense matrix for each block of rows.
BOOTSTRAP_SAMPLES = 10


def samples(problem: Series, rows: int, count: int) -> list[tuple[Floats, Floats, Floats]]:
    drawn = (problem.sample(np.random.default_rng([seed, rows]), rows) for seed in range(count))
    return [(x, y, problem.curve(x)) for x, y in drawn]


def log_error(fitted: Floats, truth: Floats) -> float:
    return float(np.log(np.mean((fitted - truth) ** 2)))


def least_error(x: Floats, y: Floats, truth: Floats) -> float:
    def error(width: float) -> float:
        return log_error(bw.smooth(x, y, bandwidth=width).fitted, truth)

    nearest = min(np.geomspace(1.5 / len(x), 10, 22), key=error)
    return min(map(error, nearest * np.geomspace(0.75, 1.33, 7)))


def coverage(fit: bw.Smooth, truth: Floats, **options: object) -> Floats:
    lower, upper = fit.interval(progress=False, **options)
    return (lower <= truth) & (truth <= upper)


def measure(problem: Series, rows: int) -> list[float]:
    """Errors with and without the noise model, how often that is used, and three coverages."""

    def one(x: Floats, y: Floats, truth: Floats) -> list[float]:
        fits, least = (
            [bw.smooth(x, y), bw.smooth(x, y, noise="independent")],
            least_error(x, y, truth),
        )
        return [
            *(log_error(fit.fitted, truth) - least for fit in fits),
            fits[0].noise.kind == "correlated",
            *(coverage(fit, truth).mean() for fit in fits),
            coverage(fits[0], truth, simultaneous=True).all(),
        ]

    return np.mean([one(*sample) for sample in samples(problem, rows, SAMPLES[rows])], 0).tolist()


def table(title: str, problems: dict[str, Series]) -> None:
    print(
        f"\n| {title} | error | if independent | found correlated | covered | if independent "
        f"| band | error, n = 200 | if independent | covered |\n{'|---' * 10}|"
    )

    def show(name: str, large: Floats, small: Floats) -> None:
        errors = [[f"{error:.2f}" for error in np.exp(it[:2])] for it in (large, small)]
        cells = [
            *errors[0],
            *(f"{share:.0%}" for share in large[2:]),
            *errors[1],
            f"{small[3]:.0%}",
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    found = []
    for name, problem in problems.items():
        found.append([measure(problem, rows) for rows in SAMPLES])
        show(name, *np.array(found[-1]))
    show("**all**", *np.mean(found, 0))


def beside_gamm(problems: dict[str, Series]) -> None:
    """mgcv is told that the noise is AR(1) from row to row, within blocks."""
    found = []
    for problem in problems.values():
        for x, y, truth in samples(problem, 1000, GAMM_SAMPLES):
            run, least = run_r("gamm", x, y, GAMM_BLOCK), least_error(x, y, truth)
            errors = [log_error(it, truth) - least for it in (bw.smooth(x, y).fitted, run.values)]
            found.append([*errors, np.log(run.seconds / seconds(partial(fitted, x, y)))])
    ours, theirs, ratio = np.exp(np.mean(found, 0))
    print(f"\nThe default: {ours:.2f}. gamm: {theirs:.2f}, in {ratio:.0f} times as long.")


def bootstrap(problems: dict[str, Series]) -> None:
    each = (it for problem in problems.values() for it in samples(problem, 1000, BOOTSTRAP_SAMPLES))
    shares = [coverage(bw.smooth(x, y), truth, method="bootstrap").mean() for x, y, truth in each]
    print(f"\nBootstrap intervals cover {np.mean(shares):.0%}.")


def speed(runs: int = 9) -> None:
    """Medians of interleaved runs on a million rows."""
    print()
    for name, noise in {
        "independent": white,
        "AR 0.5": autoregressive(0.5),
        "AR 0.9": autoregressive(0.9),
        "oversampled": exponential(300),
    }.items():
        random = np.random.default_rng(0)
        x, y = Series(waves(2.5), noise, 0.5).sample(random, 10**6)
        calm = waves(2.5)(x) + 0.5 * white(random, x)
        ratios = []
        for order in (np.arange(len(x)), random.permutation(len(x))):
            jobs = [
                partial(fitted, x[order], y[order]),
                partial(fitted, x[order], calm[order], noise="independent"),
            ]
            times = np.median([[seconds(job) for job in jobs] for _ in range(runs)], 0)
            ratios.append(times[0] / times[1])
        print(f"{name}: {ratios[0]:.2f} times as long if sorted, and {ratios[1]:.2f} if shuffled")


def fitted(x: Floats, y: Floats, **options: object) -> Floats:
    return bw.smooth(x, y, **options).fitted


def main(sections: list[str]) -> None:
    is_tuning = "tuning" in sections
    problems, traps = (TUNING, TUNING_TRAPS) if is_tuning else (REPORTED, REPORTED_TRAPS)
    sections = [it for it in sections if it != "tuning"] or ["tables", "bootstrap", "speed", "gamm"]
    if "tables" in sections:
        table("correlated noise", problems)
        table("independent noise", traps)
    if "bootstrap" in sections:
        bootstrap(problems)
    if "speed" in sections:
        speed()
    if "gamm" in sections:
        try:
            beside_gamm(problems)
        except (FileNotFoundError, subprocess.CalledProcessError) as reason:
            print(f"skipping gamm: {reason}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
