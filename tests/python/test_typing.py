"""What an editor, a type checker and `help` show of the package is complete and true."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from typing import get_args

import pytest

import bandwise as bw
from bandwise import typing as types

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "tests" / "typing" / "user_script.py"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (bw, bw.expr, bw.dask)
    for name in module.__all__
}
# The other classes are results and errors, which users do not construct.
CALLABLES = {
    name: item
    for name, item in PUBLIC.items()
    if inspect.isfunction(item) or item in (bw.Selector, bw.Neighbors, bw.Varying)
}
X = [0.0, 1.0, 2.0, 4.0, 7.0]


def test_a_users_script_passes_strict_mypy():
    command = [sys.executable, "-m", "mypy", "--strict", SCRIPT]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_script_runs():
    runpy.run_path(SCRIPT)


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_and_value_is_described(name):
    doc, signature = inspect.getdoc(CALLABLES[name]), inspect.signature(CALLABLES[name])
    section = doc.partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^    \**(\w+): \S", section) == list(signature.parameters)
    assert "\nReturns:\n" in doc or signature.return_annotation is None


@pytest.mark.parametrize("name", CALLABLES)
def test_every_callable_has_an_example_that_runs(name):
    doc = inspect.getdoc(CALLABLES[name])
    test = doctest.DocTestParser().get_doctest(doc, dict(vars(bw)), name, None, None)
    assert any(example.want for example in test.examples)
    assert doctest.DocTestRunner().run(test).failed == 0


def public_functions():
    for name, item in PUBLIC.items():
        if inspect.isfunction(item):
            yield name, item
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else ():
            if isinstance(member, property | cached_property):
                member = member.fget if isinstance(member, property) else member.func
            if inspect.isfunction(member) and (key == "__call__" or not key.startswith("_")):
                yield f"{name}.{key}", member


def test_no_public_return_type_holds_any():
    returned = {name: str(it.__annotations__["return"]) for name, it in public_functions()}
    # NumPy itself spells an array's shape with Any.
    pattern = r"(?<!ndarray\[typing\.)\bAny\b(?!, \.\.\.)"
    assert [name for name, hint in returned.items() if re.search(pattern, hint)] == []


def fitting(function, option, **fixed):
    data = {bw.smooth: (X, X), bw.regress: ({"x": X}, X), bw.density: (X,)}[function]
    return lambda name: function(*data, **fixed, **{option: name})


@pytest.mark.parametrize(
    ("literal", "call", "wrong"),
    [
        (types.Kernel, fitting(bw.smooth, "kernel"), "?"),
        (types.Family, fitting(bw.smooth, "family"), "?"),
        (types.Sparse, fitting(bw.smooth, "sparse"), "?"),
        (types.Side, fitting(bw.smooth, "side"), "?"),
        (types.Transform, fitting(bw.density, "transform"), "?"),
        (types.Basis, fitting(bw.regress, "basis"), "?"),
        (types.UnorderedKernel, fitting(bw.regress, "unordered_kernel"), "?"),
        (types.OrderedKernel, fitting(bw.regress, "ordered_kernel"), "?"),
        (types.BandwidthType, fitting(bw.regress, "bandwidth_type"), "?"),
        (types.DegreeSearch, fitting(bw.regress, "degree_search", degree="auto"), "?"),
        (types.IntervalMethod, lambda name: bw.smooth(X, X).interval(method=name), "?"),
        (types.Leverage, lambda name: bw.Selector("gcv", leverage=name), "?"),
        (types.SelectorName, bw.Selector, "?"),
        (types.SmoothSelector, fitting(bw.smooth, "bandwidth"), "sj"),
        (types.UnivariateSelector, fitting(bw.density, "bandwidth"), "rice"),
        (
            types.JointSelector,
            lambda name: bw.density([[it, it**2] for it in X], bandwidth=name),
            "sj",
        ),
        (types.RegressSelector, fitting(bw.regress, "bandwidth"), "sj"),
    ],
)
def test_literals_hold_the_names_that_errors_offer(literal, call, wrong):
    with pytest.raises(bw.BandwiseError, match="use one of: ") as error:
        call(wrong)
    assert set(str(error.value).split("use one of: ")[1].split(", ")) == set(get_args(literal))


def test_help_lists_the_selectors():
    assert [it for it in get_args(types.SmoothSelector) if f'"{it}"' not in bw.smooth.__doc__] == []


def test_selector_shows_its_keywords_and_explains_any_other():
    assert "max_blocks" in inspect.signature(bw.Selector).parameters
    assert repr(bw.Selector("DPI", edge=0.1, trim=0.0)) == "Selector('dpi', edge=0.1, trim=0.0)"
    with pytest.raises(bw.BandwiseError, match="does not use the option trimm"):
        bw.Selector("dpi", trimm=0.01)


def test_importing_needs_no_docstrings_and_loads_no_extras():
    code = (
        "import sys, bandwise\n"
        "if {'polars', 'matplotlib'} & sys.modules.keys(): sys.exit('an extra was imported')\n"
        "bandwise.expr.smooth('x', 'y')"
    )
    subprocess.run([sys.executable, "-OO", "-c", code], check=True)
