"""The options of `smooth` that the contract covers, and data for each of them and each pair.

To cover a new option, add one line to `OPTIONS`.
"""

import itertools
import warnings
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import polars as pl
from scipy.signal import lfilter
from scipy.special import expit

import bandwise as bw

ROWS = 240
# With this seed the row that y is centred on is far from the curve. A quantile that passes through
# that row is at the mercy of rounding, which has a test of its own.
SEED = 103
SPAN, PERIOD, SEASON, JUMP = 10.0, 4.0, 0.9, 5.5


class Length(float):
    """A distance along x, which changes with the units of x."""

    def on(self, data):
        return abs(data.x_unit) * self


class Knots(dict):
    """A `Varying`, as a bandwidth for each position."""

    def on(self, data):
        widths = [Length(it).on(data) for it in self.values()]
        return bw.Varying(data.placed(np.array(list(self))), widths)


class Positions(list):
    def on(self, data):
        return data.placed(np.array(self))


class Weights:
    """The data's column of weights."""

    def on(self, data):
        return data.weights


class Subjects:
    """Thirty of them, which the weights also name."""

    def on(self, data):
        return np.floor(20 * data.weights)


class Rising:
    def on(self, data):
        return "increasing" if data.x_unit > 0 else "decreasing"


class Floor(float):
    """A lower limit of y."""

    def on(self, data):
        return (data.y_origin + data.y_unit * self, None)


class Turn(float):
    def on(self, data):
        return data.y_unit * self


# What an option may add to the curve, so that it has something to find.
def pattern(x, random):
    return 0.5 * np.cos(2 * np.pi * x / SEASON)


def slope(x, random):
    return 0.4 * (x - SPAN / 2)


def step(x, random):
    return 2.0 * (x >= JUMP)


def outliers(x, random):
    return 4.0 * (np.arange(len(x)) % 37 == 20)


def weather(x, random):
    return lfilter([0.25], [1, -0.7], random.normal(size=len(x)))


# How y is drawn about the curve.
def normal(curve, random):
    return random.normal(curve, 0.3)


def shares(curve, random):
    return random.binomial(10, expit(curve)) / 10


def counts(curve, random):
    return random.poisson(8 * np.exp(curve)).astype(float)


def amounts(curve, random):
    return random.gamma(10, np.exp(curve) / 10)


class Option:
    """`y_keeps` names what has a meaning for its y, and so is never changed."""

    def __init__(self, name, *, adds=None, draws=None, y_keeps=(), **keywords):
        self.name, self.keywords = name, keywords
        self.adds, self.draws, self.y_keeps = adds, draws, y_keeps


OPTIONS = [
    Option("default"),
    Option("number", bandwidth=Length(0.8)),
    Option("k", bandwidth=bw.Neighbors(50)),
    Option("fraction", bandwidth=bw.Neighbors(fraction=0.25)),
    Option("neighbors", bandwidth=bw.Neighbors()),
    Option("varying", bandwidth=Knots({0.5: 0.7, 2.0: 1.1, 3.5: 0.8})),
    Option("cv", bandwidth="cv"),
    Option("aicc", bandwidth="aicc"),
    Option("dpi", bandwidth="dpi"),
    Option("adaptive", bandwidth="adaptive"),
    Option("degree0", degree=0),
    Option("degree2", degree=2),
    Option("degree_auto", degree="auto"),
    Option("derivative", derivative=1),
    Option("gaussian_kernel", kernel="gaussian"),
    Option("weights", weights=Weights()),
    Option("binomial", family="binomial", draws=shares, y_keeps=("origin", "units")),
    Option("poisson", family="poisson", draws=counts, y_keeps=("origin", "units")),
    Option("gamma", family="gamma", draws=amounts, y_keeps=("origin",)),
    Option("robust", robust=3, adds=outliers),
    Option("independent", noise="independent"),
    Option("correlated", noise="correlated", adds=weather),
    Option("sparse_nan", sparse="nan"),
    Option("median", quantile=0.5),
    Option("tail", quantile=0.95),
    Option("period", period=Length(PERIOD)),
    Option("season", season=Length(SEASON), adds=pattern),
    Option("season_auto", season="auto", adds=pattern),
    Option("past", side="past"),
    Option("breaks", breaks=Positions([JUMP]), adds=step),
    Option("breaks_auto", breaks="auto", adds=step),
    Option("max_gap", max_gap=Length(2.0)),
    Option("monotone", monotone=Rising(), adds=slope),
    Option("limits", limits=Floor(0.3)),
    Option("subject", subject=Subjects()),
    Option("angle", y_period=Turn(20.0)),
]


