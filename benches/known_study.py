"""Monotone curves, subjects, angles and fans of quantiles: the table of docs/studies/curves.md.

Give `tuning` for the problems that the constants are set on, and then any of the sections. The
worst fits are drawn in benches/.cache.
"""

import contextlib
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from known_problems import LEVELS, check_loss, held_out, monotone_plots, plots, rising_samples
from matplotlib.figure import Figure
from real_data import CACHE, seed
from real_study import folds, geometric_mean
from scipy.optimize import isotonic_regression
from timing import Floats, clock, medians, sine

import bandwise as bw

HALF = "tuning" if "tuning" in sys.argv else "reporting"
SAMPLES = 200
RISING = {"monotone": "increasing"}


def draw(file: str, ratios: dict[str, float], plot: Callable[..., object]) -> None:
    figure = Figure(figsize=(20, 14), layout="constrained")
    worst = sorted(ratios, key=ratios.get, reverse=True)
    for axes, name in zip(figure.subplots(4, 5).flat, worst, strict=False):
        plot(name, axes)
        axes.set_title(f"{name}: {ratios[name]:.2f}")
    figure.savefig(CACHE / f"{file}.png", dpi=70)


def report(name: str, ratios: dict[str, float]) -> None:
    values = np.array([it for it in ratios.values() if np.isfinite(it)])
    mean, middle = geometric_mean(values), np.median(values)
    print(f"{name}, {len(values)}: {mean:.3f}, median {middle:.3f}, worst {values.max():.2f}")


def rising() -> None:
    errors: dict[tuple[str, int], Floats] = defaultdict(lambda: np.zeros(3))
    for name, x, y, truth in rising_samples(HALF):
        steps = isotonic_regression(y[np.argsort(x)]).x[np.argsort(np.argsort(x))]
        fits = [bw.smooth(x, y, **RISING).fitted, bw.smooth(x, y).fitted, steps]
        errors[name, len(x)] += np.mean((fits - truth) ** 2, axis=1)
    for column, other in enumerate(["the free fit", "isotonic regression"], 1):
        report(f"over {other}", {str(k): it[0] / it[column] for k, it in errors.items()})


def pygam(x: Floats, y: Floats, at: Floats) -> Floats:
    from pygam import LinearGAM, s

    place, size = (lambda it: ((it - x.min()) / np.ptp(x))[:, None]), y.std()
    model = LinearGAM(s(0, constraints="monotonic_inc"))
    with contextlib.redirect_stdout(None):
        return size * model.gridsearch(place(x), y / size, progress=False).predict(place(at))


def monotone() -> None:
    samples, ratios = monotone_plots(HALF), {}
    for name, sample in samples.items():
        errors = np.zeros(2)
        for x, y, at, wanted in held_out(name, *sample):
            fits = [bw.smooth(x, y, **RISING).predict(at), pygam(x, y, at)]
            errors += np.sum((fits - wanted) ** 2, axis=1)
        ratios[name] = errors[0] / errors[1]
    report("over pyGAM", ratios)
    draw("monotone", ratios, lambda name, ax: bw.smooth(*samples[name], **RISING).plot(ax))


