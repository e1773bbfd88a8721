"""The public functions on arrays and frames. `expr` has their counterparts for Polars queries."""

from typing import Any

from bandwise._inputs.columns import in_memory, warn_if_misaligned
from bandwise._inputs.frames import is_table
from bandwise._options.additive import AdditiveKeywords
from bandwise._options.bandwidth import Neighbors
from bandwise._options.density import (
    DensityKeywords,
    SelectDensityKeywords,
    density_method,
    density_options,
)
from bandwise._options.described import described
from bandwise._options.keywords import Given, Unpack, with_keywords
from bandwise._options.progress import ProgressKeyword
from bandwise._options.regress import RegressKeywords
from bandwise._options.selector import Selector, as_selector
from bandwise._options.smooth import (
    QuantilesKeywords,
    SelectKeywords,
    SmoothKeywords,
    fan_options,
    read_levels,
    selecting,
    smooth_options,
)
from bandwise._results.additive import Additive
from bandwise._results.density import Density
from bandwise._results.joint import fit_joint
from bandwise._results.quantiles import Quantiles
from bandwise._results.regression import Regression
from bandwise._results.selection import Selection, reuse_or_warn
from bandwise._results.smooth import Smooth
from bandwise._results.univariate import UnivariateDensity
from bandwise.typing import DensitySelector, SmoothSelector, Values


class _RegressKeywords(RegressKeywords, ProgressKeyword): ...


class _AdditiveKeywords(AdditiveKeywords, ProgressKeyword): ...


@with_keywords
def smooth(x: Any, y: Any, **given: Unpack[SmoothKeywords]) -> Smooth:
    """Smooth `y` against `x` by local polynomial regression.

    Args:
        x: Numbers, dates, datetimes or durations, in any order.
        y: Numbers. A row with a missing x, y or weight is left out of the fit.
        bandwidth: A positive number (a timedelta or text such as "36h", if x holds times), a
            selector's name, a `Selector`, a `Selection`, `Neighbors` or `Varying`. It is the
            half-width of a compact kernel, and the standard deviation of the Gaussian. Of the
            selectors, "auto" averages many bandwidths, and widens where rows are few. "cv", "aicc",
            "gcv", "shibata", "aic", "fpe", "rice", "rsc" and "mse" minimise a criterion. "fg_rot",
            "rsw_rot" and "rot" are rules of thumb, and "irot", "dpi" and "ste" are plug-ins.
            "adaptive" chooses a bandwidth that varies along x.
        degree: From 0 to 12, or "auto" to choose it too. By default, `derivative` + 1; "adaptive"
            may take one more.
        derivative: The order of the derivative to estimate. Per second, if x holds times.
        kernel: "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform" or
            "gaussian".
        weights: Non-negative, and proportional to each row's precision.
        family: "gaussian", "binomial" (y from 0 to 1), "poisson" or "gamma". Results are on the
            scale of y.
        robust: How many times to refit with less weight on outliers, as lowess does with 3.
        noise: Whether nearby rows share their noise, as in a time series. With "auto" the data
            decides, for the default bandwidth and for all intervals. With "correlated" named
            selectors allow for it too, and with "independent" nothing does.
        quantile: A share between 0 and 1, to fit that quantile of y in place of its mean.
        period: The length of the circle that x lies on, such as 360, or "1d" for times.
        side: "both", or "past" for fits that use only rows at or before their position. Their
            intervals, and any bandwidth or season that is chosen, still draw on all the rows.
        breaks: Positions at which the curve may jump, or "auto" to find them. No window reaches
            across one, and a row at one belongs to its right.
        subject: An id of any type for each row. Rows with one id belong together, as one patient's
            visits do. The bandwidth and the intervals allow for it.
        y_period: The length of a turn if y is an angle, such as 360. The fit lies in the same turn
            as the data, and residuals are the shorter way round.
        max_gap: Positions inside a longer gap of the data, or further beyond its ends, get no
            value.
        monotone: "increasing" or "decreasing", for a curve that never turns back.
        limits: (lower, upper), with None for no limit. The curve, its intervals and its guesses
            stay within them.
        sparse: Where a window holds too little data, "widen" it, or give the textbook result,
            which may be "nan".
        season: The length of a pattern that repeats on top of the trend, such as "7d", a list of
            them, or "auto" to find them. The fit is then the trend, and `seasonal` the pattern.

    Returns:
        A `Smooth`, with the fitted values, predictions, intervals and a plot.

    Raises:
        InsufficientDataError: If there are too few distinct x.
        BandwiseError: If an argument or a value cannot be used.

    >>> smooth([0, 1, 2, 3], [1, 3, 5, 7], bandwidth=2).predict([0.5, 10]).round(6).tolist()
    [2.0, 21.0]
    """
    options = smooth_options(given["bandwidth"], given)
    warn_if_misaligned(x=x, y=y, weights=given["weights"], subject=given["subject"])
    fit = Smooth(x, y, given["weights"], options, given["subject"])
    fit._selection = reuse_or_warn(given["bandwidth"], fit.selection, "selector" in options)
    return fit


