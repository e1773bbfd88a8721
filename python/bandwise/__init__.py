"""Kernel smoothing that picks its own bandwidth, exactly and in linear time.

>>> import numpy as np
>>> import bandwise as bw
>>> x = np.linspace(0, 6, 500)
>>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 500)
>>> fit = bw.smooth(x, y)
>>> round(fit.predict(1.5), 1)
1.0

`bandwise.expr` has the same as Polars expressions.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from bandwise._errors import BandwidthWarning, BandwiseError, InsufficientDataError
from bandwise._functions import (
    additive,
    density,
    quantiles,
    regress,
    select_bandwidth,
    select_density_bandwidth,
    smooth,
)
from bandwise._native import __version__
from bandwise._options.bandwidth import Neighbors, convert_bandwidth
from bandwise._options.selector import Selector
from bandwise._results.additive import Additive, Term
from bandwise._results.density import Density
from bandwise._results.joint import JointDensity
from bandwise._results.noise import Noise
from bandwise._results.quantiles import Quantiles
from bandwise._results.regression import Regression
from bandwise._results.selection import MatrixSelection, RegressionSelection, Selection
from bandwise._results.series import Jump
from bandwise._results.smooth import Smooth
from bandwise._results.univariate import UnivariateDensity
from bandwise._results.varying import Varying
from bandwise._threads import get_threads, set_threads

if TYPE_CHECKING:
    from bandwise import dask as dask
    from bandwise import expr
    from bandwise import sklearn as sklearn

__all__ = [
    "Additive",
    "BandwidthWarning",
    "BandwiseError",
    "Density",
    "InsufficientDataError",
    "JointDensity",
    "Jump",
    "MatrixSelection",
    "Neighbors",
    "Noise",
    "Quantiles",
    "Regression",
    "RegressionSelection",
    "Selection",
    "Selector",
    "Smooth",
    "Term",
    "UnivariateDensity",
    "Varying",
    "__version__",
    "additive",
    "convert_bandwidth",
    "density",
    "expr",
    "get_threads",
    "quantiles",
    "regress",
    "select_bandwidth",
    "select_density_bandwidth",
    "set_threads",
    "smooth",
]

# Pickles and tracebacks name the public module, which leaves the private ones free to move.
for _name in __all__:
    if callable(_public := globals().get(_name)):
        _public.__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    # NumPy users do not pay for importing Polars, nor need the extras.
    if name in ("expr", "sklearn", "dask"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
