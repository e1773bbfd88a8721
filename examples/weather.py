"""Smooth real series with the default alone: each group gets its own bandwidth and noise.

The data is NOAA's (public domain), as the vega_datasets package carries it.
"""

import sys

import matplotlib.pyplot as plt
import polars as pl
from vega_datasets import data

import bandwise as bw

SERIES = {"temp_max": "daily high, °C", "temp_min": "daily low, °C", "wind": "wind, m/s"}


def main(picture: str = "weather.png") -> None:
    weather = (
        pl.read_csv(data.seattle_weather.filepath, try_parse_dates=True)
        .rename(SERIES)
        .unpivot(list(SERIES.values()), index="date", variable_name="series")
    )
    smoothed = weather.with_columns(bw.expr.fit("date", "value").over("series").struct.unnest())
    print(weather.group_by("series").agg(bw.expr.summary("date", "value")).unnest("summary"))
    print(weather.group_by("series").agg(bw.expr.noise("date", "value")).unnest("noise"))

    figure, axes = plt.subplots(len(SERIES), figsize=(9, 5), sharex=True, layout="constrained")
    groups = smoothed.group_by("series", maintain_order=True)
    for ax, ((series,), rows) in zip(axes, groups, strict=True):
        ax.plot(rows["date"], rows["value"], ".", color="0.7", markersize=2, zorder=0)
        ax.fill_between(rows["date"], rows["lower"], rows["upper"], alpha=0.3, linewidth=0)
        ax.plot(rows["date"], rows["fit"], linewidth=2)
        ax.set_ylabel(series)
    figure.suptitle("Seattle, with 95% intervals (data: NOAA)", x=0.07, ha="left")
    figure.savefig(picture, dpi=100)
    print(f"saved {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
