"""Every result draws itself."""

import io

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from matplotlib import dates
from stored import results
from support import close, wave

import bandwise as bw


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def render(axes):
    np.ravel(axes)[0].figure.savefig(io.BytesIO())
    return axes


def test_every_result_and_selection_draws_something():
    found = [it for it in results().values() if hasattr(it, "plot")]
    found += [it.selection for it in found if getattr(it, "selection", None)]
    found.append(bw.smooth([0, 1], [0, 1]))
    assert len(found) == 52
    for result in found:
        assert all(ax.lines for ax in np.ravel(render(result.plot())))
        plt.close("all")


def test_names_are_plain_text_and_dates_are_dates():
    x, y = wave()
    days = pl.Series(r"$\nope$", (19_000 + 300 * x).astype(int)).cast(pl.Date)
    ax = plt.subplots()[1]
    fit = bw.smooth(days, pl.Series("$ per $_", y))
    assert render(fit.plot(ax)) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\nope$", "$ per $_")
    assert isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    close(ax.lines[-1].get_ydata(), fit.predict(ax.lines[-1].get_xdata()), 1e-6)
    assert len(render(bw.regress({"$$": x, "g": np.where(y > 0, "$a^$", "b")}, y).plot())) == 2


def test_many_rows_become_shades():
    ax = render(bw.smooth(*wave(100_000)).plot())
    assert len(ax.lines) == 1 and ax.collections[0].get_array().sum() == 100_000


def test_the_criterion_marks_its_minimum():
    selection = bw.select_bandwidth(*wave(), "cv")
    close(selection.plot().lines[-1].get_xydata(), [[selection.bandwidth, selection.score]])