def visits(kind: str, count: int, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The subject, x and noise of each row."""
    rows = random.geometric(0.1, count) if kind == "unequal" else np.full(count, 20)
    subject = np.repeat(np.arange(count), rows)
    x, (level, slope) = random.random(len(subject)), random.normal(size=(2, count))
    if kind == "same x":
        x = np.tile(np.linspace(0, 1, 20), count)
    elif kind == "own spells":
        x = (random.uniform(-0.2, 0.9, count)[subject] + 0.3 * x) % 1
    own = level[subject] + (kind == "own slopes") * 3 * slope[subject] * (x - 0.3)
    return subject, x, own + random.normal(0, 0.5, len(x))


def subjects() -> None:
    random, at = np.random.default_rng(seed(HALF)), np.linspace(0.05, 0.95, 19)
    print("| subjects | rows | covers | as a band | without `subject` | error over that without |")
    for count in (20, 60):
        for kind in ["random x", "same x", "unequal", "own spells", "own slopes"]:
            found = []
            for _ in range(SAMPLES):
                subject, x, noise = visits(kind, count, random)
                fits = [bw.smooth(x, np.sin(5 * x) + noise, subject=it) for it in (subject, None)]
                ends = [it.interval(at) for it in fits] + [fits[0].interval(at, simultaneous=True)]
                held = [
                    (lower < np.sin(5 * at)) & (np.sin(5 * at) < upper) for lower, upper in ends
                ]
                errors = [np.mean((it.predict(at) - np.sin(5 * at)) ** 2) for it in fits]
                found.append([held[0].mean(), held[2].all(), held[1].mean(), *errors])
            *shares, own, other = np.mean(found, axis=0)
            print(
                f"| {count} | {kind} |", *(f"{it:.0%} |" for it in shares), f"{own / other:.2f} |"
            )


def winds() -> None:
    """Spells of ten days at two stations, from NREL's typical years."""
    ratios, samples = {}, {}
    for station in ["723170TYA.CSV", "703165TY.csv"]:
        table = pd.read_csv(files("pvlib") / "data" / station, skiprows=1)
        angles = table["Wdir (degrees)"].where(table["Wspd (m/s)"] > 0).to_numpy()
        for start in range(240 * (HALF == "tuning"), len(angles) - 240, 480):
            hours = np.flatnonzero(np.isfinite(angles[start : start + 240]))
            samples[f"{station} {start}"] = hours.astype(float), angles[start + hours]
    for name, sample in samples.items():
        errors = np.zeros(2)
        for x, y, at, wanted in held_out(name, *sample):
            parts = [bw.smooth(x, it(np.radians(y))).predict(at) for it in (np.sin, np.cos)]
            fits = [bw.smooth(x, y, y_period=360).predict(at), np.degrees(np.arctan2(*parts))]
            errors += np.sum(1 - np.cos(np.radians(fits - wanted)), axis=1)
        ratios[name] = errors[0] / errors[1]
    report("over smoothed sines and cosines", ratios)
    draw("winds", ratios, lambda name, ax: bw.smooth(*samples[name], y_period=360).plot(ax))


def rqss(samples: dict[str, tuple[Floats, Floats]]) -> dict[str, float]:
    rows = pd.concat(
        pd.DataFrame({"sample": index, "fold": folds(name, len(x)), "x": x, "y": y})
        for index, (name, (x, y)) in enumerate(samples.items())
    )
    if not (out := CACHE / f"rqss-{HALF}.csv").exists():
        with tempfile.TemporaryDirectory() as folder:
            rows.to_csv(given := Path(folder, "rows.csv"), index=False)
            script = Path(__file__).with_name("known_peers.R")
            subprocess.run(["Rscript", script, given, out, *map(str, LEVELS)], check=True)
    found = pd.read_csv(out).groupby(rows["sample"].to_numpy())
    each = zip(samples.items(), found, strict=True)
    return {name: check_loss(it.to_numpy(), y) for (name, (_, y)), (_, it) in each}


def quantiles() -> None:
    samples, own, apart = plots(HALF), defaultdict(float), defaultdict(float)
    for name, sample in samples.items():
        for x, y, at, wanted in held_out(name, *sample):
            own[name] += check_loss(bw.quantiles(x, y, LEVELS).predict(at), wanted)
            each = [bw.smooth(x, y, quantile=it).predict(at) for it in LEVELS]
            apart[name] += check_loss(np.transpose(each), wanted)
    report("over separate fits", ratios := {name: own[name] / apart[name] for name in own})
    draw("quantiles", ratios, lambda name, ax: bw.quantiles(*samples[name], LEVELS).plot(ax))
    report("over rqss", {name: own[name] / it for name, it in rqss(samples).items()})


def speed() -> None:
    for rows in (100, 10_000, 1_000_000):
        x, y = sine(rows)
        subject = np.arange(rows) // 10

        def times(*works: Callable[[], object], rows: int = rows) -> Floats:
            found = medians([clock(it) for it in works], 3 if rows > 10_000 else 15)
            return (np.array(found[1:]) / found[0]).round(1)

        def fit(y: Floats = y + 8 * x, x: Floats = x, **options: object) -> Callable[[], object]:
            return lambda: bw.smooth(x, y, **options).fitted

        others = times(fit(), fit(**RISING), fit(subject=subject), fit(y_period=4))
        fan = times(fit(y, quantile=0.75), lambda x=x, y=y: bw.quantiles(x, y, LEVELS).fitted)
        print(f"{rows} rows: monotone, subject, y_period in free fits {others}; seven levels {fan}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in (rising, monotone, subjects, winds, quantiles, speed):
        if section.__name__ in sys.argv or not set(sys.argv[1:]) - {"tuning"}:
            section()
