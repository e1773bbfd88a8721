"""Whether two builds give the same results, over a seeded sweep of options and data.

    python benches/sweep.py record FILE     # runs the installed package
    python benches/sweep.py compare A B     # exits with 1 if more than rounding differs

`compare` also opens A's pickled fits with the installed package, and holds them to what they gave
when A opened them. Records are pickles, so compare only your own, made on one machine.

To record an earlier commit:

    mkdir old && git archive COMMIT | tar -x -C old
    (cd old && maturin build --release --out dist)
    pip install --no-deps --target old/site old/dist/*.whl
    PYTHONPATH=old/site python benches/sweep.py record old.pkl
"""

import argparse
import datetime as dt
import itertools
import pickle
import sys
import time
import warnings
import zlib
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

import bandwise as bw

SELECTORS = "cv gcv shibata aic fpe rice aicc rsc mse fg_rot rsw_rot rot irot dpi ste adaptive"
KERNELS = "biweight triweight tricube triangular uniform gaussian"
# The rows of each data set, and the cycles of its pattern.
SIZES = {
    "tiny": (25, 3),
    "plain": (150, 5),
    "ties": (150, 5),
    "nulls": (150, 5),
    "skewed": (150, 5),
    "medium": (700, 8),
    "series": (700, 25),
    "zoned": (240, 10),
    "large": (6_000, 20),
    "large_series": (6_000, 250),
    "huge": (30_000, 20),
}
SMALL = [name for name, (rows, _) in SIZES.items() if rows < 1000]
LARGE = [name for name in SIZES if name not in SMALL]
SHARES = np.array([0.0, 0.013, 0.2, 0.41, 0.5, 0.77, 0.96, 1.0])


class Data:
    def __init__(self, name):
        rows, self.cycles = SIZES[name]
        random = np.random.default_rng(zlib.crc32(name.encode()))
        self.is_timed = name == "zoned"
        u, noise = random.random(rows), random.normal(0, 0.3, rows)
        if "series" in name or self.is_timed:
            u = np.arange(rows) / rows
        if "series" in name:
            noise = np.array(list(itertools.accumulate(noise, lambda a, b: 0.7 * a + b)))
        if name == "ties":
            u = np.floor(u * 30) / 30
        signal = np.sin(7 * u) + 0.4 * np.sin(2 * np.pi * self.cycles * u)
        if name == "skewed":
            u, noise = np.expm1(6 * u) / np.expm1(6), noise * (0.3 + 2 * u)
        if name in ("nulls", "large"):
            noise[::37] += 4
        self.x = self.at(u)
        self.y = {
            "gaussian": signal + noise,
            "binomial": 1.0 * (random.random(rows) < 1 / (1 + np.exp(-signal - noise))),
            "poisson": 1.0 * random.poisson(np.exp(1 + signal + noise / 3)),
            "gamma": random.gamma(5, np.exp(signal + noise / 3) / 5),
        }
        self.weights = random.lognormal(0, 0.5, rows)
        if name == "nulls":
            self.x[3::41], self.weights[7::43], self.weights[9] = np.nan, 0, np.nan
            for y in self.y.values():
                y[5::19] = np.nan

    def at(self, shares):
        if not self.is_timed:
            return 5 + 10 * np.asarray(shares)
        # The clocks go forward on the fifth day.
        start = dt.datetime(2024, 3, 27, tzinfo=dt.timezone.utc)
        times = [start + self.length(float(share)) for share in shares]
        return pl.Series(times).dt.convert_time_zone("Europe/Berlin")

    def length(self, share):
        return dt.timedelta(minutes=round(14_400 * share)) if self.is_timed else 10 * share

    def cycle(self, count=1):
        return f"{count}d" if self.is_timed else self.length(count / self.cycles)


data = cache(Data)

