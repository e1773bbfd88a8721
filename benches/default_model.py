"""The default's method again, in NumPy, split so that constants can be tried quickly.

`measure` does all that no tuned constant bears on, once for each sample. `choose` does the rest.
It leaves out the crate's short cuts and the floor of rounding. See docs/methods/default.md.
"""

from collections.abc import Callable
from math import gamma, pi
from typing import NamedTuple

import numba
import numpy as np
from scipy.signal import fftconvolve
from timing import Floats

import bandwise as bw

SIZES = [1, *(it << octave for octave in range(8) for it in (2, 3))]
SHARES = np.geomspace(1e-4, 1, 81)  # Of the frequencies, for the spectra.
# Widths in spans: the global fit, and then half steps, of which every other one is a rung.
WIDTHS = np.r_[10, 2 * 1.25 ** -np.arange(44.0)]
FIRST_RUNG = 4
WIDENING, REACH, QUIETEST, WILD, DOUBT, FLAT = 0.45, 12, 0.01, 6, 8, 1e-3
INDEPENDENT, TIES, ALTERNATING, FADING, SMOOTH, RINGING, SUM = range(7)


class Constants(NamedTuple):
    """As in the crate, where each has its reason."""

    FADING_COST: float
    OWN_COST: float
    SMOOTH_COST: float
    RINGING_COST: float
    SUM_COST: float
    UNEVEN_COST: float
    LONGEST: float
    LONGEST_SHARE: float
    EFFICIENCY: float
    MOST_COUNT: float
    FREEDOM_COST: float
    BEND_COST: float
    SPARSE_GAIN: float
    SPARSE_ONSET: float
    SHORTFALL_WEIGHT: float
    OWN_LEVERAGE: float
    REFILL: float
    FEW_POINTS: float
    CHARGE: float
    SHARED_RELIEF: float
    FAR_OFF_ROWS: float
    TEMPERATURE: float
    BEND_SCALE: float
    UNUSUAL_COST: float
    USUAL_FREEDOM: float
    WIDENING_GAIN: float
    UNEVEN_GAIN: float
    STRETCH: float
    SLOPE_CHARGE: float
    SLOPE_FREEDOM: float
    SLOPE_STRETCH: float


def kinds() -> tuple[Floats, Floats, Floats]:
    """Each kind's shape, length and own share; its variance in each band; and its mean spectra."""
    found = [(INDEPENDENT, 0, 1), *((TIES, 0, 0.5**it) for it in range(1, 11))]
    for length in 2 ** (np.arange(-2, 17) / 2):
        found += [(FADING, length, own) for own in (0, 0.12, 0.3, 0.55)]
        found += [(SMOOTH, length, 0), (RINGING, length, 0)] * int(length > 1.2)
        found += [(SUM, length, 0)] * int(1.2 < length < 17)
        found += [(ALTERNATING, length, 0)] * int(length < 2.5)
    lags = np.arange(5 * SIZES[-1])

    def correlation(shape: int, length: float, own: float) -> Floats:
        if shape <= TIES:
            return 1.0 * (lags == 0)
        if shape == SUM:
            return (1 - lags / (2 * length)).clip(0)
        decay = {SMOOTH: 1.5, RINGING: 0.7}.get(shape, 1) / length
        turn = {SMOOTH: 0.5 * decay, RINGING: 1.7 * decay, ALTERNATING: pi}.get(shape, 0)
        tilt = np.tanh(decay) / np.tan(turn) if shape >= SMOOTH else 0
        shared = np.exp(-decay * lags) * (np.cos(turn * lags) + tilt * np.sin(turn * lags))
        return own * (lags == 0) + (1 - own) * shared

    def overlaps(size: int) -> Floats:
        contrast = np.repeat([1.0, -4, 6, -4, 1], size)
        sums = fftconvolve(contrast, contrast)[len(contrast) - 1 :] / (contrast @ contrast)
        return np.pad(sums, (0, len(lags) - len(sums)))

    both_ways = np.array([correlation(*it) for it in found]) * np.where(lags > 0, 2, 1)
    ties = np.maximum([it[2] for it in found], FLAT)
    bands = np.column_stack([ties, both_ways @ np.array([overlaps(it) for it in SIZES]).T])
    return (
        np.array(found, float),
        np.maximum(bands, 1e-12),
        both_ways @ np.sinc(lags[:, None] * SHARES),
    )


KINDS, RESPONSES, SPECTRA = kinds()
LOG_RESPONSES = np.log(RESPONSES)


