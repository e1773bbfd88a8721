"""Panels of evenly spaced series, which a Polars user would otherwise give to `rolling_mean`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from scipy.signal import lfilter

import bandwise as bw

ROWS = 10**6
SIZES = [100, 365, 1000]
WINDOW = 15
MISSING = pl.when(pl.col("is_kept")).then("y")
OPTIONS: dict[str, dict[str, Any]] = {
    "the default": {},
    "the same, with 1% of y missing": {"y": MISSING},
    "the same, on uneven x that all groups share": {"x": "uneven"},
    "the same, on uneven x of each group's own": {"x": "own"},
    "a given bandwidth": {"bandwidth": WINDOW},
    '`bandwidth="adaptive"`': {"bandwidth": "adaptive"},
    "`robust=3`": {"robust": 3},
    '`side="past"`': {"side": "past"},
    "`season=7`": {"season": 7},
}


def panel(size: int) -> pl.DataFrame:
    """Each group has from half a wave to three, and AR(1) noise."""
    random, groups, day = np.random.default_rng(0), ROWS // size, np.arange(size)
    turns = random.uniform(0.5, 3, (groups, 1)) * day / size + random.random((groups, 1))
    noise = lfilter([0.8], [1, -0.6], random.normal(0, 0.3, turns.shape))
    return pl.DataFrame(
        {
            "g": np.repeat(np.arange(groups), size),
            "x": np.tile(day, groups),
            "y": (np.sin(2 * np.pi * turns) + noise).ravel(),
            "is_kept": random.random(turns.size) > 0.01,
            "uneven": np.tile(day + random.random(size), groups),
            "own": (day + random.random(turns.shape)).ravel(),
        }
    )


def rolling_mean(frame: pl.DataFrame) -> Callable[[], object]:
    return lambda: frame.select(pl.col("y").rolling_mean(WINDOW).over("g"))


def smooth(frame: pl.DataFrame, options: dict[str, Any]) -> Callable[[], object]:
    return lambda: frame.select(bw.expr.smooth(**{"x": "x", "y": "y"} | options).over("g"))
