"""Times bandwise beside R's KernSmooth (dpill, locpoly, approx) on the same data."""

import resource

import numpy as np
import polars as pl
from timing import best_time, run_r, sine

import bandwise as bw


def dpi_time(rows: int) -> float:
    x, y = sine(rows)
    return best_time(lambda: bw.smooth(x, y, bandwidth="dpi").fitted)


def main() -> None:
    x, y = sine(10**6)
    ours, theirs = dpi_time(10**6), run_r("kernsmooth", x, y).seconds
    print(f"dpi and fit, 1e6 rows: {ours:.3f} s, {theirs / ours:.1f} times R")

    frame = pl.DataFrame({"g": np.arange(10**6) // 100, "x": x, "y": y})
    grouped = best_time(lambda: frame.select(bw.expr.smooth("x", "y", bandwidth="dpi").over("g")))
    theirs = run_r("kernsmooth_groups", x, y, 100, repeats=1).seconds
    print(f"dpi in over, 10,000 groups of 100: {grouped:.3f} s, {theirs / grouped:.1f} times R")

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ratio = dpi_time(10**7) / ours
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(f"1e7 rows: {ratio:.1f} times as long, {grown * 1024 / 10**7 - 16:.0f} bytes a row")


if __name__ == "__main__":
    main()