def sums(values: Floats, first: Floats, end: Floats) -> Floats:
    totals = np.r_[0, np.cumsum(values)]
    return totals[np.clip(end, 0, len(values))] - totals[np.clip(first, 0, len(values))]


class Points:
    def __init__(self, x: Floats, y: Floats) -> None:
        self.x, self.of_row, self.count = np.unique(x, return_inverse=True, return_counts=True)
        self.y, self.each = np.bincount(self.of_row, y) / self.count, np.arange(len(self.x))
        self.within = np.bincount(self.of_row, (y - self.y[self.of_row]) ** 2)
        self.squares = (np.pad(self.contrasts(1), 2, "edge") + self.within) / self.count
        self.roughness = max(self.squares.mean(), 1e-60)
        self.reach = REACH + int(np.sqrt(len(self.x)))

    def contrasts(self, size: int) -> Floats:
        starts, x = np.arange(len(self.x) - size + 1), self.x - np.median(self.x)
        w, x, y = (sums(self.count * it, starts, starts + size) for it in (1, x, self.y))
        x, y = (self.x, self.y) if size == 1 else (x / w, y / w)
        boxes = starts[: len(starts) - 4 * size] + size * np.arange(5)[:, None]
        w, x, y = w[boxes], x[boxes] / np.ptp(x[boxes], axis=0), y[boxes]
        factors = 1 / (x[:, None] - x + np.eye(5)[..., None]).prod(1)
        return np.nan_to_num((factors * y).sum(0) ** 2 / (factors**2 / w).sum(0), posinf=0)

    def around(self, first: Floats, end: Floats) -> Floats:
        return sums(self.squares, first, end) / sums(self.each >= 0, first, end) / self.roughness

    def tamed(self, y: Floats) -> Floats:
        def others(values: Floats) -> Floats:
            wide, own = (sums(values, self.each - it, self.each + it + 1) for it in (self.reach, 4))
            return np.maximum(wide - own, 1e-9 * np.mean(values))

        count, step = others(self.each >= 0), np.diff(np.unique(y)).min(initial=np.ptp(y))
        limit = WILD * (1 + DOUBT / count) * np.sqrt(others(self.squares) / count + step**2 / 12)
        far = min(self.reach, len(self.x) - 1)
        left, right = (
            y[1] + 2 * (y[1] - y[far]) * (x[0] - x[1]) / (x[1] - x[far])
            for x, y in [(self.x, self.y), (self.x[::-1], self.y[::-1])]
        )
        padded = np.r_[left, self.y, right]
        low, high = np.sort([padded[:-2], padded[2:]], 0)
        steps = np.pad(np.diff(self.y), 2)
        flanks = np.array([steps[:-3], -steps[3:]])
        low, high = low + flanks.max(0).clip(max=0), high + flanks.min(0).clip(0)
        return np.clip(y, (low - limit)[self.of_row], (high + limit)[self.of_row])

    def bands(self) -> Floats:
        """Each band's variance, usual variance and count."""
        found = np.tile([1.0, 1, 0], (len(SIZES) + 1, 1))
        for band, size in enumerate(SIZES, 1):
            if len(starts := self.each[: max(len(self.x) + 1 - 5 * size, 0)]):
                near = self.around(starts - 2 * REACH, starts + 5 * size + 2 * REACH) + 1e-30
                ratios, weights = self.contrasts(size) / near / self.roughness, near / (near + FLAT)
                mean, root = (np.average(ratios**it, weights=weights) for it in (1, 0.25))
                usual = root**4 / (2 * gamma(0.75) ** 4 / pi**2)
                found[band] = max(mean, 1e-12), max(usual, 1e-12), weights.sum() / (2 * size)
        if (tied := self.count > 1).any():
            near = self.around(self.each - 2 * REACH, self.each + 2 * REACH + 1)
            shares = (1 - 1 / self.count) / (near + FLAT)
            own = self.within[tied] / (self.count[tied] - 1) / self.roughness
            variance = max(own @ shares[tied] / (near @ shares + 1e-300), FLAT * found[1, 0])
            found[0] = variance, variance, (self.count - 1).sum()
        return found


@numba.njit
def distances(rows: Floats, at: Floats, k: int) -> Floats:
    found, first = np.zeros(len(at)), 0
    for index, place in enumerate(at if k else at[:0]):
        while first + k < len(rows) and rows[first + k] - place < place - rows[first]:
            first += 1
        found[index] = max(place - rows[first], rows[first + k - 1] - place)
    return found


def selection(template: bw.Selection, width: float, widening: float) -> bw.Selection:
    record = template._record | {"bandwidth": float(width), "widening": float(widening)}
    return bw.Selection(record, template._axis)


