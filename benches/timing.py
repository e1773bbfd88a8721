"""Data, clocks and the bridge to R, for the benchmarks."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Clock = Callable[[], float]
"""Does its work once, and returns the seconds that it took."""

FEWEST_ROUNDS, MOST_ROUNDS = 3, 21


class Run(NamedTuple):
    seconds: float
    bandwidth: float
    values: Floats


def sine(rows: int) -> tuple[Floats, Floats]:
    """x uniform and unsorted, and y = sin(5πx) + N(0, 0.5²)."""
    random = np.random.default_rng(1)
    x = random.random(rows)
    return x, np.sin(5 * np.pi * x) + random.normal(0, 0.5, rows)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def clock(work: Callable[[], object]) -> Clock:
    return partial(seconds, work)


def medians(clocks: Sequence[Clock], patience: float = 15.0) -> Floats:
    """Each clock's median over the same rounds, in which they take turns.

    A shared machine's load comes in bursts, which then fall on all alike. The first round only
    warms up, unless it is too slow for that to matter.
    """
    rounds = [[each() for each in clocks]]
    if sum(rounds[0]) < patience:
        rounds.clear()
    while len(rounds) < FEWEST_ROUNDS or (len(rounds) < MOST_ROUNDS and np.sum(rounds) < patience):
        rounds.append([each() for each in clocks])
    return np.median(rounds, 0)


class Worker:
    """A process that does one job for each line that it is sent, and answers with its seconds."""

    def __init__(self, *command: object, env: Mapping[str, str] | None = None) -> None:
        self._process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=env,
        )

    def __call__(self, job: str = "run") -> float:
        print(job, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise ChildProcessError(f"{self._process.args[0]} stopped; is its library installed?")
        return float(answer)


class RJob(Worker):
    """A job of peers.R. R times itself, so starting it and passing the data do not count."""

    def __init__(self, job: str, x: Floats, y: Floats, *numbers: float) -> None:
        self._folder = tempfile.TemporaryDirectory()
        x.tofile(Path(self._folder.name, "x"))
        y.tofile(Path(self._folder.name, "y"))
        script = Path(__file__).with_name("peers.R")
        super().__init__("Rscript", script, job, self._folder.name, *numbers)

    def last(self) -> Run:
        took, out = self("save"), np.fromfile(Path(self._folder.name, "out"))
        return Run(took, out[0], out[1:])


def run_r(job: str, x: Floats, y: Floats, *numbers: float) -> Run:
    (worker := RJob(job, x, y, *numbers))()
    return worker.last()


def peak_bytes(work: Callable[[], object]) -> int:
    """How far `work` raises this process's resident memory. Linux only."""

    def read(field: str) -> int:
        lines = Path("/proc/self/status").read_text().splitlines()
        return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))

    # This resets the peak.
    Path("/proc/self/clear_refs").write_text("5")
    before = read("VmRSS")
    work()
    return read("VmHWM") - before
