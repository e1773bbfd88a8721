"""A chosen bandwidth, for one variable or several."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, ClassVar, cast, get_args

import numpy as np

from bandwise._cached import cached_property
from bandwise._errors import BandwiseError, warn
from bandwise._inputs.axis import Axis
from bandwise._inputs.columns import Floats
from bandwise._options.bandwidth import Chosen, Estimate, Neighbors
from bandwise._options.keywords import Options
from bandwise._results import plots, words
from bandwise._results.varying import Varying
from bandwise._storage import State, opened, stamped
from bandwise.typing import Criterion, Length, Status

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes


class Selection(Chosen):
    """A chosen bandwidth and how it was arrived at. Pass it as `bandwidth` to use it again.

    It brings its degree and kernel, unless the call names its own. Another kernel converts it.
    The default's also brings its widening, which the bare `bandwidth` does not.
    One that was chosen for a density is refused for a curve, and the other way round.
    `float(selection)` is the bandwidth, in seconds if x holds times. If it varies, its median.
    """

    _TITLE = "Selection"
    _ADVICE: ClassVar[dict[str, str]] = {
        "at_bound": "ended on a bound of its range; widen `lower` and `upper` if you set them, or "
        "see whether the data has the structure that you expect",
        "degenerate": "found no noise or no curvature to balance, so the bandwidth is a stand-in; "
        "give one yourself if it matters",
        "not_converged": "stopped before it settled; compare it with another selector",
    }

    def __init__(self, record: dict[str, Any], axis: Axis) -> None:
        self._record = record
        self._axis = Axis() if record["counts_neighbors"] else axis

    @property
    def bandwidth(self) -> Length | Neighbors | Varying | Floats | dict[str, Length]:
        """In the units of x: a timedelta if x holds times. Or `Neighbors`, or `Varying`.

        A `MatrixSelection` has a matrix, and a `RegressionSelection` a dict.
        """
        if self._varying is not None:
            return self._varying
        if self._record["counts_neighbors"]:
            return Neighbors(int(self._record["bandwidth"]))
        return self._axis.length(self._record["bandwidth"])

    @property
    def degree(self) -> int | tuple[int, ...] | None:
        """The degree of the local polynomial that the bandwidth is for."""
        return cast("int | tuple[int, ...] | None", self._record["degree"])

    @property
    def widening(self) -> float | None:
        """The share of the rows that each window holds at least, or None if none is widened."""
        return cast("float | None", self._record.get("widening"))

    @property
    def method(self) -> str:
        """The method that decided. For "auto", the one that it built on."""
        return str(self._record["method"])

    @property
    def status(self) -> Status:
        """One of "ok", "at_bound", "degenerate" and "not_converged"."""
        return cast(Status, self._record["status"])

    @property
    def score(self) -> float | None:
        """The criterion at its minimum, or None if the method has no criterion."""
        score = self._record["score"]
        return None if score is None else float(score) * self._score_unit

    @property
    def curve(self) -> pl.DataFrame:
        """The bandwidths that a search tried, ascending, with the score of each."""
        from bandwise._polars import pl

        widths, scores = np.array(self._record["curve"], dtype=np.float64).reshape(-1, 2).T
        return pl.DataFrame(
            [self._axis.lengths("bandwidth", widths), pl.Series("score", scores * self._score_unit)]
        )

    @property
    def details(self) -> dict[str, Length | list[Length]]:
        """Pilot quantities and iterates, by name. Rates are per second if x holds times."""
        second = self._axis.second
        details: dict[str, Length | list[Length]] = {}
        for name, values, power, is_list in self._record["details"]:
            own = [self._axis.length(v) if power == 1 else v / second**power for v in values]
            details[name] = own if is_list else own[0]
        return details

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion with its minimum, the steps to the bandwidth, or it along x.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> ax = bw.select_bandwidth(x, y, "cv").plot()
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('bandwidth', 'cv')
        """
        if self._varying is not None:
            return self._varying.plot(ax)
        second = self._axis.second
        label = "bandwidth (seconds)" if self._axis.is_temporal else "bandwidth"
        if not self._record["curve"]:
            paths = (values for name, values, *_ in self._record["details"] if name == "iterates")
            path = [width / second for width in next(paths, [self._record["bandwidth"]])]
            return plots.steps(ax, f"step of {self.method}", label, path, is_path=True)
        widths, scores = np.array(self._record["curve"]).T
        label = "neighbours" if self._record["counts_neighbors"] else label
        return plots.criterion(
            ax, label, self.method, widths / second, scores * self._score_unit, float(self)
        )

    def __float__(self) -> float:
        return float(self._record["bandwidth"]) / self._axis.second

    def _repr_html_(self) -> str:
        status = words.caveat(self.status) or self.status
        rows = {"bandwidth": words.length(self.bandwidth), "method": self.method, "status": status}
        return words.html(self._TITLE, rows.items())

    def __repr__(self) -> str:
        return (
            f"{self._TITLE}(bandwidth={words.length(self.bandwidth)}, method={self.method!r}, "
            f"status={self.status!r})"
        )

    def __getstate__(self) -> State:
        return stamped(record=self._record, axis=asdict(self._axis))

    def __setstate__(self, state: State) -> None:
        self._record, self._axis = opened(state)["record"], Axis(**state["axis"])

    @property
    def _brings(self) -> Options:
        return dict(self._record.get("brings", {}))

    @property
    def _chosen_for(self) -> Estimate | None:
        brings = self._brings
        return "a density" if "transform" in brings else "a curve" if brings else None

    @cached_property
    def _varying(self) -> Varying | None:
        knots, curved = self._record.get("varying"), self._record.get("curved", False)
        return None if knots is None else Varying._of(knots, self._axis, curved)

    @property
    def _score_unit(self) -> float:
        return (
            float(self._axis.second ** -self._record["score_x_power"])
            if self._axis.is_temporal
            else 1.0
        )

    def _options(self) -> Options:
        share = self._record.get("widening")
        widening = {} if share is None else {"widening": share}
        if self._varying is not None:
            return self._varying._options() | widening
        if self._record["counts_neighbors"]:
            return {"neighbors": True, "k": int(self._record["bandwidth"])}
        return {"width": (self._record["bandwidth"], self._axis.is_temporal)} | widening

    def _origin(self) -> str:
        """Where the bandwidth of a curve came from, in words."""
        is_criterion, name = self.method in get_args(Criterion), words.method(self.method)
        # "auto" records the criterion that it built on, but no score, as it is not at the minimum.
        if self.method == "adaptive" or (is_criterion and self.score is None):
            return "chosen automatically"
        if is_criterion and self.status == "ok" and not self._record["curve"]:
            return f"given; degree chosen by {name}"
        return f"chosen by {name}"

    def _warn_unless_ok(self) -> None:
        if self.status in self._ADVICE:
            message = f"{self.method} {self._ADVICE[self.status]} ({self!r})"
            if self.method == "ucv" and self.details.get("tied_share"):
                message += '. Tied values drive ucv towards zero, so use "auto" for them'
            warn(message)


