"""The crate's imports point down its layers, none go in a circle, and features stay at home."""

import graphlib
import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2] / "src"
LAYERS = [
    ["bindings"],
    ["additive"],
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
    assert ("engine", "fitter") in IMPORTS["smooth", "curve", "recipe"]
    upward = [
        (file, other)
        for file, others in IMPORTS.items()
        for other in others
        if DEPTH[other[0]] < DEPTH[file[0]]
    ]
    assert upward == []


def methods(text, owner):
    blocks = re.findall(rf"^impl {owner} {{$(.*?)^}}", text, re.M | re.S)
    return {
        name for block in blocks for name in re.findall(r"^    (?:pub\S* )?fn (\w+)", block, re.M)
    }


def calls(file):
    """The files whose methods of `Smooth` or `Smoother` this one calls, which no import shows."""
    receivers = {"Smooth": "self|fit|own|first|curve", "Smoother": "self|options|smoother"}
    found = set()
    for owner, names in receivers.items():
        if not methods(FILES[file], owner):
            names = names.removeprefix("self|")
        if owner in FILES[file]:
            called = set(re.findall(rf"\b(?:{names})(?:\.clone\(\))?\s*\.(\w+)\(", FILES[file]))
            found |= {it for it in SMOOTHER if called & methods(FILES[it], owner)}
    return found - {file}


SMOOTHER = [file for file in FILES if file[0] == "smooth"]
USES = {file: IMPORTS[file] | (calls(file) if file in SMOOTHER else set()) for file in FILES}


def test_no_files_import_or_call_each_other():
    assert ("smooth", "result", "noise") in USES["smooth", "result", "uncertainty"]
    assert len(list(graphlib.TopologicalSorter(USES).static_order())) == len(FILES)


def test_no_parts_of_the_smoother_use_each_other():
    parts = {file[1]: set() for file in SMOOTHER}
    for file in SMOOTHER:
        parts[file[1]] |= {it[1] for it in USES[file] if it[0] == "smooth"} - {file[1]}
    assert {"axis", "loss"} <= parts["curve"]
    assert len(list(graphlib.TopologicalSorter(parts).static_order())) == len(parts)


@pytest.mark.parametrize(
    ("words", "home"),
    [
        (r"Past|_past|past_|(?:the|side|no) past", "axis"),
        (r"[Cc]ircle|[Cc]ircular", "axis"),
        (r"[Ss]eason|[Pp]attern", "terms"),
        (r"[Qq]uantile", "loss fan"),
    ],
)
def test_a_feature_is_named_in_few_files_outside_its_folder(words, home):
    files = [it for it in FILES if DEPTH[it[0]] >= DEPTH["smooth"] and it[0] != "density"]
    texts = {it: SOURCE.joinpath(*it).with_suffix(".rs").read_text() for it in files}
    homes = [("smooth", it) for it in home.split()]
    naming = [it for it in files if it[:2] not in homes and re.search(words, texts[it])]
    assert 0 < len(naming) <= 5, naming
