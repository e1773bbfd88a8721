"""Every kind of interval covers on every kind of fit. The manual's table has more samples."""

import runpy

import pytest
from support import ROOT

STUDY = runpy.run_path(ROOT / "benches" / "coverage_study.py")


@pytest.mark.parametrize("name", STUDY["FITS"])
def test_intervals_cover(name):
    shares = STUDY["coverage"](STUDY["FITS"][name], samples=30, resampled=2)
    assert shares["pointwise"] > 0.88 and shares["prediction"] > 0.92
    # A band gives one trial a sample: at 92%, fewer than 24 of 30 would be a chance of 1 in 100.
    assert shares["band"] >= 24 / 30
    assert shares["bootstrap"] > 0.8