@described(smooth)
@with_keywords
def quantiles(x: Any, y: Any, levels: Values, **given: Unpack[QuantilesKeywords]) -> Quantiles:
    """Fit curves for several quantiles of `y`. They share their work, and never cross.

    Args:
        levels: Shares between 0 and 1, such as [0.1, 0.5, 0.9].
        bandwidth: That of the centre, whose shape all the curves share, as for `bandwise.smooth`.
        degree: That of the centre, from 0 to 12, or "auto" to choose it too. By default, 1.
        weights: Non-negative. A row of twice the weight counts as two.
        noise: Whether nearby rows share their noise: "auto", "correlated" or "independent".
        subject: An id of any type for each row. Bandwidths are chosen on whole subjects.
        limits: (lower, upper), with None for no limit. The curves stay within them.
        season: The length of a pattern that repeats, such as "7d", a list of them, or "auto" to
            find them. The curves include it.

    Returns:
        `Quantiles`, with a column for each level, the rank of any point, and a plot.

    >>> import numpy as np
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> quantiles(x, y, [0.1, 0.5, 0.9]).fitted.shape
    (200, 3)
    """
    options = fan_options(given["bandwidth"], shares := read_levels(levels), given)
    warn_if_misaligned(x=x, y=y, weights=given["weights"], subject=given["subject"])
    fan = Quantiles(x, y, shares, given, options)
    fan._selection = reuse_or_warn(given["bandwidth"], fan.selection, "selector" in options)
    return fan


@described(smooth)
@with_keywords
def select_bandwidth(
    x: Any,
    y: Any,
    method: SmoothSelector | Selector | Neighbors = "auto",
    **given: Unpack[SelectKeywords],
) -> Selection:
    """Choose a bandwidth for `smooth`.

    A named method that ends with a status other than "ok" gives a `BandwidthWarning`.

    Args:
        method: A selector's name, a `Selector`, or `Neighbors` without a count, to choose one.
            "auto" averages many bandwidths, and widens where rows are few. "cv", "aicc", "gcv",
            "shibata", "aic", "fpe", "rice", "rsc" and "mse" minimise a criterion. "fg_rot",
            "rsw_rot" and "rot" are rules of thumb, and "irot", "dpi" and "ste" are plug-ins.
            "adaptive" chooses a bandwidth that varies along x.

    Returns:
        A `Selection`, which says how it was chosen and can be passed as `bandwidth`.

    >>> import bandwise as bw
    >>> import numpy as np
    >>> x = np.linspace(0, 6, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
    >>> chosen = bw.select_bandwidth(x, y, "cv")
    >>> chosen.method, chosen.status
    ('cv', 'ok')
    >>> bw.smooth(x, y, bandwidth=chosen).bandwidth == chosen.bandwidth
    True
    """
    selection = smooth(x, y, bandwidth=selecting(method), **given).selection
    assert selection is not None
    return selection


