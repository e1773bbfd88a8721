"""The formulas of docs/formulas.md, written naively: the reference for every selector."""

from math import factorial

import numpy as np
from scipy.optimize import brentq

SHAPES = {
    "epanechnikov": lambda u: 1 - u**2,
    "biweight": lambda u: (1 - u**2) ** 2,
    "triweight": lambda u: (1 - u**2) ** 3,
    "tricube": lambda u: (1 - abs(u) ** 3) ** 3,
    "triangular": lambda u: 1 - abs(u),
    "uniform": lambda u: 1 + 0 * u,
}
PENALTIES = {
    "cv": lambda u: (1 - u) ** -2,
    "gcv": lambda u: (1 - u) ** -2,
    "shibata": lambda u: 1 + 2 * u,
    "aic": lambda u: np.exp(2 * u),
    "fpe": lambda u: (1 + u) / (1 - u),
    "rice": lambda u: np.where(u < 0.5, 1 / (1 - 2 * u), np.inf),
}


def shape(kernel, u):
    if kernel == "gaussian":
        return np.exp(-u * u / 2)
    return np.where(abs(u) < 1, SHAPES[kernel](u), 0)


class Constants:
    def __init__(self, kernel):
        reach = 12 if kernel == "gaussian" else 1
        self.step = reach / 4000
        self.u = (np.arange(-4000, 4000) + 0.5) * self.step
        self.k = shape(kernel, self.u) / self.integral(shape(kernel, self.u))

    def integral(self, values):
        return values.sum() * self.step

    def moments(self, orders):
        return np.vectorize(lambda j: self.integral(self.u**j * self.k))(orders)

    def gram(self, p):
        return self.moments(np.add.outer(range(p + 1), range(p + 1)))

    def equivalent(self, v, p):
        return (
            self.k * np.linalg.solve(self.gram(p), np.vander(self.u, p + 1, increasing=True).T)[v]
        )

    def balance(self, v, p):
        star = self.equivalent(v, p)
        bias = self.integral(self.u ** (p + 1) * star)
        return (2 * v + 1) * self.integral(star**2) / ((p + 1 - v) * bias**2)

    def c(self, v, p):
        return (factorial(p + 1) ** 2 * self.balance(v, p) / 2) ** (1 / (2 * p + 3))

    def adj(self, v, p):
        c = self.moments(np.arange(p + 1, 2 * p + 2))
        c_p = self.moments(2 * p + 2) - c @ np.linalg.solve(self.gram(p), c)
        return (self.balance(v, p) * c_p / self.integral(self.equivalent(0, p) ** 2)) ** (
            1 / (2 * p + 3)
        )

    def c2(self, theta24):
        second = 2 * self.equivalent(2, 3)
        ratio = self.integral(second**2) / self.integral(self.u**4 * second)
        return ((12 if theta24 < 0 else 30) * ratio) ** (1 / 7)

    def c3(self):
        twice = np.convolve(self.k, self.k) * self.step
        overlap = self.integral(self.k * (twice[3999:-4000] + twice[4000:-3999]) / 2)
        square = self.integral(twice**2) - 4 * overlap + 4 * self.integral(self.k**2)
        return (4 * square / self.moments(2) ** 4) ** (1 / 9)


