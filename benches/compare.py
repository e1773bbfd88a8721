"""Runs bandwise beside each installed peer, and writes the figures of docs/performance.md."""

import json
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from timing import best_time, peak_bytes, sine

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


def in_new_process(*arguments: str, threads: int = 2) -> list[float]:
    """Thread pools and the allocator's peak belong to a process."""
    limits = dict.fromkeys(["BANDWISE_NUM_THREADS", "POLARS_MAX_THREADS"], str(threads))
    return json.loads(
        subprocess.check_output([sys.executable, __file__, *arguments], env=os.environ | limits)
    )


def our_times() -> list[float]:
    from races import races

    # A shared machine's load comes in bursts, so each job's runs are spread over the whole time.
    rounds = [[best_time(race.ours, 12, 0.7) for race in races()] for _ in range(4)]
    return np.min(rounds, 0).tolist()


def growth(method: str) -> list[float]:
    """The bytes a row at the larger size, and the seconds at both."""
    is_binomial = method == "binomial"
    x, y = sine(10**6 if is_binomial else 10**7)
    y, options = (y > 0, {"family": method}) if is_binomial else (y, {"bandwidth": method})
    large, small = (
        lambda rows=rows: bw.smooth(x[:rows], y[:rows], **options).fitted
        for rows in (len(x), len(x) // 10)
    )
    return [peak_bytes(large) / len(x), best_time(large, 3, 1.5), best_time(small, 9, 1)]


def peers() -> str:
    from races import races

    rows, ratios = [], {}
    for race, one, two in zip(
        races(), in_new_process("ours", threads=1), in_new_process("ours"), strict=True
    ):
        try:
            seconds, error = race.theirs()
        except (ImportError, FileNotFoundError, subprocess.CalledProcessError) as reason:
            print(f"skipping {race.peer}: {reason}", file=sys.stderr)
            continue
        ratios[f"{race.work}, against {race.peer}"] = seconds / two
        times = [
            milliseconds(two),
            f"{milliseconds(one)} ({one / two:.1f})",
            race.peer,
            milliseconds(seconds),
        ]
        rows.append(
            [
                race.work,
                *times,
                f"{error:.0e}".replace("nan", ""),
                f"**{seconds / two:.3g}**",
                str(race.target or ""),
            ]
        )
    figure, ax = plt.subplots(figsize=(9, 0.3 * len(ratios) + 0.8), layout="constrained")
    ax.bar_label(
        ax.barh(list(ratios), np.array(list(ratios.values())) - 1, left=1),
        [f" {ratio:.3g} " for ratio in ratios.values()],
    )
    ax.set(xscale="log", xlabel="the peer's time over bandwise's", xlim=(0.1, 5000))
    ax.invert_yaxis()
    figure.savefig(PAGE.with_suffix(".png"), dpi=90)
    return table(
        [
            "work",
            "two threads",
            "one thread (over two)",
            "peer",
            "its time",
            "its error",
            "ratio",
            "target",
        ],
        rows,
    )


def scaling() -> str:
    def row(method: str) -> list[str]:
        memory, large, small = in_new_process("growth", method)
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


def designs() -> str:
    (even, y), random = sine(10**6), np.random.default_rng(4)
    noise, methods = y - np.sin(5 * np.pi * even), [0.01, "dpi", "auto", "cv"]

    def times(x: np.ndarray) -> np.ndarray:
        y = np.sin(5 * np.pi * x) + noise
        return np.array(
            [best_time(lambda m=m: bw.smooth(x, y, bandwidth=m).fitted, 7, 1) for m in methods]
        )

    others = {
        "sorted": np.sort(even),
        "five clusters, jitter 1e-7": random.integers(0, 5, 10**6) / 4 + 1e-7 * even,
        "tied, 1,001 values": even.round(3),
        "lognormal": random.lognormal(size=10**6),
        "Cauchy": random.standard_cauchy(10**6),
    }
    base = times(even)
    rows = [[name, *(f"{ratio:.1f}" for ratio in times(x) / base)] for name, x in others.items()]
    sort, read = best_time(lambda: bw.smooth(even, y, bandwidth=0.01)), best_time(lambda: even @ y)
    floor = (
        f"A fixed-bandwidth fit of a million even rows takes {milliseconds(base[0])}, which is "
        f"{base[0] / (sort + read):.1f} times the floor of sorting\n"
        f"them ({milliseconds(sort)}) and reading them once ({milliseconds(read)})."
    )
    return table(["x, 1e6 rows", "fixed", *methods[1:]], rows) + "\n\n" + floor


def main(sections: list[str]) -> None:
    for section in (peers, scaling, designs):
        if section.__name__ in sections or not sections:
            print(text := section(), end="\n\n", flush=True)
            between = f"(?s)(<!-- {section.__name__} -->\n).*?(<!-- end -->)"
            PAGE.write_text(re.sub(between, rf"\1\n{text}\n\n\2", PAGE.read_text()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["ours"]:
            print(json.dumps(our_times()))
        case ["growth", method]:
            print(json.dumps(growth(method)))
        case sections:
            main(sections)