# Each setting is a keyword and its value, or a function of the data that gives it.
SETTINGS = {
    **{name: ("bandwidth", name) for name in SELECTORS.split()},
    "limits": ("bandwidth", lambda it: bw.Selector("cv", lower=it.length(0.3))),
    "fixed": ("bandwidth", lambda it: it.length(0.12)),
    "narrow": ("bandwidth", lambda it: it.length(0.01)),
    "k": ("bandwidth", lambda _: bw.Neighbors(15)),
    "fraction": ("bandwidth", lambda _: bw.Neighbors(fraction=0.3)),
    "neighbors": ("bandwidth", lambda _: bw.Neighbors()),
    "neighbors_cv": ("bandwidth", lambda _: bw.Neighbors("cv")),
    "varying": (
        "bandwidth",
        lambda it: bw.Varying(it.at([0, 1]), [it.length(0.05), it.length(0.18)]),
    ),
    **{name: ("kernel", name) for name in KERNELS.split()},
    **{f"degree_{it}": ("degree", it) for it in (0, 2, 3, "auto")},
    **{f"derivative_{it}": ("derivative", it) for it in (1, 2)},
    **{name: ("family", name) for name in ("binomial", "poisson", "gamma")},
    "robust": ("robust", 2),
    "nan": ("sparse", "nan"),
    **{name: ("noise", name) for name in ("independent", "correlated")},
    **{f"quantile_{it}": ("quantile", it) for it in (0.5, 0.9)},
    "period": ("period", lambda it: it.cycle()),
    "season": ("season", lambda it: it.cycle()),
    "seasons": ("season", lambda it: [it.cycle(), it.cycle(2)]),
    "past": ("side", "past"),
    "weights": ("weights", lambda it: it.weights),
}
# Those that change the steps of a fit, and so meet each other on more data sets.
CENTRAL = [
    "adaptive",
    "cv",
    "fixed",
    "k",
    "degree_auto",
    "derivative_1",
    "poisson",
    "robust",
    "correlated",
    "quantile_0.9",
    "period",
    "season",
    "past",
    "weights",
]


def options(name, settings):
    pairs = (SETTINGS[setting] for setting in settings)
    return {key: value(data(name)) if callable(value) else value for key, value in pairs}


def combinations(settings, size):
    found = itertools.combinations(settings, size)
    return [it for it in found if len({SETTINGS[setting][0] for setting in it}) == size]