class Measured(NamedTuple):
    fits: Floats
    """By width and widening: the loss, tr H/n, both mean squares, and the noise taken up."""
    bands: Floats
    sizes: Floats
    """The rows, the points, their unevenness, the rows that they are worth, and the derivative."""


def measure(x: Floats, y: Floats, loss: Callable[[bw.Smooth], float], derivative: int) -> Measured:
    tamed = Points(x, y).tamed(y)
    points, rows, is_wild = Points(x, tamed), np.sort(x), (tamed != y).any()
    near = points.around(points.each - points.reach, points.each + points.reach + 1)
    deviation = np.sqrt(near + QUIETEST)[points.of_row]
    template, steps = bw.select_bandwidth(x, y, derivative=derivative), derivative + 2

    def row(width: float, widening: float) -> list[float]:
        options = {"bandwidth": selection(template, width, widening), "derivative": derivative}
        fit = bw.smooth(x, tamed, **options)
        squares, leverage = fit.residuals**2 / points.roughness / deviation, fit.leverage
        terms = np.array(
            [squares, squares / (1 - leverage.clip(0, 0.9)) ** 2, deviation * leverage]
        )
        counts = leverage < 0.9001
        means = terms @ counts / max(deviation @ counts, 1e-300)
        return [loss(bw.smooth(x, y, **options) if is_wild else fit), leverage.mean(), *means]

    fits = np.full((len(WIDTHS), 2, 5), np.nan)
    narrowest = np.quantile(points.x[steps:] - points.x[:-steps], 0.4) / 2
    for index, width in enumerate(WIDTHS * np.ptp(x) * (1.875 if derivative else 1)):
        held = np.searchsorted(rows, rows + width) - np.searchsorted(rows, rows - width, "right")
        fewest = WIDENING * np.median(held)
        fits[index] = row(width, 0)
        if distances(rows, points.x, int(fewest)).max() > width:
            fits[index, 1] = row(width, fewest / len(x))
        if width < narrowest:
            break
    gaps = np.diff(points.x)
    unevenness = 2 * np.mean(abs(np.diff(gaps)) / (gaps[1:] + gaps[:-1]))
    worth = deviation.sum() ** 2 / (deviation @ deviation)
    sizes = np.array([len(x), len(points.x), unevenness, worth, derivative])
    return Measured(fits, points.bands(), sizes)


@numba.njit
def prior_cost(kind: Floats, sizes: Floats, c: Constants) -> float:
    shape, length, own = kind
    cost = (length / (c.LONGEST + c.LONGEST_SHARE * sizes[1])) ** 2
    if shape >= SMOOTH:
        own_cost = (c.SMOOTH_COST, c.RINGING_COST, c.SUM_COST)[int(shape) - SMOOTH]
        return cost + c.UNEVEN_COST * sizes[2] + own_cost
    is_free = shape == INDEPENDENT or (shape == TIES and own < FLAT)
    return 0.0 if is_free else cost + c.FADING_COST + c.OWN_COST * (own > 0)


@numba.njit(fastmath=True)
def weigh(bands: Floats, sizes: Floats, c: Constants) -> tuple[Floats, Floats]:
    """Each kind's weight and scale."""
    variance, count = bands[:, 0], c.EFFICIENCY * bands[:, 2]
    count, end = count / (1 + count / c.MOST_COUNT), np.nonzero(count)[0][-1] + 1
    usual = np.minimum(bands[:, 1] * np.maximum(bands[1, 0] / bands[1, 1], 1), variance)
    with_curve = 0.5 * np.log1p(c.FREEDOM_COST * count)
    sparsity = np.log(variance / usual)
    with_curve -= c.SPARSE_GAIN * count * sparsity**2 / (sparsity + c.SPARSE_ONSET)
    logs, scales = np.full(len(KINDS), -1e30), np.ones(len(KINDS))
    log_variance, log_usual, costs, each = np.log(variance), np.log(usual), 0 * count, 0 * count
    for kind, expected in enumerate(RESPONSES):
        prior = prior_cost(KINDS[kind], sizes, c)
        if prior > 25 or (KINDS[kind, 0] == TIES and count[0] == 0):
            continue
        total, ratios, sum_of_logs = 0.0, 0.0, 0.0
        costs[:] = 1e30
        for last in range(int(count[0] == 0), end):
            total += count[last]
            ratios += count[last] * variance[last] / expected[last]
            sum_of_logs += count[last] * (log_variance[last] - LOG_RESPONSES[kind, last])
            each[last] = ratios / total
            log_scale = np.log(each[last])
            cost = 0.5 * (total * log_scale - sum_of_logs)
            for band in range(last + 1, end):
                cost += with_curve[band] + c.BEND_COST * count[band] * (band == last + 1)
                short = log_usual[band] - LOG_RESPONSES[kind, band] - log_scale
                if short < 0:
                    ratio = usual[band] / expected[band] / each[last]
                    cost += c.SHORTFALL_WEIGHT * 0.5 * count[band] * (ratio - 1 - short)
            costs[last] = cost
        least, odds, scale = costs[:end].min(), 0.0, 0.0
        for last in range(end):
            if costs[last] < least + 12:
                own = np.exp(least - costs[last])
                odds, scale = odds + own, scale + own * each[last]
        logs[kind], scales[kind] = np.log(odds) - least - prior, scale / odds
    weights, scales[0] = np.exp(logs - logs.max()), 1
    scales = np.where(KINDS[:, 0] == ALTERNATING, np.maximum(scales, 1), scales)
    weights = np.maximum(weights / weights.sum() - 0.005, 0)
    return weights / weights.sum(), scales


