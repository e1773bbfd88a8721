"""A build that lacks a tool stops at once, with one line that has the remedy."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("changed", "remedy"),
    [
        ({}, ""),
        ({"cargo": None}, "rustup.rs"),
        ({"rustc": "echo rustc 1.70.0"}, "rustup update"),
        ({"cc": None}, "build-essential"),
        ({"python3": None}, "PYTHON="),
    ],
)
def test_a_missing_tool_gets_one_line(tmp_path, changed, remedy):
    python = f'exec "{sys.executable}" "$@"'
    tools = {"cargo": "true", "rustc": "echo rustc 1.100.0", "cc": "true", "python3": python}
    for name, line in (tools | changed).items():
        if line:
            (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
            (tmp_path / name).chmod(0o755)
    for name in ("sed", "cut", "dirname"):
        (tmp_path / name).symlink_to(shutil.which(name))
    command = ["/bin/sh", ROOT / ".ci" / "tools"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == done.stderr.count("\n") == bool(remedy) and remedy in done.stderr
