"""The main job on simulated data, with nothing but bandwise installed."""

import numpy as np
import polars as pl

import bandwise as bw

random = np.random.default_rng(0)
df = pl.DataFrame({"waves": random.integers(1, 5, 4000), "x": random.random(4000)})
df = df.with_columns(truth=(2 * np.pi * pl.col("waves") * pl.col("x")).sin())
df = df.with_columns(y=pl.col("truth") + random.normal(0, 0.3, 4000))

df = df.with_columns(trend=bw.expr.smooth("x", "y").over("waves"))

error = (pl.col("trend") - pl.col("truth")).abs().mean()
report = df.group_by("waves").agg(bw.expr.bandwidth("x", "y"), error=error).sort("waves")
print(report)
assert (report["error"] < 0.07).all()
