"""Pictures of results. Each function takes plain arrays, and only this module needs matplotlib."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bandwise._errors import BandwiseError
from bandwise._inputs.axis import Axis
from bandwise._inputs.columns import SECOND, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator

MOST_ROWS = 20_000  # More add nothing that a picture can show.
_TAIL = 0.1  # The share of a density at each end that is not its bulk.
_VIEW = 3  # How many times the bulk's width a picture shows on each side of it.
_MOST_LABELS = 12  # Of levels along an axis, before they overlap.
_MOST_LETTERS = 24  # In a panel's labels, before they must slant.
_DATA, _FIT = "0.55", "C0"
_COVER = 0.035  # A surface is drawn within this share of its width of some row,
_SPACINGS = 1.5  # or within this many times the spacing that even rows would have.
_HIDDEN = 0.005  # The share of partial residuals at each end that may lie out of view.
_MOST_DOTS = 2000  # More would hide a surface.


class Scale(NamedTuple):
    """How to draw positions along one variable."""

    label: str
    axis: Axis = Axis()
    levels: Sequence[Any] | None = None

    def place(self, offsets: Floats) -> NDArray[Any]:
        if self.axis.kind == "duration":
            return (offsets + float(self.axis.origin)) / SECOND
        return self.axis.plain_positions(offsets)

    def dress(self, ax: Any) -> None:
        _label(ax.xaxis, self.label + (" (seconds)" if self.axis.kind == "duration" else ""))
        if self.axis.kind == "datetime":
            dates = importlib.import_module("matplotlib.dates")
            zone = self.axis.zone and self.axis.named_zone
            locator = dates.AutoDateLocator(tz=zone)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
        elif self.levels is not None:
            ticks = range(0, len(self.levels), 1 + len(self.levels) // _MOST_LABELS)
            names = [str(self.levels[tick]) for tick in ticks]
            is_crowded = len(names) * max(map(len, names), default=0) > _MOST_LETTERS
            slant = {"rotation": 45, "ha": "right", "fontsize": "small"} if is_crowded else {}
            ax.set_xticks(ticks, names, parse_math=False, **slant)


class Curve(NamedTuple):
    at: Floats
    fit: Floats
    lower: Floats
    upper: Floats

    def parted(self, breaks: Floats) -> Curve:
        """With a hole before each of these positions, so that no line joins its sides."""
        cuts = np.searchsorted(self.at, breaks)
        values = (np.insert(it, cuts, np.nan) for it in (self.fit, self.lower, self.upper))
        return Curve(np.insert(self.at, cuts, breaks), *values)


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('plots need matplotlib; install the extra "bandwise[plot]"') from None
    return pyplot


def _axes(ax: Axes | None) -> Axes:
    return cast("Axes", _pyplot().subplots(layout="constrained")[1]) if ax is None else ax


def _label(axis: Any, text: str) -> None:
    # A column named "$ per $1" is not a formula.
    axis.set_label_text(text, parse_math=False, usetex=False)


def _rows(ax: Any, scale: Scale, x: Floats, y: Floats) -> None:
    """Dots, or shades where dots would merge into a blot."""
    present = ~(np.isnan(x) | np.isnan(y))
    x, y = x[present], y[present]
    if len(x) <= MOST_ROWS:
        # Dots shrink and fade as they multiply.
        size, alpha = np.clip([100 / len(x) ** 0.55, 40 / len(x) ** 0.5], [1.5, 0.3], [5, 0.8])
        ax.plot(scale.place(x), y, ".", color=_DATA, markersize=size, alpha=alpha, zorder=1)
        return
    from matplotlib.colors import PowerNorm

    counts, across, up = np.histogram2d(x, y, (240, 160))
    shades = PowerNorm(0.5, -0.02 * counts.max(), 2.5 * counts.max())
    ax.pcolormesh(
        scale.place(across),
        up,
        np.ma.masked_equal(counts.T, 0),
        cmap="Greys",
        norm=shades,
        rasterized=True,
    )


def smooth(
    ax: Axes | None,
    scale: Scale,
    y_label: str,
    curve: Curve,
    rows: tuple[Floats, Floats] | None,
    level: float,
) -> Axes:
    ax, at = _axes(ax), scale.place(curve.at)
    if rows is not None:
        _rows(ax, scale, *rows)
    ax.plot(at, curve.fit, color=_FIT, linewidth=2, label="fit", zorder=3)
    # A band that balloons across a gap must not flatten the rest.
    low, high = ax.get_ylim()
    ax.fill_between(
        at,
        curve.lower,
        curve.upper,
        color=_FIT,
        alpha=0.25,
        linewidth=0,
        label=f"{100 * level:g}% interval",
    )
    wanted = ax.get_ylim()
    held = max(wanted[0], low - (high - low)), min(wanted[1], high + (high - low))
    if held != wanted:
        ax.set_ylim(*held)
    scale.dress(ax)
    _label(ax.yaxis, y_label)
    return ax


def fan(
    ax: Axes | None,
    scale: Scale,
    y_label: str,
    at: Floats,
    curves: dict[float, Floats],
    rows: tuple[Floats, Floats],
) -> Axes:
    """The curves of ascending levels. Each pair from the outside in is shaded."""
    ax, places, levels = _axes(ax), scale.place(at), list(curves)
    _rows(ax, scale, *rows)
    for index, (level, curve) in enumerate(curves.items()):
        is_middle = 2 * index + 1 == len(levels)
        name, width = (f"{100 * level:g}%", 2) if is_middle else (None, 0.6)
        ax.plot(places, curve, color=_FIT, linewidth=width, label=name, zorder=3)
    for low, high in zip(levels[: len(levels) // 2], reversed(levels), strict=False):
        name, alpha = f"{100 * low:g}% to {100 * high:g}%", min(0.2, 1.2 / len(levels))
        ax.fill_between(
            places, curves[low], curves[high], color=_FIT, alpha=alpha, label=name, lw=0
        )
    scale.dress(ax)
    _label(ax.yaxis, y_label)
    return ax


def pattern(ax: Any, scale: Scale, x: Floats, values: Floats, cycles: float) -> None:
    """The trend with its season, under the trend itself. Many cycles merge into a pale band."""
    order = np.argsort(x)[: np.count_nonzero(~np.isnan(x))]
    alpha, width = np.clip(40 / cycles, [0.25, 0.4], [0.8, 0.9])
    line = {"color": "tab:orange", "linewidth": width, "alpha": alpha, "label": "with the season"}
    ax.plot(scale.place(x[order]), values[order], **line)


def jumps(ax: Any, scale: Scale, breaks: Floats, left: Floats, right: Floats) -> None:
    ax.vlines(scale.place(breaks), left, right, _FIT, "dotted", linewidth=2, label="jump", zorder=3)


def marks(ax: Any, scale: Scale, x: Floats, y: Floats, kind: str) -> None:
    """Rings around the rows that are "filled" or "odd"."""
    color, size = {"filled": ("tab:green", 4), "odd": ("tab:red", 9)}[kind]
    if 0 < np.count_nonzero(~np.isnan(y)) <= _MOST_DOTS:
        ring = {"color": color, "markersize": size, "fillstyle": "none", "zorder": 4}
        ax.plot(scale.place(x), y, "o", label=kind, **ring)


def panels(
    axes: Any,
    y_label: str,
    parts: Sequence[tuple[Scale, Curve, bool]],
    dots: Sequence[tuple[Floats, Floats]] = (),
) -> NDArray[np.object_]:
    """Each part says whether its variable is discrete. `dots` has any rows to draw under each."""
    if axes is None:
        columns = len(parts) if len(parts) <= 4 else 3
        rows = -(-len(parts) // columns)
        size = (3.2 * columns + 0.6, 2.8 * rows + 0.3)
        grid = _pyplot().subplots(
            rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
        )[1]
        for spare in grid.ravel()[len(parts) :]:
            spare.remove()
        axes = grid.ravel()[: len(parts)]
    axes = np.ravel(axes)
    if len(axes) != len(parts):
        raise BandwiseError(
            f"ax holds {len(axes)} axes; give one for each of the {len(parts)} columns"
        )
    for ax, (scale, curve, is_discrete) in zip(axes, parts, strict=True):
        at = scale.place(curve.at)
        if is_discrete:
            ax.vlines(at, curve.lower, curve.upper, color=_FIT, alpha=0.4, linewidth=5)
            ax.plot(at, curve.fit, "o", color=_FIT)
            ax.margins(x=0.2)
        else:
            ax.fill_between(at, curve.lower, curve.upper, color=_FIT, alpha=0.25, linewidth=0)
            ax.plot(at, curve.fit, color=_FIT, linewidth=2)
        scale.dress(ax)
    for ax, (scale, _, is_discrete), (x, y) in zip(axes, parts, dots, strict=False):
        _rows(ax, scale, _spread(x) if is_discrete else x, y)
    if dots:
        # A few far residuals, or a band that balloons, must not flatten the terms.
        shown = [np.quantile(y, [_HIDDEN, 1 - _HIDDEN]) for _, y in dots]
        shown += [curve.fit for _, curve, _ in parts]
        low, high = min(it.min() for it in shown), max(it.max() for it in shown)
        for ax in axes if low < high else []:
            ax.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    _label(axes[0].yaxis, y_label)
    return cast(NDArray[np.object_], axes)


def _spread(levels: Floats) -> Floats:
    """Rows of one level, side by side."""
    gap = np.diff(np.unique(levels)).min(initial=1.0)
    return levels + float(gap) * np.random.default_rng(0).uniform(-0.25, 0.25, len(levels))


def criterion(
    ax: Axes | None, label: str, method: str, widths: Floats, scores: Floats, chosen: float
) -> Axes:
    ax, finite = _axes(ax), np.isfinite(scores)
    widths, scores = widths[finite], scores[finite]
    ax.plot(widths, scores, ".-", color=_FIT, markersize=4)
    ax.axvline(chosen, color="C1", linestyle="--", label=f"chosen: {chosen:.4g}")
    if len(scores):
        best = scores.argmin()
        ax.plot(widths[best], scores[best], "o", color="C1", label="lowest score")
    ax.set(xscale="log", xlabel=label, ylabel=method)
    ax.legend()
    return ax


def steps(
    ax: Axes | None, x_label: str, y_label: str, values: Sequence[float], is_path: bool
) -> Axes:
    ax = _axes(ax)
    ax.plot(range(1, len(values) + 1), values, "o-" if is_path else "o", color=_FIT)
    cast("MaxNLocator", ax.xaxis.get_major_locator()).set_params(integer=True)
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def bandwidths(ax: Axes | None, scale: Scale, at: Floats, widths: Floats) -> Axes:
    ax = _axes(ax)
    ax.plot(scale.place(at), widths, color="C1", linewidth=1)
    scale.dress(ax)
    ax.set(yscale="log", ylabel="bandwidth (seconds)" if scale.axis.is_temporal else "bandwidth")
    return ax


def correlation(ax: Axes | None, label: str, lags: Floats, values: Floats) -> Axes:
    ax = _axes(ax)
    ax.axhline(0, color=_DATA, linewidth=0.8)
    ax.plot(lags, values, color=_FIT, linewidth=2)
    ax.set(xlabel=label, ylabel="correlation of the noise")
    return ax


def density(ax: Axes | None, scale: Scale, at: Floats, heights: Floats, values: Floats) -> Axes:
    ax, at_placed = _axes(ax), scale.place(at)
    ax.plot(at_placed, heights, color=_FIT, linewidth=2)
    ax.fill_between(at_placed, heights, color=_FIT, alpha=0.15, linewidth=0)
    rug = scale.place(values)
    ax.plot(
        rug,
        np.full(len(rug), 0.02),
        "|",
        color="0.3",
        alpha=0.4,
        transform=ax.get_xaxis_transform(),
    )
    scale.dress(ax)
    ax.set(ylabel="density per second" if scale.axis.is_temporal else "density", ylim=(0, None))
    return ax


def show_bulk(ax: Axes, scale: Scale, at: Floats, heights: Floats) -> Axes:
    """Far tails would squeeze the bulk into a line, so the view starts without them."""
    areas = np.cumsum(np.diff(at) * (heights[1:] + heights[:-1]))
    first, last = np.searchsorted(areas, np.array([_TAIL, 1 - _TAIL]) * areas[-1]) + np.array(
        [0, 1]
    )
    reach = _VIEW * (at[last] - at[first])
    if 0 < 4 * reach < at[-1] - at[0]:
        ends = np.clip([at[first] - reach, at[last] + reach], at[0] - reach / 20, at[-1])
        ax.set_xlim(*scale.place(ends))
    return ax


def contours(
    ax: Axes | None,
    labels: Sequence[str],
    rows: Sequence[Floats],
    grid: Sequence[Floats],
    levels: dict[float, str],
) -> Axes:
    """`grid` holds both coordinates and the height, each as a square array."""
    ax = _axes(ax)
    _rows(ax, Scale(labels[0]), rows[0], rows[1])
    lines = ax.contour(*grid, levels=sorted(levels), colors=_FIT)
    _label(ax.xaxis, labels[0])
    _label(ax.yaxis, labels[1])
    for column, limits in zip(rows, ("xlim", "ylim"), strict=True):
        # Far rows would squeeze the bulk into a dot, so the view starts without them.
        low, high = np.quantile(column, [_TAIL, 1 - _TAIL])
        if 0 < 4 * (reach := _VIEW * (high - low)) < np.ptp(column):
            near = column[(low - reach <= column) & (column <= high + reach)]
            ax.set(**{limits: (near.min() - reach / 20, near.max() + reach / 20)})
    ax.clabel(lines, fmt=levels, fontsize="small")
    return ax


def surface(
    ax: Axes | None,
    scales: Sequence[Scale],
    label: str,
    rows: Sequence[Floats],
    grid: Sequence[Floats],
    levels: int | Sequence[float],
) -> Axes:
    """Far from the rows a surface is only a guess, which would also set the colours' range."""
    ax, (height, width) = _axes(ax), grid[2].shape
    ends = [(it.min(), it.max()) for it in (grid[1], grid[0])]
    is_held = np.histogram2d(rows[1], rows[0], (height, width), ends)[0] > 0
    radius = round(width * min(max(_COVER, _SPACINGS / len(rows[0]) ** 0.5), 0.25))
    disc = np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1]) <= radius + 0.5
    around = np.lib.stride_tricks.sliding_window_view(np.pad(is_held, radius), disc.shape)
    is_near = around[:, :, disc].any(2)
    at = [
        scale.place(it.ravel()).reshape(it.shape) for scale, it in zip(scales, grid, strict=False)
    ]
    filled = ax.contourf(*at, np.ma.masked_where(~is_near, grid[2]), levels=levels)
    ax.contour(filled, colors="white", linewidths=0.5, linestyles="solid")
    step = 1 + len(rows[0]) // _MOST_DOTS
    dots = [scale.place(it[::step]) for scale, it in zip(scales, rows, strict=True)]
    ax.plot(*dots, ".", color="black", markersize=1.5, alpha=0.4)
    _label(ax.figure.colorbar(filled, ax=ax).ax.yaxis, label)
    scales[0].dress(ax)
    _label(ax.yaxis, scales[1].label)
    return ax


def kernel(ax: Axes | None, matrix: Floats) -> Axes:
    ax, angles = _axes(ax), np.linspace(0, 2 * np.pi, 200)
    ax.plot(*np.linalg.cholesky(matrix[:2, :2]) @ [np.cos(angles), np.sin(angles)], color=_FIT)
    ax.set(
        xlabel="first variable",
        ylabel="second variable",
        title="the kernel at one standard deviation",
    )
    return ax
