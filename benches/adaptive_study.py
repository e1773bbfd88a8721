"""The adaptive bandwidth beside the best single one: the tables of docs/studies/curves.md.

An error is the fit's mean squared error over the least that any one bandwidth gives a local line on
that sample, as a geometric mean over samples of 1,000 rows.
"""

import subprocess
import sys
from functools import partial

import noise_problems as series
import numpy as np
from noise_problems import Series, bump, lines, uneven, white
from noise_study import coverage, fitted, least_error, log_error
from problems import PROBLEMS, Problem, waves
from timing import Floats, run_r, seconds, sine

import bandwise as bw

ROWS, SAMPLES = 1000, 40
PEAKS = 0.03  # The share of the rows, where the curve bends most, that count as its peaks.

UNEVEN = {
    "blocks": Series(series.blocks, white, 0.6),
    "bumps": Series(series.bumps, white, 0.2),
    "heavisine": Series(series.heavisine, white, 0.4),
    "doppler": Series(series.doppler, white, 0.1),
    "a spectrum": Series(lines((0.15, 0.003, 2), (0.45, 0.05, 1), (0.7, 0.012, 3)), white, 0.1),
    "a spike": Series(lambda x: x + 3 * bump(0.3, 0.006)(x), white, 0.2, uneven),
    "a steep decay": Series(lambda x: 3 * np.exp(-80 * x) + np.exp(-2 * x), white, 0.05),
    "a ring-down": Series(lambda x: np.exp(-9 * x) * waves(15)(x), white, 0.05),
    "two steps": Series(lambda x: 1.0 * (x > 0.3) - 1.5 * (x > 0.75), white, 0.2, uneven),
}
SETS = {"uneven": UNEVEN, "ordinary": PROBLEMS, "correlated": series.REPORTED}


def samples(problem: Series | Problem, count: int) -> list[tuple[Floats, Floats, Floats]]:
    drawn = (problem.sample(np.random.default_rng([seed, 3]), ROWS) for seed in range(count))
    return [(np.sort(x), y[x.argsort()], problem.curve(np.sort(x))) for x, y in drawn]


def measure(problem: Series | Problem) -> Floats:
    """For adaptive and then auto: the log error, the coverage, and that at the peaks."""

    def one(x: Floats, y: Floats, truth: Floats) -> list[float]:
        bends = abs(problem.curve(x + 2e-3) + problem.curve(abs(x - 2e-3)) - 2 * truth)
        peaks, least = bends.argsort()[-int(PEAKS * ROWS) :], least_error(x, y, truth)
        found = []
        for fit in (bw.smooth(x, y, bandwidth="adaptive"), bw.smooth(x, y)):
            inside = coverage(fit, truth)
            found += [log_error(fit.fitted, truth) - least, inside.mean(), inside[peaks].mean()]
        return found

    return np.mean([one(*sample) for sample in samples(problem, SAMPLES)], 0)


def tables() -> None:
    def show(name: str, found: Floats) -> None:
        cells = [f"{np.exp(e):.2f} | {a:.0%} | {b:.0%}" for e, a, b in found.reshape(2, 3)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    print(f"| | adaptive | covered | at peaks | auto | covered | at peaks |\n{'|---' * 7}|")
    for title, problems in SETS.items():
        found = {name: measure(problem) for name, problem in problems.items()}
        worst = max(found, key=lambda name: found[name][0])
        for name in found if title == "uneven" else []:
            show(name, found[name])
        show(f"**all {title}**", np.mean(list(found.values()), 0))
        if title != "uneven":
            show(f"the worst of them: {worst}", found[worst])


def beside_mgcv() -> None:
    found = []
    for x, y, truth in (it for problem in UNEVEN.values() for it in samples(problem, 2)):
        run, ours = run_r("adaptive", x, y), partial(fitted, x, y, bandwidth="adaptive")
        errors = [log_error(it, truth) - least_error(x, y, truth) for it in (ours(), run.values)]
        found.append([*errors, np.log(run.seconds / seconds(ours))])
    ours, theirs, ratio = np.exp(np.mean(found, 0))
    print(f"\nadaptive: {ours:.2f}. mgcv: {theirs:.2f}, in {ratio:.0f} times as long.")


def speed(runs: int = 7) -> None:
    """Medians of interleaved runs on a million unsorted rows."""
    x, y = sine(10**6)
    noise = y - np.sin(5 * np.pi * x)
    for name, values in {"a sine": y, "doppler": series.doppler(x) + 0.2 * noise}.items():
        jobs = [partial(fitted, x, values, bandwidth=it) for it in ("adaptive", "auto")]
        times = np.median([[seconds(job) for job in jobs] for _ in range(runs)], 0)
        print(f"{name}: {times[0] / times[1]:.1f} times as long as auto")


def main(sections: list[str]) -> None:
    for section in (tables, speed, beside_mgcv):
        if section.__name__ in sections or not sections:
            try:
                section()
            except (FileNotFoundError, subprocess.CalledProcessError) as reason:
                print(f"skipping mgcv: {reason}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
