"""The functions that estimate a density of one variable or several."""

from collections.abc import Mapping
from typing import Any

from bandwise._results.density import Density
from bandwise._results.joint import fit_joint
from bandwise._options.smooth import density_options
from bandwise._results.selection import Selection
from bandwise._options.selector import Selector, as_selector
from bandwise._results.univariate import UnivariateDensity


def _is_table(x: Any) -> bool:
    if isinstance(x, Mapping):
        return True
    if isinstance(x, list | tuple):
        return bool(x) and not isinstance(x[0], str) and hasattr(x[0], "__len__") and len(x[0]) > 1
    shape: tuple[int, ...] = getattr(x, "shape", ())
    return len(shape) == 2 and shape[1] > 1


def density(
    x: Any,
    *,
    bandwidth: Any = "auto",
    kernel: str = "gaussian",
    weights: Any = None,
    bounds: Any = None,
    progress: bool | None = None,
) -> Density:
    """Estimate the density of one column, or of two to six.

    Args:
        x: Numbers or times; or an (n, d) array or a data frame of numbers. A row with a missing
            value is left out.
        bandwidth: A selector's name, a `Selector`, a `Selection` or a value. For one variable the
            names are "auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj", "sj_dpi" and "isj", and
            a value is as for `smooth`. For several they are "auto", "normal", "plugin", "ucv" and
            "bcv", and a value is the kernel's covariance matrix, or a standard deviation for each
            column.
        kernel: As for `smooth`. Several variables take only "gaussian".
        weights: Non-negative.
        bounds: (lower, upper) for one variable, with None for no bound. The estimate is reflected
            there, so that it is zero outside and integrates to 1.
        progress: Whether a search for a matrix shows a bar after a second. By default, on a
            terminal or in a notebook.

    Raises:
        InsufficientDataError: If the values are too few or too alike for the selector.
        BandwiseError: If an argument or a value cannot be used.

    >>> round(density([0.0, 2.0], bandwidth=1).cdf(1), 6)
    0.5
    """
    if _is_table(x):
        return fit_joint(x, bandwidth, kernel, weights, bounds, progress)
    options = density_options(bandwidth, kernel)
    estimate = UnivariateDensity(x, weights, bounds, options)
    if isinstance(bandwidth, Selection):
        estimate._selection = bandwidth
    elif "selector" in options and estimate.selection is not None:
        estimate.selection._warn_unless_ok()
    return estimate


def select_density_bandwidth(
    x: Any,
    method: str | Selector = "auto",
    *,
    kernel: str = "gaussian",
    weights: Any = None,
    progress: bool | None = None,
) -> Selection:
    """Choose a density's bandwidth by `method`. The rest is as for `density`."""
    options = {"kernel": kernel, "weights": weights, "progress": progress}
    selection = density(x, bandwidth=as_selector(method), **options).selection
    assert selection is not None
    return selection