@numba.njit
def choose(fits: Floats, bands: Floats, sizes: Floats, c: Constants) -> tuple[float, float, float]:
    """The loss and the tr H/n at the choice, and the weight of independent noise."""
    (rows, points, _, worth, derivative), (weights, scales) = sizes, weigh(bands, sizes, c)
    charge, usual, stretch = c.CHARGE, c.USUAL_FREEDOM, c.STRETCH
    if derivative:
        charge, usual, stretch = c.SLOPE_CHARGE, c.SLOPE_FREEDOM, c.SLOPE_STRETCH
    count = np.isfinite(fits[:, 0, 1]).sum()
    rungs = np.concatenate((np.zeros(1, np.int64), np.arange(FIRST_RUNG, count, 2)))
    priors = c.UNUSUAL_COST * (np.log(fits[rungs, 0, 1] / fits[0, 0, 1]) - usual) ** 2
    places = (np.log10(fits[rungs, :, 1] * rows / points) * 20 + 80).clip(0, 79.999)
    total, scores, priors[0] = np.zeros((len(rungs), 2)), np.zeros((len(rungs), 2)), 0
    gain = c.WIDENING_GAIN + c.UNEVEN_GAIN * (1 - worth / rows)
    trust = points / (points + c.FEW_POINTS)
    for kind in np.nonzero(weights)[0]:
        row_share, first = KINDS[kind, 2] + (1 - KINDS[kind, 2]) * points / rows, 0.0
        for side in range(2):
            score, last = 0.0, first
            for index, rung in enumerate(rungs):
                _, _, squares, left_out, taken = fits[rung, side]
                step, taken = int(places[index, side]), min(taken, 0.9)
                below, above = SPECTRA[kind, step], SPECTRA[kind, step + 1]
                inflation = (below + (places[index, side] - step) * (above - below)) / row_share
                error = squares + c.OWN_LEVERAGE * (left_out * (1 - taken) ** 2 - squares)
                error += trust * c.REFILL * scales[kind] * row_share * inflation * taken
                shared = min(inflation * taken, 1)
                log = np.log(max(error, 1e-30)) - (1 - trust) * np.log(1 - taken)
                log += c.FAR_OFF_ROWS / worth * max(log - np.log(scales[kind] * row_share), 0)
                log += charge * shared - c.SHARED_RELIEF * max(shared - taken, 0)
                if index == side == 0:
                    first = last = log
                score += worth * (log - last) / (max(inflation, 1) * c.TEMPERATURE)
                last = log
                scores[index, side] = score + priors[index] - side * gain
        odds = np.exp(scores.min() - scores)
        total += weights[kind] * odds / odds.sum()
    bends = (total.sum(1) * np.log1p(c.BEND_SCALE / WIDTHS[rungs])).sum()
    place, known = -np.log(stretch * c.BEND_SCALE / np.expm1(bends)), -np.log(WIDTHS[:count])
    logs, widened = np.log(fits[:count, :, :2] + 1e-300), total[:, 1].sum()
    logs = (1 - widened) * logs[:, 0] + widened * logs[:, 1]
    loss, leverage = np.interp(place, known, logs[:, 0]), np.interp(place, known, logs[:, 1])
    return np.exp(loss), np.exp(leverage), weights[0]


@numba.njit(parallel=True)
def choose_each(fits: Floats, bands: Floats, sizes: Floats, c: Constants) -> Floats:
    found = np.zeros((len(fits), 3))
    for it in numba.prange(len(fits)):
        found[it, 0], found[it, 1], found[it, 2] = choose(fits[it], bands[it], sizes[it], c)
    return found
