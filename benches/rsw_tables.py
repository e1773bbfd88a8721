"""Reproduces the median bandwidths of Ruppert, Sheather and Wand (JASA 90, 1995, tables 2 and 3).

Exits with an error if rot or dpi is more than 5% off, or ste more than 8%.
"""

import numpy as np
import polars as pl

import bandwise as bw

CURVES = {
    "quartic": np.polynomial.Polynomial([1, -48, 218, -315, 145]),
    "sin 5πx": lambda x: np.sin(5 * np.pi * x),
    "sin 10πx": lambda x: np.sin(10 * np.pi * x),
}
TOLERANCES = {"rot": 0.05, "dpi": 0.05, "ste": 0.08}
PUBLISHED = {
    ("quartic", 100): (0.0396, 0.0436, 0.0356),
    ("sin 5πx", 100): (0.0242, 0.0310, 0.0266),
    ("sin 10πx", 100): (0.0136, 0.0188, 0.0166),
    ("quartic", 500): (0.0290, 0.0322, 0.0275),
    ("sin 5πx", 500): (0.0188, 0.0231, 0.0219),
    ("sin 10πx", 500): (0.0106, 0.0142, 0.0138),
}
SAMPLES = 500


def main() -> None:
    random, misses = np.random.default_rng(0), 0
    print("| curve | n | rot | dpi | ste |\n|---|---|---|---|---|")
    for (name, rows), published in PUBLISHED.items():
        curve, x = CURVES[name], random.random(SAMPLES * rows)
        y = curve(x) + random.normal(0, np.ptp(curve(np.linspace(0, 1, 1001))) / 4, x.size)
        frame = pl.DataFrame({"sample": np.arange(x.size) // rows, "x": x, "y": y})
        widths = {m: bw.expr.bandwidth("x", "y", m, kernel="gaussian") for m in TOLERANCES}
        ours = np.array(frame.group_by("sample").agg(**widths).drop("sample").median().row(0))
        errors = ours / published - 1
        misses += (abs(errors) > list(TOLERANCES.values())).sum()
        cells = (f"{h:.4f} ({error:+.1%})" for h, error in zip(ours, errors, strict=True))
        print(f"| {name} | {rows} | {' | '.join(cells)} |")
    if misses:
        raise SystemExit(f"{misses} medians are too far from the published ones")


if __name__ == "__main__":
    main()