@with_keywords
def density(x: Any, **given: Unpack[DensityKeywords]) -> Density:
    """Estimate the density of one column, or of two to six.

    Args:
        x: Numbers or times; or an (n, d) array or a data frame of numbers. A row with a missing
            value is left out.
        bandwidth: A selector's name, a `Selector`, a `Selection` or a value. For one variable the
            names are "auto", "nrd0", "nrd", "normal", "ucv", "bcv", "sj", "sj_dpi", "isj" and
            "adaptive", and a value is a distance or a `Varying`. For several they are "auto",
            "normal", "plugin", "ucv" and "bcv", and a value is the kernel's covariance matrix, or a
            standard deviation for each column.
        kernel: "epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform" or
            "gaussian". Several variables take only "gaussian".
        weights: Non-negative.
        bounds: (lower, upper), with None for no bound. The estimate is reflected there, so that it
            is zero outside and integrates to 1. For several variables, this, `transform` and
            `period` each take one value for all, a list, or a mapping by name.
        counts: How many times each row stands. The result is that of the repeated rows.
        transform: "log" for positive values, or "logit" for values within `bounds` (by default 0
            and 1). The smoothing and the bandwidth are on that scale, and results are on x's.
        period: The length of the circle that x lies on, such as 360, or "1d" for times.
        progress: Whether a search for a matrix shows a bar after a second. By default, on a
            terminal or in a notebook.

    Returns:
        A `UnivariateDensity` for one column, or a `JointDensity` for several.

    Raises:
        InsufficientDataError: If the values are too few or too alike for the selector.
        BandwiseError: If an argument or a value cannot be used.

    >>> round(density([0.0, 2.0], bandwidth=1).cdf(1), 6)
    0.5
    """
    return _density(x, given)


def _density(x: Any, given: Given) -> Density:
    warn_if_misaligned(x=(x := in_memory(x)), weights=given["weights"], counts=given["counts"])
    if is_table(x):
        return fit_joint(x, **given)
    options = density_options(given["bandwidth"], given)
    fit = UnivariateDensity(x, given, options)
    fit._selection = reuse_or_warn(given["bandwidth"], fit.selection, "selector" in options)
    return fit


@described(density)
@with_keywords
def select_density_bandwidth(
    x: Any, method: DensitySelector | Selector = "auto", **given: Unpack[SelectDensityKeywords]
) -> Selection:
    """Choose a bandwidth for `density`.

    Args:
        method: A `Selector` or a name. For one variable the names are "auto", "nrd0", "nrd",
            "normal", "ucv", "bcv", "sj", "sj_dpi", "isj" and "adaptive". For several they are
            "auto", "normal", "plugin", "ucv" and "bcv".
        derivative: The order of the derivative of the density that the bandwidth is for. Above 0,
            the method is "auto", "normal" or "sj_dpi".

    Returns:
        A `Selection`, or for several variables a `MatrixSelection`. Pass it as `bandwidth`.

    >>> import bandwise as bw
    >>> round(float(bw.select_density_bandwidth([1, 2, 4, 7, 11], "nrd0")), 3)
    2.434
    """
    selection = _density(x, {**given, "bandwidth": as_selector(density_method(method))}).selection
    assert selection is not None
    return selection