class MatrixSelection(Selection):
    """A chosen bandwidth matrix and how it was arrived at. Pass it as `bandwidth` to reuse it.

    Columns are then matched by name if both sets have names, and otherwise by position.
    """

    _TITLE = "MatrixSelection"
    _ADVICE: ClassVar[dict[str, str]] = {
        "at_bound": "found no minimum within its range, as happens with tied values or few rows; "
        'compare it with "plugin"',
        "not_converged": 'stopped before it settled; compare it with "plugin"',
    }

    @property
    def bandwidth(self) -> Floats:
        """The covariance matrix of the kernel."""
        return np.array(self._record["bandwidth"], dtype=np.float64)

    def __float__(self) -> float:
        raise TypeError("this bandwidth is a matrix, not a number; use its `bandwidth`")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the kernel's outline in the first two variables.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> rows = np.random.default_rng(0).normal(size=(100, 2))
        >>> bw.select_density_bandwidth(rows).plot().get_title()
        'the kernel at one standard deviation'
        """
        return plots.kernel(ax, self.bandwidth)

    @property
    def _chosen_for(self) -> Estimate:
        return "a joint density"

    def _options(self) -> Options:
        raise BandwiseError(
            "bandwidth is a matrix for several variables; give one for one variable"
        )


class RegressionSelection(Selection):
    """The `Selection` of a regression on several predictors.

    Its `bandwidth` is a dict, its `degree` has a number for each continuous column, and
    `details["start_scores"]` says where the descent from each start ended. Passed as
    `bandwidth`, it is matched to the columns by name, and brings their degrees and kinds.
    """

    @property
    def bandwidth(self) -> dict[str, Length]:
        return dict(self._record["bandwidth"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the score that each start reached.

        Args:
            ax: The axes to draw on. By default, new ones.

        Returns:
            The matplotlib axes.

        >>> import bandwise as bw
        >>> import numpy as np
        >>> x = np.linspace(0, 6, 200)
        >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 200)
        >>> ax = bw.regress({"x": x}, y).selection.plot()
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('start', 'cv')
        """
        scores = cast("list[float]", self.details["start_scores"])
        return plots.steps(ax, "start", self.method, scores, is_path=False)

    @property
    def _brings(self) -> Options:
        # With "auto", each column gets its own degree by name.
        brings = super()._brings
        return brings | {"degree": "auto"} if brings else brings

    @property
    def _chosen_for(self) -> Estimate:
        return "a regression"

    def _options(self) -> Options:
        raise BandwiseError("this selection is for several predictors; pass it to `regress`")

    def __float__(self) -> float:
        raise TypeError("a regression has a bandwidth for each column; use `bandwidth`")


def read_selection(record: dict[str, Any] | None, axis: Axis, **brings: object) -> Selection | None:
    return None if record is None else Selection({**record, "brings": brings}, axis)


def reuse_or_warn(bandwidth: object, found: Selection | None, is_named: bool) -> Selection | None:
    """A fit's selection: the one that it was given, or else its own. Only named methods warn."""
    if isinstance(bandwidth, Selection):
        return bandwidth
    if is_named and found is not None and found.method != "adaptive":
        found._warn_unless_ok()
    return found
