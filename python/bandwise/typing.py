"""The types of bandwise's arguments and results, for annotating your own code.

Each name is listed in its standard spelling. Aliases and other letter cases work too, but a type
checker rejects them.
"""

import datetime as dt
from collections.abc import Sized
from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "BandwidthType",
    "Basis",
    "Criterion",
    "DegreeSearch",
    "DensitySelector",
    "Family",
    "IntervalMethod",
    "JointSelector",
    "Kernel",
    "Length",
    "Lengths",
    "Leverage",
    "Monotone",
    "NoiseKind",
    "OrderedKernel",
    "Position",
    "Positions",
    "RegressSelector",
    "Scalar",
    "SelectorName",
    "Side",
    "SmoothSelector",
    "Sparse",
    "Status",
    "Transform",
    "UnivariateSelector",
    "UnorderedKernel",
    "Values",
]

Kernel: TypeAlias = Literal[
    "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform", "gaussian"
]
Family: TypeAlias = Literal["gaussian", "binomial", "poisson", "gamma"]
Sparse: TypeAlias = Literal["widen", "nan"]
Side: TypeAlias = Literal["both", "past"]
Monotone: TypeAlias = Literal["increasing", "decreasing"]
NoiseKind: TypeAlias = Literal["independent", "correlated"]
Transform: TypeAlias = Literal["identity", "log", "logit"]
IntervalMethod: TypeAlias = Literal["asymptotic", "bootstrap"]

Basis: TypeAlias = Literal["glp", "additive", "tensor"]
UnorderedKernel: TypeAlias = Literal["aitchisonaitken", "liracine"]
OrderedKernel: TypeAlias = Literal["liracine", "wangvanryzin", "racineliyan"]
BandwidthType: TypeAlias = Literal["fixed", "generalized_nn", "adaptive_nn"]
DegreeSearch: TypeAlias = Literal["coordinate", "exhaustive"]

Criterion: TypeAlias = Literal["cv", "gcv", "shibata", "aic", "fpe", "rice", "aicc", "rsc", "mse"]
SmoothSelector: TypeAlias = Literal[
    "auto", "adaptive", Criterion, "fg_rot", "rsw_rot", "rot", "irot", "dpi", "ste"
]
UnivariateSelector: TypeAlias = Literal[
    "auto", "adaptive", "nrd0", "nrd", "normal", "ucv", "bcv", "sj", "sj_dpi", "dpi", "isj"
]
JointSelector: TypeAlias = Literal["auto", "normal", "plugin", "dpi", "ucv", "bcv"]
DensitySelector: TypeAlias = Literal[UnivariateSelector, JointSelector]
RegressSelector: TypeAlias = Literal["auto", "cv", "aic", "aicc"]
SelectorName: TypeAlias = Literal[SmoothSelector, DensitySelector]
Leverage: TypeAlias = Literal["pointwise", "mean"]
Status: TypeAlias = Literal["ok", "at_bound", "degenerate", "not_converged"]

Length: TypeAlias = float | dt.timedelta | np.timedelta64
"""A distance along x."""
Scalar: TypeAlias = Length | Decimal | dt.date | np.datetime64 | np.integer[Any] | np.floating[Any]
"""One value that is given, for which a method returns one result."""
Values: TypeAlias = Sized
"""Several, as a sequence, an array or a series, for which it returns an array."""
Position: TypeAlias = float | dt.datetime | np.datetime64 | np.timedelta64
"""A position that is returned: a float, unless x holds times."""
Positions: TypeAlias = NDArray[np.float64 | np.datetime64 | np.timedelta64]
Lengths: TypeAlias = NDArray[np.float64 | np.timedelta64]