@dataclass(frozen=True)
class Data:
    """Rows, and the origins and units in which a call is given them."""

    plain_x: np.ndarray
    plain_y: np.ndarray
    weights: np.ndarray
    x_origin: float = 0.0
    x_unit: float = 1.0
    y_origin: float = 0.0
    y_unit: float = 1.0

    def placed(self, positions):
        return self.x_origin + self.x_unit * positions

    @property
    def x(self):
        return self.placed(self.plain_x)

    @property
    def y(self):
        return self.y_origin + self.y_unit * self.plain_y

    def take(self, rows):
        x, y, weights = self.plain_x[rows], self.plain_y[rows], self.weights[rows]
        return replace(self, plain_x=x, plain_y=y, weights=weights)


@dataclass(frozen=True)
class Case:
    """One option, or a pair."""

    names: tuple[str, ...]
    options: tuple[Option, ...] = field(compare=False)

    def __str__(self):
        return "+".join(self.names)

    @property
    def given(self):
        return {key: it for option in self.options for key, it in option.keywords.items()}

    def keywords(self, data):
        return {key: it.on(data) if hasattr(it, "on") else it for key, it in self.given.items()}

    def y_keeps(self, what):
        return any(what in option.y_keeps for option in self.options)

    def data(self, rows=ROWS, seed=SEED):
        """Shuffled rows on uneven x, with ties and a few missing y."""
        random = np.random.default_rng(seed)
        even = (np.arange(rows) + random.random(rows)) / rows
        x = SPAN * even * (0.7 + 0.3 * even)
        x[8::9] = x[7:-1:9]
        weights, order = random.uniform(0.5, 2, rows), random.permutation(rows)
        curve = np.sin(2 * np.pi * x / PERIOD)
        draw = next((it.draws for it in self.options if it.draws), normal)
        added = sum(it.adds(x, np.random.default_rng([seed, 1])) for it in self.options if it.adds)
        y = draw(curve + added, random)
        y[30::47] = np.nan
        return Data(x, y, weights).take(order)

    def fit(self, data, **others):
        with warnings.catch_warnings():
            # A search that ends on a bound is held to the contract like any other.
            warnings.simplefilter("ignore", bw.BandwidthWarning)
            return bw.smooth(data.x, data.y, **self.keywords(data) | others)

    def expression(self, function, data, **others):
        """On the columns x, y and weights."""
        columns = {"weights": "weights"} if "weights" in self.given else {}
        if "subject" in self.given:
            columns["subject"] = (20 * pl.col("weights")).floor()
        return function("x", "y", **self.keywords(data) | columns | others)


def case_of(*options):
    return Case(tuple(it.name for it in options), options)


def is_pair(first, second):
    """Entries that set the same keyword make no pair, and the default adds nothing to one."""
    return first.keywords and second.keywords and first.keywords.keys().isdisjoint(second.keywords)


SINGLES = [case_of(it) for it in OPTIONS]
PAIRS = [case_of(*it) for it in itertools.combinations(OPTIONS, 2) if is_pair(*it)]
NO_ROWS = Data(*np.empty((3, 0)))


@cache
def refusal(case):
    """The message with which these options are refused before any data is seen, or None."""
    try:
        case.expression(bw.expr.smooth, NO_ROWS)
    except bw.BandwiseError as error:
        return str(error)
    return None


def refusals():
    """For each pair of names, the message that refuses it, or None if it works."""
    return {case.names: refusal(case) for case in PAIRS}


def manual_table():
    """Each option that is refused with any other, and those others."""

    def shown(option):
        (keyword, value), *_ = option.keywords.items()
        if keyword == "family":
            return "a `family`"
        if keyword == "season" or (keyword == "breaks" and value != "auto"):
            return f"`{keyword}`"
        is_one_of_many = (
            keyword in ("bandwidth", "degree", "side", "noise", "sparse") or value == "auto"
        )
        return f"`{keyword}={value!r}`".replace("'", '"') if is_one_of_many else f"`{keyword}`"

    others = {}
    for case in filter(refusal, PAIRS):
        for one, other in itertools.permutations(map(shown, case.options)):
            others.setdefault(one, {})[other] = None
    rows = [f"| {name} | {', '.join(others[name])} |" for name in sorted(others)]
    return "\n".join(["| this option | is refused with |", "|---|---|", *rows])


if __name__ == "__main__":
    print(manual_table())
