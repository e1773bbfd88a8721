"""How results read in a terminal and in a notebook."""

import datetime as dt
import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from stored import results

import bandwise as bw

NAME = "<img src=x onerror='go()'> & $co$"


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ({"days": 3, "hours": 4, "microseconds": 7}, "3 days 4 hours"),
        ({"days": 6, "hours": 23, "minutes": 45}, "7 days"),
        ({"days": 365}, "365 days"),
        ({"days": 400.3}, "1 year 35 days"),
        ({"days": 730.4}, "2 years"),
        ({"hours": 23, "minutes": 40}, "23 hours 40 minutes"),
        ({"hours": 1, "seconds": 61}, "1 hour 1 minute"),
        ({"seconds": 3599.9}, "1 hour"),
        ({"seconds": 12.3456}, "12.3 seconds"),
        ({"microseconds": 2500}, "2.5 milliseconds"),
    ],
)
def test_a_duration_reads_as_people_write_it(parts, text):
    times = np.arange(20).astype("datetime64[D]")
    fit = bw.density(times, bandwidth=dt.timedelta(**parts))
    assert f"bandwidth={text}," in repr(fit)


def test_no_result_shows_a_clock_or_a_fraction_of_a_day():
    # A selector's repr is the call that made it.
    for result in (it for it in results().values() if not isinstance(it, bw.Selector)):
        texts = [repr(result), repr(getattr(result, "selection", ""))]
        texts += [getattr(result, it, str)() for it in ("summary", "_repr_html_")]
        assert not re.search(r"\d:\d\d:\d\d|\.\d+ (days|hours)|timedelta", " ".join(texts)), texts


def test_a_notebook_gets_a_small_table_in_which_names_stay_text():
    x, z, noise = np.random.default_rng(0).normal(size=(3, 100))
    table, named = {NAME: x, "z": z}, pl.Series(NAME, x)
    curve, additive = bw.smooth(named, x + noise), bw.additive(table, x + noise)
    fits = [curve, additive, additive.terms[NAME], bw.quantiles(named, z, [0.5]), bw.density(named)]
    fits += [bw.density(table), bw.regress(table, x + noise, bandwidth=[1, 1])]
    for fit in [*fits, curve.selection, curve.noise]:
        tree = ElementTree.fromstring(fit._repr_html_())
        assert {it.tag for it in tree.iter()} <= {"table", "caption", "tr", "th", "td"}
        assert 2 <= len(tree.findall("tr")) <= 12
        assert (NAME in "".join(tree.itertext())) == any(fit is it for it in fits)
