"""What the manual's pages show is what their code prints, and their anchors name real headings."""

import re

import pytest
from matplotlib import pyplot
from support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"(?s)```.*?```")
# A block of code, and the block of output that directly follows it, if there is one.
STEP = re.compile(r"(?s)```python\n(.*?)```(?:\s*```text\n(.*?)```)?")


def test_the_tutorial_shows_what_its_code_prints(capsys):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    names, steps = {}, STEP.findall(text)
    assert sum(bool(shown) for _, shown in steps) == text.count("```text") > 0
    try:
        for code, shown in steps:
            exec(compile(code, "tutorial.md", "exec"), names)
            assert capsys.readouterr().out == shown, f"paste the new output of:\n{code}"
    finally:
        pyplot.close("all")


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_name_headings(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", prose(page)):
        # The reference's headings are made from the docstrings, when the site is built.
        if not anchor.startswith("bandwise."):
            assert anchor in anchors(page.parent / path if path else page), f"{path}#{anchor}"
