"""Times our side of `make bench` in the installed package and in another build, taking turns.

    pip install --no-deps --target OTHER an-earlier.whl
    python benches/against.py OTHER [a word of the rows to run]

It prints our time over the other's. A row that reads high on a noisy machine deserves a rerun.
"""

import os
import sys
import warnings
from functools import partial

import numpy as np
from compare import METHODS, awkward_samples, design_options, plane_works
from races import HITS, Work, X, by_group, fit, races
from timing import Worker, medians, seconds

import bandwise as bw

PATIENCE = 2.0  # Seconds for each row.


def works() -> dict[str, Work]:
    found = {entry.name: entry.work for race in races() for entry in race.entries}
    found |= {f"scaling: {it}": fit(bandwidth=it) for it in METHODS}
    found["scaling: binomial"] = fit(X[:100_000], HITS[:100_000], family="binomial")
    found |= {
        f"planes: {name}": partial(work, n // 10) for name, (work, n) in plane_works().items()
    }
    for design, sample in awkward_samples().items():
        found |= {f"{design}: {name}": fit(*sample, **it) for name, it in design_options().items()}
    return found | {f"expr.fit, {it}": by_group(it, bw.expr.fit) for it in (100, 1000, 10**6)}


def main(other: str, word: str = "") -> None:
    builds = [os.environ, os.environ | {"PYTHONPATH": other}]
    workers = [Worker(sys.executable, __file__, "serve", env=it) for it in builds]
    ratios = []
    for name in filter(lambda name: word in name, works()):
        ours, theirs = medians([partial(it, name) for it in workers], PATIENCE)
        ratios.append(ours / theirs)
        print(f"{ours / theirs:5.2f} {1000 * ours:8.1f} ms  {name}", flush=True)
    print(f"{np.exp(np.log(ratios).mean()):5.2f} as a geometric mean")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "serve":
        named = works()
        for line in sys.stdin:
            print(seconds(named[line.strip()]), flush=True)
    else:
        main(*sys.argv[1:])
