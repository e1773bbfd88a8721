"""How often 95% intervals hold the truth, at the default bandwidth: for docs/intervals.md."""

import sys

import numpy as np
from problems import waves

import bandwise as bw

ROWS = 1000
AT = np.linspace(0, 1, 201)
CURVES = {
    "wavy": waves(2.5),
    "gentle": lambda x: np.exp(1.5 * x) / 2,
    "a peak": lambda x: x + 2 * np.exp(-100 * (x - 0.5) ** 2),
}
CASES = {
    **{name: (name, {}, {}) for name in CURVES},
    "wavy, its slope": ("wavy", {"derivative": 1}, {}),
    "wavy, Gaussian kernel": ("wavy", {"kernel": "gaussian"}, {}),
    "wavy, robust": ("wavy", {"robust": 3}, {}),
    "wavy, bootstrap": ("wavy", {}, {"method": "bootstrap"}),
    **{
        f"wavy, {family}": ("wavy", {"family": family}, {})
        for family in ("binomial", "poisson", "gamma")
    },
}


def hits(
    random: np.random.Generator, curve: str, options: dict, method: dict
) -> tuple[float, bool]:
    """The share of the curve within pointwise intervals, and whether a band holds all of it."""
    x, link, family = random.random(ROWS), CURVES[curve], options.get("family")
    inverse = {None: lambda eta: eta, "binomial": lambda eta: 1 / (1 + np.exp(-eta))}.get(
        family, np.exp
    )
    mean = inverse(link(x))
    y = {
        None: lambda: random.normal(mean, 0.1 + 0.6 * x),
        "binomial": lambda: random.binomial(1, mean),
        "poisson": lambda: random.poisson(mean),
        "gamma": lambda: random.gamma(3, mean / 3),
    }[family]()
    truth = (
        (link(AT + 1e-6) - link(AT - 1e-6)) / 2e-6 if "derivative" in options else inverse(link(AT))
    )
    fit = bw.smooth(x, y, **options)
    bands = [
        fit.interval(AT, simultaneous=whole, progress=False, **method) for whole in (False, True)
    ]
    pointwise, simultaneous = ((lower <= truth) & (truth <= upper) for lower, upper in bands)
    return pointwise.mean(), simultaneous.all()


def main(samples: int = 500) -> None:
    print("| case | pointwise | simultaneous |\n|---|---|---|")
    for name, case in CASES.items():
        random = np.random.default_rng(0)
        pointwise, simultaneous = np.mean([hits(random, *case) for _ in range(samples)], 0)
        print(f"| {name} | {pointwise:.1%} | {simultaneous:.1%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
