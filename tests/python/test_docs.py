"""The manual's snippets, the docstrings' examples and the example scripts all run."""

import datetime as dt
import doctest
import importlib
import inspect
import pkgutil
import re
import runpy

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from support import ROOT, wave

import bandwise as bw

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
GALLERY = runpy.run_path(ROOT / "examples" / "gallery.py")
MODULES = ["bandwise", *(it.name for it in pkgutil.walk_packages(bw.__path__, "bandwise."))]


def given():
    """The names that snippets take for granted."""
    x, y = wave(600)
    days = pl.date_range(dt.date(2024, 1, 1), dt.date(2024, 10, 26), eager=True)
    columns = {
        "g": np.arange(600) % 2,
        "x": x,
        "y": y,
        "z": x[::-1],
        "day": pl.concat([days, days]),
    }
    df = pl.DataFrame(
        {**columns, "station": np.repeat(["a", "b"], 300), "temperature": y[x.argsort()]}
    )
    return {"bw": bw, "np": np, "pl": pl, "x": x, "y": y, "df": df}


@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = given(), page.read_text()
    # These take nothing for granted, and draw their pictures.
    if page.parent.name == "docs" and page.name in GALLERY["PAGES"]:
        pictures = GALLERY["draw"](page.name, tmp_path)
        assert pictures and all(it.stat().st_size > 5_000 for it in pictures)
    else:
        for snippet in re.findall(r"(?s)```python\n(.*?)```", text):
            exec(compile(snippet, page.name, "exec"), names)
    for link in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / link).exists(), link


def test_docstring_examples():
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for module in map(importlib.import_module, MODULES):
        for test in finder.find(module, extraglobs=vars(bw)):
            runner.run(test)
            pyplot.close("all")
    assert runner.tries > 15 and runner.failures == 0


@pytest.mark.parametrize("name", ["bandwise", "bandwise.expr", "bandwise.sklearn", "bandwise.dask"])
def test_every_public_item_is_documented(name):
    module = importlib.import_module(name)
    for item in filter(callable, (getattr(module, each) for each in module.__all__)):
        assert inspect.getdoc(item), item
        for key, member in vars(item).items() if inspect.isclass(item) else ():
            if not key.startswith("_") and hasattr(member, "__get__"):
                assert inspect.getdoc(getattr(item, key)), (item, key)


def test_the_examples(tmp_path, capsys):
    runpy.run_path(ROOT / "examples" / "weather.py")["main"](str(tmp_path / "weather.png"))
    runpy.run_path(ROOT / "examples" / "groups.py")
    assert (tmp_path / "weather.png").stat().st_size > 10_000
    assert capsys.readouterr().out.count("bandwidth") == 2
