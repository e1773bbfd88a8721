"""Run the code of the pages that have pictures, and save those.

A picture's link takes the figure that the code above it has drawn.
"""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGES = ["tutorial.md", "gallery.md", "series.md"]
STEP = re.compile(r"```python\n(?P<code>.*?)```|!\[[^\]]*\]\((?P<picture>[^)]+)\)", re.DOTALL)
STYLE = {"figure.figsize": (8, 3.6), "figure.constrained_layout.use": True, "savefig.dpi": 80}


def draw(page: str, folder: Path) -> list[Path]:
    """Run one page from top to bottom, and return the pictures that it saved under `folder`."""
    names: dict[str, object] = {}
    saved = []
    plt.close("all")
    with plt.rc_context(STYLE):
        for step in STEP.finditer((DOCS / page).read_text(encoding="utf-8")):
            if step["code"] is not None:
                exec(compile(step["code"], page, "exec"), names)
                continue
            if (count := len(plt.get_fignums())) != 1:
                raise ValueError(f"{page} draws {count} figures for {step['picture']}; draw one")
            saved.append(folder / step["picture"])
            saved[-1].parent.mkdir(parents=True, exist_ok=True)
            plt.savefig(saved[-1], metadata={"Software": None})
            plt.close()
    return saved


def main(folder: Path = DOCS) -> None:
    plt.switch_backend("agg")
    for page in PAGES:
        for picture in draw(page, folder):
            print(f"saved {picture}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