class Dense:
    def __init__(self, x, y, weights=None, kernel="epanechnikov"):
        order = np.argsort(x)
        self.x, self.y, self.n, self.kernel = x[order], y[order], len(x), kernel
        self.w = np.ones(self.n) if weights is None else weights[order] / weights.mean()
        self.constants = Constants(kernel)

    def local(self, h, p, at=None):
        """For each target: the design, the kernel's values, and the map from y to coefficients."""
        d = self.x[None, :] - (self.x if at is None else np.asarray(at))[:, None]
        k = shape(self.kernel, d / np.reshape(h, (-1, 1)))
        scale = min(np.mean(h), np.ptp(self.x))
        root = np.sqrt(k * self.w)
        solver = np.linalg.pinv((d / scale)[:, :, None] ** np.arange(p + 1) * root[:, :, None])
        solver = solver * root[:, None, :] / scale ** np.arange(p + 1)[:, None]
        return d[:, :, None] ** np.arange(p + 1), k, solver

    def hat(self, h, p, v=0, at=None):
        return factorial(v) * self.local(h, p, at)[2][:, v]

    def sigma2(self, h, p):
        hat = self.hat(h, p)
        freedom = self.n - 2 * np.trace(hat) + (self.w[:, None] * hat**2 / self.w).sum()
        return self.w @ (self.y - hat @ self.y) ** 2 / freedom

    def criterion(self, name, h, p=1, leverage="pointwise"):
        hat = self.hat(h, p)
        squares, mean = self.w * (self.y - hat @ self.y) ** 2, np.trace(hat) / self.n
        if name == "aicc":
            return np.log(squares.mean()) + (1 + mean) / (1 - mean - 2 / self.n)
        return np.mean(squares * PENALTIES[name](np.diag(hat) if leverage == "pointwise" else mean))

    def local_noise(self, h, p):
        design, k, solver = self.local(h, p)
        residuals = self.y - np.einsum("tij,tj->ti", design, solver @ self.y)
        trace = np.einsum("tij,tji,ti->t", design, solver, k)
        return (k * self.w * residuals**2).sum(1) / (k.sum(1) - trace)

    def rsc(self, h, p):
        variance = (self.hat(h, p) ** 2 / self.w).sum(1)
        return np.mean(self.w * self.local_noise(h, p) * (1 + (p + 1) * variance))

    def mse(self, h, p, v, pilot):
        beta = self.local(pilot, p + 2)[2] @ self.y
        d = self.x[None, :] - self.x[:, None]
        tau = beta[:, [p + 1]] * d ** (p + 1) + beta[:, [p + 2]] * d ** (p + 2)
        row = self.local(h, p)[2][:, v]
        variance = (row**2 / self.w).sum(1) * self.local_noise(pilot, p + 2)
        return np.mean(self.w * ((row * tau).sum(1) ** 2 + variance))

    def blocks(self, q, max_blocks=5):
        """σ² and the function θ(r, s) of the blocked fit that Mallows' Cp chooses."""
        most = max(min(self.n // 20, max_blocks), 1)

        def fit(count):
            runs = np.split(np.arange(self.n), self.n // count * np.arange(1, count))
            fits = [
                np.polynomial.Polynomial.fit(self.x[r], self.y[r], q, w=self.w[r] ** 0.5)
                for r in runs
            ]

            def at(order):
                return np.concatenate(
                    [f.deriv(order)(self.x[r]) for f, r in zip(fits, runs, strict=True)]
                )

            return self.w @ (self.y - at(0)) ** 2, at

        finest = fit(most)[0] / (self.n - (q + 1) * most)
        count = min(range(1, most + 1), key=lambda c: fit(c)[0] / finest + 2 * (q + 1) * c)
        rss, at = fit(count)
        return rss / (self.n - (q + 1) * count), lambda r, s: np.mean(self.w * at(r) * at(s))

    def theta(self, v, g, p, edge, of_noise=False):
        margin = edge * np.ptp(self.x)
        inside = (self.x >= self.x[0] + margin) & (self.x <= self.x[-1] - margin)
        hat = self.hat(g, p, v)
        return np.mean(
            self.w * inside * (hat**2 @ (1 / self.w) if of_noise else (hat @ self.y) ** 2)
        )

    def plug(self, sigma2, theta, v=0, p=1):
        return self.constants.c(v, p) * (sigma2 * np.ptp(self.x) / (self.n * theta)) ** (
            1 / (2 * p + 3)
        )

    def rot(self, v=0, p=1, max_blocks=5):
        sigma2, theta = self.blocks(p + 3, max_blocks)
        return self.plug(sigma2, theta(p + 1, p + 1), v, p)

    def dpi_steps(self, edge=0.05, max_blocks=5):
        (sigma2, theta), span = self.blocks(4, max_blocks), np.ptp(self.x)
        g = self.constants.c2(theta(2, 4)) * (sigma2 * span / (self.n * abs(theta(2, 4)))) ** (
            1 / 7
        )
        theta22 = self.theta(2, g, 3, edge)
        ell = self.constants.c3() * (sigma2**2 * span / (self.n * theta22) ** 2) ** (1 / 9)
        return self.sigma2(ell, 1), theta22

    def dpi(self, **options):
        return self.plug(*self.dpi_steps(**options))

    def ste(self):
        (sigma2, theta22), theta = self.dpi_steps(), self.blocks(4)[1]
        factor = self.constants.c2(theta(2, 4)) * self.constants.c(0, 1) ** (-5 / 7)
        factor *= (theta(2, 2) / abs(theta(2, 4))) ** (1 / 7)

        def gap(h):
            return self.plug(sigma2, self.theta(2, factor * h ** (5 / 7), 3, 0)) - h

        h = self.plug(sigma2, theta22)
        step = 1.02 if gap(h) > 0 else 1 / 1.02
        while gap(h) * gap(h * step) > 0:
            h *= step
        return brentq(gap, h, h * step, xtol=1e-12)

    def irot(self, v=0, p=1, stages=2, edge=0.05):
        a = p - v
        k = v + stages * (a + 1)
        h = self.rot(k, k + a)
        while k > v:
            sigma2 = self.sigma2(h, k + a)
            while v and sigma2 * self.theta(k, h, k + a, edge, True) > 0.2 * self.theta(
                k, h, k + a, edge
            ):
                h *= 1.3
            h = self.plug(sigma2, self.theta(k, h, k + a, edge), k - a - 1, k - 1)
            k -= a + 1
        return h