@with_keywords
def regress(X: Any, y: Any, **given: Unpack[_RegressKeywords]) -> Regression:
    """Regress `y` on the columns of `X`, with a product kernel.

    Args:
        X: A Polars or pandas frame, a mapping of columns, or a 2-D array, whose columns are then
            named "x0", "x1" and so on. Strings, Booleans and categoricals are unordered, and
            enums and ordered categoricals are ordered.
        y: Numbers. A row with a missing value is left out of the fit.
        bandwidth: "cv", "aicc", for a likelihood "aic", a `Selector`, a `Selection`, or a value
            for each column (a sequence or a mapping). "auto" is a cross-validation that far rows
            cannot spike.
        degree: From 0 to 12, one for each continuous column, or "auto".
        basis: The monomials: "glp" (up to the highest degree in total), "additive" or "tensor".
        kernel: For continuous columns, "epanechnikov", "biweight", "triweight", "tricube",
            "triangular", "uniform" or "gaussian".
        kernel_order: 2, 4, 6 or 8.
        unordered: Names or positions of columns to treat as unordered.
        ordered: Likewise, as ordered.
        unordered_kernel: "aitchisonaitken" or "liracine".
        ordered_kernel: "liracine", "wangvanryzin" or "racineliyan".
        bandwidth_type: "fixed", or "generalized_nn" or "adaptive_nn" for counts of neighbours.
        bounds: (lower, upper) or "range" for every continuous column, or a mapping of those.
        weights: Non-negative, and proportional to each row's precision.
        family: "gaussian", "binomial" (y from 0 to 1), "poisson" or "gamma". Results are on the
            scale of y.
        robust: How many times to refit with less weight on outliers. 3 is usual.
        within_range: Whether estimates stay within the range of y. With "auto" they always do.
        scale_factors: The bandwidths in the form of `Regression.scale_factors`.
        min_degree: The lowest degree that "auto" tries, or one for each continuous column.
        max_degree: The highest, likewise.
        degree_search: "coordinate" or "exhaustive".
        progress: Whether to show a bar after a second. By default, on a terminal or in a notebook.

    Returns:
        A `Regression`, with the fitted values, predictions, gradients, intervals and a plot.

    Raises:
        InsufficientDataError: If the basis has more terms than there are rows.
        BandwiseError: If an argument or a value cannot be used.

    >>> X = {"dose": [0, 1, 2, 0, 1, 2], "arm": ["a", "a", "a", "b", "b", "b"]}
    >>> fit = regress(X, [0, 1, 2, 5, 6, 7], bandwidth={"dose": 1, "arm": 0})
    >>> fit.predict({"dose": [1.5], "arm": ["b"]}).round(6).tolist()
    [6.5]
    """
    _warn_if_misaligned(X, y, given)
    fit, bandwidth = Regression({"X": X, "y": y, **given}), given["bandwidth"]
    is_auto = isinstance(bandwidth, str) and bandwidth == "auto"
    fit._selection = reuse_or_warn(bandwidth, fit.selection, not is_auto)
    return fit


@described(regress)
@with_keywords
def additive(X: Any, y: Any, **given: Unpack[_AdditiveKeywords]) -> Additive:
    """Fit `y` as a sum of one curve for each continuous column, and an effect for each level.

    Each term chooses its own smoothness, down to a line or to nothing. Columns that repeat each
    other, and terms that do not settle, give a `BandwidthWarning`.

    Args:
        family: "gaussian", "binomial" (y from 0 to 1), "poisson" or "gamma". The terms add up on
            the scale of its link, and predictions are on that of y.
        linear: Names or positions of columns whose terms are straight lines.
        monotone: By column, "increasing" or "decreasing", for a term that never turns back.
        period: By column, the length of the circle that it lies on, such as 360, or "1d" for times.
        bandwidth: "auto", or by column a bandwidth to use as it is. Other columns choose their own.

    Returns:
        An `Additive`, with the terms, predictions, intervals and a plot.

    Raises:
        InsufficientDataError: If fewer than two rows are complete.
        BandwiseError: If an argument or a value cannot be used.

    >>> import numpy as np
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 500))
    >>> fit = additive({"a": a, "b": b}, np.sin(2 * a) + b + 0.3 * noise)
    >>> round(fit.terms["a"].predict(0.8) - fit.terms["a"].predict(-0.8))
    2
    """
    _warn_if_misaligned(X, y, given)
    return Additive({"X": X, "y": y, **given})


def _warn_if_misaligned(X: Any, y: Any, given: Given) -> None:
    predictors = {f"X[{key!r}]": X[key] for key in X} if isinstance(X, dict) else {"X": X}
    warn_if_misaligned(**predictors, y=y, weights=given["weights"])
