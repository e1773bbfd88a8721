"""How often each kind of 95% interval holds the truth, for docs/studies/intervals.md.

Give the number of samples, that for the bootstrap, and then any of the fits' names. The tests run a
few samples of each.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

import bandwise as bw

ROWS = 500
WEEK = 7 / ROWS
KINDS: dict[str, dict[str, Any]] = {
    "pointwise": {},
    "band": {"simultaneous": True},
    "bootstrap": {"method": "bootstrap"},
    "bootstrap band": {"method": "bootstrap", "simultaneous": True},
}


def wave(x: np.ndarray) -> np.ndarray:
    return np.sin(4 * np.pi * x)


class Fit(NamedTuple):
    options: dict[str, Any]
    link: Callable[[np.ndarray], np.ndarray] = wave
    is_even: bool = False
    memory: float = 0.0

    def distribution(self, x: np.ndarray) -> Any:
        """That of y at x. Normal noise is twice as large at the middle as at the ends."""
        link = self.link(x)
        if season := self.options.get("season"):
            link = link + np.cos(2 * np.pi * x / season)
        return {
            None: lambda: stats.norm(link, 0.45 - 0.15 * np.cos(2 * np.pi * x)),
            "binomial": lambda: stats.bernoulli(expit(link)),
            "poisson": lambda: stats.poisson(4 * np.exp(link)),
            "gamma": lambda: stats.gamma(3, scale=np.exp(link) / 3),
        }[self.options.get("family")]()

    def truth(self, x: np.ndarray) -> np.ndarray:
        if "derivative" in self.options:
            return (self.link(x + 1e-6) - self.link(x - 1e-6)) / 2e-6
        trend = self._replace(options=self.options | {"season": None}).distribution(x)
        return trend.ppf(self.options["quantile"]) if "quantile" in self.options else trend.mean()

    def sample(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x = (np.arange(ROWS) + 0.5) / ROWS if self.is_even else np.sort(random.random(ROWS))
        steps = random.normal(0, np.sqrt(1 - self.memory**2), 2 * ROWS)
        noise = lfilter([1], [1, -self.memory], steps)[ROWS:]
        y = self.distribution(x).ppf(stats.norm.cdf(noise))
        return x, y + 30 * (random.random(ROWS) < 0.01 * ("robust" in self.options))


PAST = {"side": "past"}
FITS = {
    "the default": Fit({}),
    "a gentle curve": Fit({}, lambda x: np.exp(1.5 * x) / 2),
    "a broad peak": Fit({}, lambda x: x + 2 * np.exp(-100 * (x - 0.5) ** 2)),
    "shared noise": Fit({}, is_even=True, memory=0.6),
    "a slope": Fit({"derivative": 1}),
    "Gaussian kernel": Fit({"kernel": "gaussian"}),
    "adaptive": Fit({"bandwidth": "adaptive"}),
    "robust": Fit({"robust": 3}),
    **{name: Fit({"family": name}) for name in ("binomial", "poisson", "gamma")},
    "robust gamma": Fit({"family": "gamma", "robust": 3}),
    **{f"quantile {it}": Fit({"quantile": it}) for it in (0.5, 0.95, 0.99)},
    "a circle": Fit({"period": 1}),
    "a season": Fit({"season": WEEK}, is_even=True),
    "two cycles of a season": Fit({"season": 0.49}, lambda x: 2 * x, is_even=True),
    "a season of counts": Fit({"season": WEEK, "family": "poisson"}, is_even=True),
    "the past": Fit(PAST, is_even=True),
    "the past, counts": Fit(PAST | {"family": "poisson"}, is_even=True),
    "the past, quantile 0.95": Fit(PAST | {"quantile": 0.95}, is_even=True),
}


def coverage(case: Fit, samples: int, resampled: int) -> dict[str, float]:
    """A band's is the share of samples in which it holds the whole curve. The bootstrap is slow,
    and runs on the first `resampled` alone.
    """
    found: dict[str, list[float]] = {kind: [] for kind in [*KINDS, "prediction"]}
    for seed in range(samples):
        x, y = case.sample(np.random.default_rng(seed))
        fit, at = bw.smooth(x, y, **case.options), x[::2]
        for kind, options in KINDS.items():
            if "method" not in options or seed < resampled:
                lower, upper = fit.interval(at, progress=False, **options)
                inside = (lower <= case.truth(at)) & (case.truth(at) <= upper)
                found[kind].append(inside.all() if "simultaneous" in options else inside.mean())
        # Just before a row, a one-sided fit has not seen it.
        lower, upper = fit.prediction_interval(x[1:] - 1e-9)
        new = case.distribution(x[1:])
        found["prediction"].append(np.mean(new.cdf(upper) - new.cdf(lower - 1e-9)))
    return {kind: float(np.mean(shares)) for kind, shares in found.items()}


def main(samples: str = "400", resampled: str = "100", *names: str) -> None:
    print(f"| fit | {' | '.join(KINDS)} | prediction |\n{'|---' * (len(KINDS) + 2)}|")
    for name in names or FITS:
        shares = coverage(FITS[name], int(samples), int(resampled)).values()
        print(f"| {name} | {' | '.join(f'{it:.0%}' for it in shares)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
