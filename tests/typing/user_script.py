"""A user's script, which strict mypy checks. It also runs.

Each `type: ignore` marks a mistake that mypy must find, as an unused one is an error.
"""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from numpy.typing import NDArray
from typing_extensions import assert_type

import bandwise as bw
from bandwise.typing import Kernel, Length, Position, Positions, Status

Floats = NDArray[np.float64]

x = np.linspace(0, 6, 100)
y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 100)

fit = bw.smooth(x, y, bandwidth=bw.Selector("dpi", trim=0.01), kernel="tricube")
assert_type(fit.predict(1.5), float)
assert_type(fit.predict(np.float32(1.5)), float)
assert_type(fit.predict([1, 2]), Floats)
assert_type(fit.predict(x), Floats)
assert_type(fit.predict(pl.Series([1.0])), Floats)
assert_type(fit.standard_error(), Floats)
assert_type(fit.interval(1.5, level=0.9), tuple[float, float])
assert_type(fit.interval(), tuple[Floats, Floats])
assert_type(fit.prediction_interval(1), tuple[float, float])
assert_type(fit.noise.correlation(1), float)
assert_type(fit.curve(), pl.DataFrame)
assert_type(fit.bandwidth, Length | bw.Neighbors | bw.Varying)
assert_type(fit.kernel, Kernel)

chosen = bw.select_bandwidth(x, y, "cv")
assert_type(chosen.status, Status)
bw.smooth(x, y, bandwidth=chosen, kernel=fit.kernel, family=fit.family)
bw.smooth(x, y, bandwidth=fit.bandwidth)

days = [dt.date(2024, 1, day) for day in range(1, 11)]
assert_type(bw.smooth(days, y[:10], bandwidth="3d").predict(days[0]), float)
assert_type(bw.convert_bandwidth(dt.timedelta(1), "gaussian", "uniform"), dt.timedelta)

estimate = bw.density(y, bandwidth="sj")
assert_type(estimate.pdf(0), float)
assert_type(estimate.cdf([0, 1]), Floats)
assert_type(estimate.quantile(0.5), Position)
assert_type(estimate.sample(3), Positions)

joint = bw.density(np.column_stack([x, y]), bandwidth=[0.5, 0.2])
assert isinstance(joint, bw.JointDensity)
assert_type(joint.pdf([1.0, 0.5]), float)
assert_type(joint.pdf([[1.0, 0.5]]), Floats)
assert_type(joint.levels(0.5), float)

model = bw.regress({"x": x}, y, bandwidth={"x": 0.5}, basis="tensor")
assert_type(model.predict(), Floats)
assert_type(model.bandwidth, dict[str, Length])
assert_type(bw.expr.smooth("x", "y", bandwidth=pl.col("h"), family="poisson"), pl.Expr)

if TYPE_CHECKING:
    assert_type(fit.plot(), Axes)
    assert_type(model.plot(surface=True), Axes)
    assert_type(model.plot(), NDArray[np.object_])
    assert_type(bw.dask.smooth("rows", "x", "y", "g"), pl.DataFrame)
    assert_type(bw.dask.smooth("rows", "x", "y", "g", output="fits"), list[Path | str])

    bw.smooth(x, y, kernel="gausian")  # type: ignore[arg-type]
    bw.smooth(x, y, family="normal")  # type: ignore[arg-type]
    bw.smooth(x, y, bandwith=1)  # type: ignore[call-arg]
    bw.select_bandwidth(x, y, "sj")  # type: ignore[arg-type]
    bw.regress({"x": x}, y, bandwidth="dpi")  # type: ignore[arg-type]
    bw.Selector("dip")  # type: ignore[arg-type]
    bw.Selector("dpi", trimm=0.01)  # type: ignore[call-arg]
    bw.expr.density("x", kernel="normal")  # type: ignore[arg-type]
    bw.dask.summary("rows", "x", "y", "g", sparse="drop")  # type: ignore[arg-type]
