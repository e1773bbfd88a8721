"""The crate's imports point down its layers, and none go in a circle."""

import graphlib
import re
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
LAYERS = [
    ["bindings"],
    ["regress"],
    ["smooth", "density"],
    ["noise", "interval", "search"],
    ["engine", "gauss"],
    ["data", "kernel"],
    ["numeric", "parallel", "declare", "stored", "error"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def code(path):
    return re.sub(r"//.*", "", path.read_text()).split("#[cfg(test)]\nmod tests {")[0]


FILES = {
    path.relative_to(SOURCE).with_suffix("").parts: code(path)
    for path in SOURCE.rglob("*.rs")
    if path.stem not in ("lib", "tests")
}


def paths(text):
    """Each path from `crate` or `super`, with a list in braces spelled out."""
    for head, listed in re.findall(r"\b((?:crate|super)(?:::\w+)*)(?:::\{([^;]*)\};)?", text):
        for tail in re.findall(r"[\w:]+", listed) or [""]:
            yield [part for part in f"{head}::{tail}".split("::") if part]


def resolve(file, path):
    """The file that defines what `path` names, following what a `mod.rs` passes on."""
    here = list(file[:-1] if file[-1] == "mod" else file)
    for part in path:
        if part in ("crate", "super"):
            here = [] if part == "crate" else here[:-1]
        elif (*here, part) in FILES:
            return (*here, part)
        elif (*here, part, "mod") in FILES:
            here.append(part)
        elif index := FILES.get((*here, "mod")):
            passed = re.search(rf"pub\S*(?: \S+)? use (\w+)::[^;]*\b{part}\b", index)
            return resolve((*here, "mod"), [passed[1], part]) if passed else (*here, "mod")
    return None


IMPORTS = {
    file: {resolve(file, path) for path in paths(text)} - {None, file}
    for file, text in FILES.items()
}


def test_imports_point_down():
    assert ("engine", "fitter") in IMPORTS["smooth", "curve"]
    upward = [
        (file, other)
        for file, others in IMPORTS.items()
        for other in others
        if DEPTH[other[0]] < DEPTH[file[0]]
    ]
    assert upward == []


def test_no_files_import_each_other():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)