def flattened(path, value):
    """Pairs of a path and an array of floats or a text, which need no bandwise to open."""
    fields = {
        bw.Selection: "bandwidth degree method status score curve details",
        bw.Noise: "kind sigma time effective_rows",
        bw.Varying: "x h",
    }
    for kind, names in fields.items():
        if isinstance(value, kind):
            value = {name: getattr(value, name) for name in names.split()}
    if isinstance(value, pl.Series) and value.dtype == pl.Struct:
        value = value.struct.unnest()
    if isinstance(value, pl.DataFrame):
        value = {"schema": str(value.schema), **value.to_dict()}
    if isinstance(value, pl.Series) and value.dtype == pl.List:
        yield from flattened(path, value.explode(empty_as_null=True))
    elif isinstance(value, dict | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from flattened(f"{path}.{key}", item)
    else:
        array = np.asarray(value)
        if array.dtype == object and array.size and isinstance(array.flat[0], dt.timedelta):
            array = array.astype("m8[us]")
        is_number = array.dtype.kind in "fiubmM"
        yield path, array.astype(float) if is_number else repr(array.tolist())


def attempt(path, action, found):
    """The action's result, or None if it fails. Its error and warnings go into `found`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return action()
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A panic is no Exception.
            found[path] = (type(error).__name__, str(error))
        finally:
            for index, it in enumerate(caught):
                found[f"{path}.warning{index}"] = (it.category.__name__, str(it.message))


def read(readings):
    found = {}
    for path, action in readings.items():
        if (value := attempt(path, action, found)) is not None:
            found.update(flattened(path, value))
    return found


def attributes(fit, names):
    return {name: partial(getattr, fit, name) for name in names.split()}


def smooth_readings(name, is_thorough, fit):
    inside, outside = data(name).at(SHARES), data(name).at([-0.5, -0.02, 1.02, 1.5])
    names = "bandwidth degree selection n fitted residuals leverage df sigma r2 noise seasonal"
    readings = attributes(fit, names) | {
        "predict": lambda: fit.predict(inside),
        "predict_outside": lambda: fit.predict(outside),
        "slope": lambda: fit.predict(inside, derivative=1),
        "standard_error": lambda: fit.standard_error(inside),
        "standard_error_outside": lambda: fit.standard_error(outside),
        "interval": lambda: fit.interval(inside),
        "prediction_interval": lambda: fit.prediction_interval(inside, level=0.9),
        "spread": lambda: fit.spread(inside),
        "cv": lambda: fit.criterion("cv"),
        "curve": lambda: fit.curve(9),
    }
    if is_thorough:
        readings |= {
            "aicc": lambda: fit.criterion("aicc"),
            "standard_error_rows": fit.standard_error,
            "simultaneous": lambda: fit.interval(inside, simultaneous=True),
            "bootstrap": lambda: fit.interval(inside, method="bootstrap", progress=False),
            "summary": fit.summary,
        }
    return readings


def smooth(name, settings):
    given = options(name, settings)
    return bw.smooth(data(name).x, data(name).y[given.get("family", "gaussian")], **given)


def smooth_cases():
    plan = [(name, it) for name in SMALL for it in [(), *combinations(SETTINGS, 1)]]
    plan += [(name, it) for name in LARGE[:2] for it in [(), *combinations(CENTRAL, 1)]]
    plan += [("huge", it) for it in [(), ("cv",), ("adaptive",), ("robust",), ("season",)]]
    # A hash, and not a count, gives each its data, so that a new setting moves no other case.
    for pool, size, sets in [(SETTINGS, 2, 1), (CENTRAL, 2, 4), (CENTRAL, 3, 1)]:
        for it in combinations(pool, size):
            first = zlib.crc32(repr(it).encode())
            plan += [(SMALL[(first + step) % len(SMALL)], it) for step in range(sets)]
    for name, settings in plan:
        title = " ".join(["smooth", name, *sorted(settings)])
        is_thorough = SIZES[name][0] < 200 and zlib.crc32(title.encode()) % 12 == 0
        yield title, partial(smooth, name, settings), partial(smooth_readings, name, is_thorough)


def query(function, name, settings):
    given = options(name, settings)
    y = data(name).y[given.get("family", "gaussian")]
    frame = pl.DataFrame({"x": data(name).x, "y": y, "w": data(name).weights}).fill_nan(None)
    # The last group is too small to fit.
    frame = frame.with_columns(group=np.append(np.arange(len(y) - 1) % 2, 2))
    if "weights" in given:
        given["weights"] = "w"
    if function == "decompose":
        given.setdefault("season", data(name).cycle())
    if function == "bandwidth":
        given["method"] = given.pop("bandwidth", "auto")
    columns = {"density": ["y"], "joint_density": [["w", "y"]], "regress_fit": [["x"], "y"]}
    result = getattr(bw.expr, function)(*columns.get(function, ["x", "y"]), **given)
    return frame.group_by("group", maintain_order=True).agg(result.alias("result"))


def expression_cases():
    functions = "smooth fit decompose prediction_interval bandwidth local_bandwidth summary noise"
    plan = [
        (function, SMALL[zlib.crc32(repr((function, it)).encode()) % len(SMALL)], it)
        for function in [*functions.split(), "curve"]
        for it in [(), *combinations(CENTRAL, 1)]
        if function not in ("local_bandwidth", "noise") or "bandwidth" not in options("tiny", it)
    ]
    plan += [(function, "nulls", ()) for function in ("density", "joint_density", "regress_fit")]
    for function, name, settings in plan:
        title = " ".join(["expr", function, name, *settings])
        yield title, partial(query, function, name, settings), lambda it: {"frame": lambda: it}


def density_readings(fit):
    at = np.array([-1, 0.05, 0.3, 1, 2.5, 9])
    return attributes(fit, "bandwidth selection") | {
        **{name: partial(getattr(fit, name), at) for name in ("pdf", "logpdf", "cdf")},
        "slope": lambda: fit.pdf(at, derivative=1),
        "quantile": lambda: fit.quantile(SHARES[1:-1]),
        "modes": fit.modes,
        "sample": lambda: fit.sample(9, seed=1),
        "curve": lambda: fit.curve(17),
    }


def joint_readings(rows, fit):
    return attributes(fit, "bandwidth selection") | {
        "pdf": lambda: fit.pdf(rows[:20]),
        "logpdf": lambda: fit.logpdf(3 * rows[:20]),
        "sample": lambda: fit.sample(9, seed=1),
        "levels": fit.levels,
    }


def density_cases():
    random = np.random.default_rng(1)
    selectors = ["auto", "adaptive", "nrd0", "normal", "ucv", "bcv", "sj", "sj_dpi", "isj", 0.3]
    for rows in (25, 700, 50_000):
        x = random.gamma(2, 0.6, rows)
        shapes = {
            "plain": {},
            "bounds": {"bounds": (0, None)},
            "period": {"period": 3},
            "log": {"transform": "log"},
            "logit": {"transform": "logit", "bounds": (0, 20)},
            "weights": {"weights": random.random(rows), "kernel": "biweight"},
            "counts": {"counts": random.integers(1, 4, rows)},
        }
        for bandwidth, shape in itertools.product(selectors[: 10 if rows == 700 else 2], shapes):
            make = partial(bw.density, x, bandwidth=bandwidth, **shapes[shape])
            yield f"density {rows} {bandwidth} {shape}", make, density_readings
    for rows, columns in [(60, 2), (150, 3), (3000, 2)]:
        x = random.normal(size=(rows, columns)).cumsum(axis=1)
        for bandwidth in ["auto", "normal", 0.4, "plugin", "ucv", "bcv"][: 3 if rows > 200 else 6]:
            make = partial(bw.density, x, bandwidth=bandwidth, progress=False)
            yield f"joint {rows}x{columns} {bandwidth}", make, partial(joint_readings, x)


def regress_readings(at, fit):
    names = "bandwidth degree selection fitted residuals leverage df sigma r2"
    methods = ("predict", "gradient", "standard_error", "interval")
    readings = attributes(fit, names) | {name: partial(getattr(fit, name), at) for name in methods}
    return readings | {"cv": lambda: fit.criterion("cv")}


def regress_cases():
    random = np.random.default_rng(2)
    for rows, names in [(80, "a"), (700, "a"), (80, "ab"), (90, "ag"), (90, "abgo"), (6000, "ab")]:
        a, b, level = random.random(rows), random.random(rows), random.integers(0, 3, rows)
        columns = {"a": a, "b": b, "g": random.choice(["p", "q"], rows), "o": level}
        frame = pl.DataFrame({name: columns[name] for name in names})
        y = np.sin(5 * a) + b * b + 0.3 * level + random.normal(0, 0.3, rows)
        fixed = {"bandwidth": [0.15] * len(names)}
        variants = {
            "cv": {},
            "fixed": fixed,
            "constant": fixed | {"degree": 0},
            "quadratic": fixed | {"degree": 2},
            "weights": fixed | {"weights": random.random(rows)},
            "robust": fixed | {"robust": 2},
        }
        if rows < 1000:
            variants |= {
                "aicc": {"bandwidth": "aicc"},
                "compact": {"kernel": "epanechnikov"},
                "robust_cv": {"robust": 2},
                "bounds": fixed | {"bounds": "range"},
                "poisson": fixed | {"family": "poisson", "y": random.poisson(np.exp(y))},
            }
        if rows < 100 and len(names) < 3:
            variants["degrees"] = {"degree": "auto", "max_degree": 2}
            variants["neighbors"] = {"bandwidth_type": "generalized_nn"}
        for variant, given in variants.items():
            given = {"y": y, "ordered": ["o"] * ("o" in names), "progress": False} | given
            make, readings = (
                partial(bw.regress, frame, **given),
                partial(regress_readings, frame[:9]),
            )
            yield f"regress {rows} {names} {variant}", make, readings


def cases():
    """By title, a function that fits, and one that gives the readings of that fit."""
    found = (smooth_cases(), expression_cases(), density_cases(), regress_cases())
    return {title: rest for title, *rest in itertools.chain(*found)}


def read_stored(stored, readings):
    found = {}
    if (fit := attempt("open", partial(pickle.loads, stored), found)) is not None:
        names = "bandwidth selection fitted seasonal predict standard_error spread noise pdf"
        found |= read({name: it for name, it in readings(fit).items() if name in names.split()})
    return {f"stored.{path}": value for path, value in found.items()}


def record(file):
    results, pickles, start = {}, {}, time.perf_counter()
    for title, (make, readings) in cases().items():
        found = results[title] = {}
        if (fit := attempt("fit", make, found)) is None:
            continue
        # Pickled first, so that it holds nothing that a reading has cached.
        stored = None if title.startswith("expr") else pickle.dumps(fit)
        found |= read(readings(fit))
        if stored:
            pickles[title] = stored
            found |= read_stored(stored, readings)
    file.write_bytes(pickle.dumps({"results": results, "pickles": pickles}))
    refused = sum("fit" in found for found in results.values())
    print(f"{len(results)} cases, {refused} refused, in {time.perf_counter() - start:.0f} s")


def difference(a, b):
    """The largest difference over the largest finite size, or infinity if they are unlike."""
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape):
        return np.inf
    finite = np.isfinite(a) & np.isfinite(b)
    if not np.array_equal(a[~finite], b[~finite], equal_nan=True):
        return np.inf
    a, b = a[finite], b[finite]
    return np.abs(a - b).max() / np.abs([a, b]).max() if (a != b).any() else 0.0


def is_identical(a, b):
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        a, b = (np.where(np.isnan(it), np.nan, it) for it in (a, b))
        return a.shape == b.shape and a.tobytes() == b.tobytes()
    return type(a) is type(b) and a == b


def shown(value):
    return np.array2string(value, threshold=4, edgeitems=2) if np.ndim(value) else str(value)


def report(heading, first, second, tolerance):
    """Prints how two sets of results differ, and returns whether by more than rounding."""
    counts, lines, largest = Counter(), {"values": [], "errors": []}, (0.0, "")
    for title in sorted(first.keys() & second.keys()):
        old, new = first[title], second[title]
        paths = [it for it in old | new if not is_identical(old.get(it), new.get(it))]
        # Where only one fit is refused, the other's readings say no more.
        paths = ["fit"] if "fit" in paths else paths
        faults = {"values": [], "errors": []}
        for path in paths:
            a, b = old.get(path), new.get(path)
            if isinstance(a, tuple) or isinstance(b, tuple):
                faults["errors"].append(f"{path}: {a} -> {b}")
            elif (size := difference(a, b)) <= tolerance:
                largest = max(largest, (size, f"{title}: {path}"))
            else:
                change = f"{size:.1e}" if size < np.inf else f"{shown(a)} -> {shown(b)}"
                faults["values"].append(f"{path} {change}")
        for kind, found in faults.items():
            more = f"; and {len(found) - 5} more" * (len(found) > 5)
            lines[kind] += [f"  {title}: {'; '.join(found[:5])}{more}"] * bool(found)
        counts["other" if any(faults.values()) else "rounding" if paths else "identical"] += 1
    print(f"{heading}: {counts['identical']} bit-identical, {counts['rounding']} within rounding,")
    print(f"  {counts['other']} different, {len(first.keys() ^ second.keys())} on one side only")
    if largest[1]:
        print(f"Largest rounding difference: {largest[0]:.1e}, in {largest[1]}")
    for kind, label in [("values", "Changed values"), ("errors", "Changed errors and warnings")]:
        if lines[kind]:
            print(f"{label}, in {len(lines[kind])} cases:", *lines[kind], sep="\n")
    return counts["other"] > 0 or first.keys() != second.keys()


def compare(a, b, tolerance, no_pickles):
    first, second = (pickle.loads(file.read_bytes()) for file in (a, b))
    differs = report("Results", first["results"], second["results"], tolerance)
    if not no_pickles:
        known, old, new = cases(), {}, {}
        for title in first["pickles"].keys() & known.keys():
            found = first["results"][title]
            old[title] = {path: it for path, it in found.items() if path.startswith("stored.")}
            new[title] = read_stored(first["pickles"][title], known[title][1])
        differs |= report(f"Pickles of {a.name}, opened here", old, new, tolerance)
    return int(differs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    command = commands.add_parser("record")
    command.add_argument("file", type=Path)
    command.set_defaults(run=record)
    command = commands.add_parser("compare")
    command.add_argument("a", type=Path)
    command.add_argument("b", type=Path)
    command.add_argument("--tolerance", type=float, default=1e-9, help="what counts as rounding")
    command.add_argument("--no-pickles", action="store_true", help="do not open A's fits")
    command.set_defaults(run=compare)
    arguments = vars(parser.parse_args())
    sys.exit(arguments.pop("run")(**arguments))
