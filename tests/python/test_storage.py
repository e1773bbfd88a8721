"""Pickles, threads and forks."""

import datetime as dt
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from stored import readings, results
from support import DATA, close, wave

import bandwise as bw
from bandwise._results import words
from bandwise._storage import FORMAT


def reworded(text):
    """With durations as they read today."""

    def from_clock(match):
        days, hours, minutes, seconds = (float(it or 0) for it in match.groups())
        return words.length(dt.timedelta(days, seconds, hours=hours, minutes=minutes))

    def from_decimal(match):
        return words.length(dt.timedelta(**{match[2] + "s": float(match[1])}))

    text = text.replace("30.44 days", "30.436875 days")  # A month, which four digits blur.
    text = re.sub(r"(?:(\d+) days?, )?(?<![T\d])(\d+):(\d\d):([\d.]+)", from_clock, text)
    return re.sub(r"(\d+\.\d+) (day|hour|minute)s", from_decimal, text)


def facts(summary):
    """Its lines, less the wording that has changed. The selection's repr has method and status."""
    summary = re.sub(r" \((\w+, ok|ok|chosen [\w -]+)\)", "", reworded(summary))
    return [line.split() for line in summary.replace("cross-validation score", "cv").splitlines()]


def check(result, expected):
    text, numbers = readings(result)
    for found, stored in zip(text, expected[0], strict=True):
        if "\n" in stored:
            # A summary may have gained lines since.
            assert facts(found)[: len(facts(stored))] == facts(stored)
        else:
            assert reworded(found) == reworded(stored)
    np.testing.assert_allclose(numbers, expected[1], rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_stored_format_opens_whole(version):
    for result, expected in pickle.loads((DATA / f"format{version}.pickle").read_bytes()).values():
        check(result, expected)


def test_pickles_round_trip_and_name_only_public_classes():
    for result in results().values():
        stored = pickle.dumps(result)
        assert b"bandwise._" not in stored
        check(pickle.loads(stored), readings(result))
    assert (
        type(pickle.loads(pickle.dumps(bw.InsufficientDataError("few"))))
        is bw.InsufficientDataError
    )


def test_a_later_format_is_refused():
    fit = bw.smooth(*wave())
    with pytest.raises(bw.BandwiseError, match="upgrade bandwise"):
        fit.__setstate__({**fit.__getstate__(), "format": FORMAT + 1})


def everything(_=None):
    x, y = wave(150_000)
    small = bw.smooth(x[:500], y[:500])
    return np.concatenate(
        [
            bw.smooth(x, y, bandwidth="cv").fitted,
            bw.smooth(x[:20_000], y[:20_000] > 0, bandwidth=0.1, family="binomial").fitted,
            *small.interval(method="bootstrap"),
            bw.density(y).cdf(x),
            bw.density(np.c_[x, y][:2000]).bandwidth.ravel(),
            bw.regress(np.c_[x, x[::-1]][:400], y[:400]).fitted,
        ]
    )


def test_results_do_not_depend_on_threads():
    before, expected = bw.get_threads(), everything()
    try:
        for count in (1, 5):
            bw.set_threads(count)
            assert bw.get_threads() == count
            close(everything(), expected, 0)
        with ThreadPoolExecutor(3) as pool:
            for found in pool.map(everything, range(3)):
                close(found, expected, 0)
    finally:
        bw.set_threads(before)
    with pytest.raises(bw.BandwiseError, match="threads is 0"):
        bw.set_threads(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_works_after_the_parent_has_used_the_pool():
    expected = everything()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        close(pool.apply_async(everything).get(120), expected, 0)


@pytest.mark.parametrize("instructions", ["portable", "avx2"])
def test_every_instruction_set_agrees(instructions, tmp_path):
    code = f"from test_storage import *; np.save({str(tmp_path / 'out')!r}, everything())"
    environment = os.environ | {"BANDWISE_SIMD": instructions}
    subprocess.run(
        [sys.executable, "-c", code], cwd=os.path.dirname(__file__), env=environment, check=True
    )
    close(np.load(tmp_path / "out.npy"), everything(), 1e-6)
