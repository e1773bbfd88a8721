"""Smooth four years of daily temperatures in Seattle, with a bandwidth for each measure.

The data is NOAA's (public domain), as the vega_datasets package carries it.
"""

import sys
from datetime import timedelta

import matplotlib.pyplot as plt
import polars as pl
from vega_datasets import data

import bandwise as bw

MEASURES = {"temp_max": "daily high", "temp_min": "daily low"}


def main(picture: str = "weather.png") -> None:
    weather = (
        pl.read_csv(data.seattle_weather.filepath, try_parse_dates=True)
        .rename(MEASURES)
        .unpivot(list(MEASURES.values()), index="date", variable_name="measure")
    )

    # One day's weather resembles the next, which a selector takes for signal. A lower bound
    # keeps it to the seasons.
    seasons = bw.Selector("aicc", lower=timedelta(days=30))
    smoothed = weather.with_columns(
        spells=bw.expr.smooth("date", "value").over("measure"),
        seasons=bw.expr.smooth("date", "value", bandwidth=seasons).over("measure"),
    )
    print(weather.group_by("measure").agg(bw.expr.summary("date", "value")).unnest("summary"))

    figure, axes = plt.subplots(2, figsize=(9, 4.2), sharex=True, layout="constrained")
    for ax, ((measure,), rows) in zip(
        axes, smoothed.group_by("measure", maintain_order=True), strict=True
    ):
        ax.plot(rows["date"], rows["value"], ".", color="0.75", markersize=2)
        ax.plot(rows["date"], rows["spells"], linewidth=0.8, label="automatic bandwidth")
        ax.plot(rows["date"], rows["seasons"], linewidth=2, label="at least 30 days")
        ax.set_ylabel(f"{measure}, °C")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    figure.suptitle("Seattle (data: NOAA)", x=0.07, ha="left")
    figure.savefig(picture, dpi=100)
    print(f"saved {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
