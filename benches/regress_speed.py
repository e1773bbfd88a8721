"""The speed and memory of regress, on mixed columns: python benches/regress_speed.py [rows...]

The panel case needs the oecdpanel data of R's np, as a CSV file named by OECDPANEL.
"""

import multiprocessing
import os
import sys
import time

import numpy as np
import polars as pl
from statsmodels.nonparametric.kernel_regression import KernelReg
from timing import Floats, RJob, clock, medians, peak_bytes, sine

import bandwise as bw

KINDS = {"unordered": "group", "ordered": "grade"}


def mixed(rows: int) -> tuple[pl.DataFrame, Floats]:
    random = np.random.default_rng(0)
    x, z = random.random(rows), random.normal(size=rows)
    group, grade = random.integers(0, 3, rows), random.integers(0, 5, rows)
    y = np.sin(6 * x) + z**2 / 2 + (group == 1) + grade / 5 + random.normal(0, 0.5, rows)
    return pl.DataFrame({"x": x, "z": z, "group": group, "grade": grade}), y


def search(rows: int, subsample: int | None) -> str:
    frame, y = mixed(rows)
    selector, fits, start = bw.Selector("cv", subsample=subsample), [], time.perf_counter()
    peak = peak_bytes(lambda: fits.append(bw.regress(frame, y, bandwidth=selector, **KINDS)))
    seconds = time.perf_counter() - start
    return f"{seconds:.1f} s, {peak / 1e6:.0f} MB, cv {fits[0].criterion('cv'):.5f}"


def main(sizes: list[int]) -> None:
    frame, y = mixed(300)
    peer = clock(lambda: KernelReg(y, frame.to_numpy(), "ccuo", "ll", "cv_ls"))
    ours, theirs = medians([clock(lambda: bw.regress(frame, y, **KINDS)), peer])
    print(f"300 rows: {ours:.3f} s, KernelReg {theirs:.1f} s ({theirs / ours:.0f} times)")

    if path := os.environ.get("OECDPANEL"):
        panel, options = pl.read_csv(path), {"degree": 0, "unordered": "oecd", "ordered": "year"}
        work = clock(lambda: bw.regress(panel.drop("growth"), panel["growth"], **options))
        ours, theirs = medians([work, RJob("kernsmooth", *sine(10**6))])
        print(f"oecdpanel: {ours:.3f} s, {ours / theirs:.2f} of R's KernSmooth on a million rows")

    for rows in sizes:
        for subsample in (2000, None):
            # A new process has no freed memory to reuse.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(
                    f"{rows} rows, subsample {subsample}: {pool.apply(search, (rows, subsample))}"
                )


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [10_000, 50_000])
