"""Data for the tests."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
UNDISTRIBUTED = ROOT.parent / "shared" / "reference" / "data"
KERNELS = ["epanechnikov", "biweight", "triweight", "tricube", "triangular", "uniform", "gaussian"]


def cases(name):
    return json.loads((DATA / f"{name}.json").read_text())


def table(name):
    for folder in (DATA, UNDISTRIBUTED):
        if (path := folder / f"{name}.csv").exists():
            return pl.read_csv(path, infer_schema_length=None)
    pytest.skip(f"{name}.csv is not ours to distribute, and no copy was found")


def wave(n=200, seed=0, noise=0.3):
    random = np.random.default_rng(seed)
    x = random.random(n)
    return x, np.sin(3 * np.pi * x) + random.normal(0, noise, n)


def close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)
