"""Runs bandwise beside each installed peer, and writes the figures of docs/performance.md."""

import json
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from timing import Floats, Worker, clock, medians, peak_bytes, seconds, sine

import bandwise as bw

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
METHODS = [
    "auto",
    "cv",
    "shibata",
    "aic",
    "fpe",
    "rice",
    "aicc",
    "rsc",
    "mse",
    "fg_rot",
    "rot",
    "irot",
    "dpi",
    "ste",
]


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [" | ".join(row) for row in [header, *rows]]
    return "\n".join(
        [f"| {lines[0]} |", "|---" * len(header) + "|", *(f"| {line} |" for line in lines[1:])]
    )


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.0f} ms" if seconds >= 0.01 else f"{1000 * seconds:.1f} ms"


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def with_threads(threads: int) -> dict[str, str]:
    """Thread pools and the allocator's peak belong to a process."""
    return os.environ | dict.fromkeys(["BANDWISE_NUM_THREADS", "POLARS_MAX_THREADS"], str(threads))


def serve() -> None:
    from races import races

    works = {entry.name: entry.work for race in races() for entry in race.entries}
    for name in sys.stdin:
        print(seconds(works[name.strip()]), flush=True)


def growth(method: str) -> list[float]:
    """The bytes a row at the larger size, and the seconds at both."""
    is_binomial = method == "binomial"
    x, y = sine(10**6 if is_binomial else 10**7)
    y, options = (y > 0, {"family": method}) if is_binomial else (y, {"bandwidth": method})
    large, small = (
        lambda rows=rows: bw.smooth(x[:rows], y[:rows], **options).fitted
        for rows in (len(x), len(x) // 10)
    )
    return [peak_bytes(large) / len(x), *medians([clock(large), clock(small)], 3)]


def panels() -> str:
    from panels import OPTIONS, SIZES, panel, rolling_mean, smooth

    def column(size: int) -> list[str]:
        frame = panel(size)
        works = [rolling_mean(frame), *(smooth(frame, it) for it in OPTIONS.values())]
        base, *times = medians([*map(clock, works)], 25)
        return [
            milliseconds(base),
            *(f"{milliseconds(it)}, **{ratio(it / base)}**" for it in times),
        ]

    rows = zip(["`rolling_mean`", *OPTIONS], *map(column, SIZES), strict=True)
    return table(["rows in a group", *(f"{it:,}" for it in SIZES)], map(list, rows))


def peers() -> str:
    from races import races

    workers = [Worker(sys.executable, __file__, "serve", env=with_threads(it)) for it in (2, 1)]
    rows, ratios = [], {}
    for race in races():
        ours = [partial(worker, entry.name) for entry in race.entries for worker in workers]
        try:
            peer = race.peer()
            theirs, *times = medians([peer.clock, *ours])
        except (ImportError, OSError) as reason:
            print(f"skipping {race.peer_name}: {reason}", file=sys.stderr)
            continue
        error = f"{peer.error():.0e}" if peer.error else ""
        for (name, _), two, one in zip(race.entries, times[::2], times[1::2], strict=True):
            ratios[f"{name}, against {race.peer_name}"] = theirs / two
            about = [race.peer_name, milliseconds(theirs), error]
            found = [f"**{ratio(theirs / two)}**", ratio(theirs / one)]
            rows.append([name, milliseconds(two), *about, *found])
    figure, ax = plt.subplots(figsize=(9, 0.3 * len(ratios) + 0.8), layout="constrained")
    ax.bar_label(
        ax.barh(list(ratios), np.array(list(ratios.values())) - 1, left=1),
        [f" {ratio(each)} " for each in ratios.values()],
    )
    ax.set(xscale="log", xlabel="the peer's time over bandwise's", xlim=(0.002, 50_000))
    ax.invert_yaxis()
    figure.savefig(PAGE.with_suffix(".png"), dpi=90)
    about = ["peer", "its time", "its error"]
    return table(["work", "time", *about, "ratio", "on one thread"], rows)


def scaling() -> str:
    def row(method: str) -> list[str]:
        command = [sys.executable, __file__, "growth", method]
        memory, large, small = json.loads(subprocess.check_output(command, env=with_threads(2)))
        name = "binomial cv, at a tenth of the sizes" if method == "binomial" else method
        return [
            name,
            milliseconds(small),
            milliseconds(large),
            f"{large / small:.1f}",
            f"{memory:.0f}",
        ]

    return table(
        ["selector, and fit", "1e6 rows", "1e7 rows", "ratio", "bytes a row"],
        map(row, [*METHODS, "binomial"]),
    )


def plane_works() -> dict[str, tuple[Callable[[int], object], int]]:
    from regress_speed import KINDS, mixed

    cloud = np.random.default_rng(0).normal(size=(10**6, 2))
    frame, y = mixed(50_000)

    def at_rows(rows: int) -> object:
        return bw.density(cloud[:rows], bandwidth=rows ** (-1 / 6)).pdf(cloud[:rows])

    return {
        "the plug-in matrix": (lambda rows: bw.density(cloud[:rows], bandwidth="plugin"), 10**6),
        "the density at every row": (at_rows, 10**6),
        "cv and fit, with two discrete columns more": (
            lambda rows: bw.regress(frame[:rows], y[:rows], **KINDS).fitted,
            len(y),
        ),
    }


def planes() -> str:
    works = plane_works()

    def row(name: str) -> list[str]:
        work, rows = works[name]
        small, large = medians([clock(partial(work, it)) for it in (rows // 10, rows)], 3)
        times = [milliseconds(large), milliseconds(small)]
        return [name, f"{rows:,}", *times, f"{large / small:.1f}"]

    return table(["two variables", "rows", "time", "a tenth of them", "ratio"], map(row, works))


def design_options() -> dict[str, dict[str, object]]:
    methods = {"fixed": 0.01, "dpi": "dpi", "auto": "auto", "cv": "cv"}
    columns = {name: {"bandwidth": it} for name, it in methods.items()}
    return columns | {
        f"fixed at {it}, degree 3": {"bandwidth": it, "degree": 3} for it in (0.2, 0.4)
    }


def awkward_samples() -> dict[str, tuple[Floats, Floats]]:
    (even, y), random = sine(10**6), np.random.default_rng(4)
    noise = y - np.sin(5 * np.pi * even)
    others = {
        "sorted": np.sort(even),
        "nine clusters, jitter 1e-7": random.integers(0, 9, 10**6) / 8 + 1e-7 * even,
        "tied, 1,001 values": even.round(3),
        "lognormal": random.lognormal(size=10**6),
        "Cauchy": random.standard_cauchy(10**6),
    }
    return {name: (x, np.sin(5 * np.pi * x) + noise) for name, x in others.items()}


def designs() -> str:
    columns, others = design_options(), awkward_samples()
    samples = [sine(10**6), *others.values()]

    def over_even(options: dict[str, object]) -> list[str]:
        clocks = [clock(lambda it=it: bw.smooth(*it, **options).fitted) for it in samples]
        base, *times = medians(clocks, 6)
        return [f"{time / base:.1f}" for time in times]

    rows = zip(others, *map(over_even, columns.values()), strict=True)
    return table(["x, 1e6 rows", *columns], map(list, rows))


def intervals() -> str:
    from races import by_group, curves

    def row(size: int) -> list[str]:
        works = [by_group(size), by_group(size, bw.expr.fit), curves(size)]
        smooth, *others = medians([*map(clock, works)], 8)
        return [f"{size:,}", milliseconds(smooth), *(ratio(it / smooth) for it in others)]

    header = ["rows in a group", "`expr.smooth`", "`expr.fit`", "`expr.curve`"]
    return table(header, map(row, [100, 1000, 10**6]))


def main(sections: list[str]) -> None:
    for section in (panels, peers, scaling, planes, designs, intervals):
        if section.__name__ in sections or not sections:
            print(text := section(), end="\n\n", flush=True)
            between = f"(?s)(<!-- {section.__name__} -->\n).*?(<!-- end -->)"
            PAGE.write_text(re.sub(between, rf"\1\n{text}\n\n\2", PAGE.read_text()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["serve"]:
            serve()
        case ["growth", method]:
            print(json.dumps(growth(method)))
        case sections:
            main(sections)
