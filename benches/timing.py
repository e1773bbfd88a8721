"""Data, clocks and the bridge to R, for the benchmarks."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Run(NamedTuple):
    seconds: float
    bandwidth: float
    values: Floats


def sine(rows: int) -> tuple[Floats, Floats]:
    """x uniform and unsorted, and y = sin(5πx) + N(0, 0.5²)."""
    random = np.random.default_rng(1)
    x = random.random(rows)
    return x, np.sin(5 * np.pi * x) + random.normal(0, 0.5, rows)


def best_time(work: Callable[[], object], repeats: int = 7, patience: float = 3.0) -> float:
    """The shortest of several runs, which is the one least disturbed by other processes."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < patience:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_r(job: str, x: Floats, y: Floats, *numbers: float, repeats: int = 3) -> Run:
    """Runs a job of peers.R, which times itself."""
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(Path(folder, "x"))
        y.tofile(Path(folder, "y"))
        script = Path(__file__).with_name("peers.R")
        subprocess.run(["Rscript", script, job, folder, *map(str, (repeats, *numbers))], check=True)
        out = np.fromfile(Path(folder, "out"))
    return Run(out[0], out[1], out[2:])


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
