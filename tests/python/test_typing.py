"""What an editor, a type checker and `help` show of the package is complete and true."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn, get_args, get_origin, get_type_hints

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import NDArray
from typing_extensions import get_overloads

import bandwise as bw
from bandwise import typing as types

ROOT = Path(__file__).parents[2]
SCRIPT = ROOT / "tests" / "typing" / "user_script.py"
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (bw, bw.expr, bw.dask, bw.sklearn)
    for name in module.__all__
}


def members():
    """What the package, and not a library under it, gives to each public class."""
    for name, item in PUBLIC.items():
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else ():
            function = member.fget if isinstance(member, property) else member
            function = member.func if isinstance(member, cached_property) else function
            is_own = inspect.isfunction(function) and function.__module__.startswith("bandwise")
            if is_own and (key == "__call__" or not key.startswith("_")):
                yield f"{name}.{key}", function, function is member


# The other classes are results and errors, which users do not construct.
BUILT = (
    bw.Selector,
    bw.Neighbors,
    bw.Varying,
    bw.sklearn.KernelDensity,
    bw.sklearn.KernelRegressor,
)
CALLABLES = {
    name: item for name, item in PUBLIC.items() if inspect.isfunction(item) or item in BUILT
}
CALLABLES |= {name: function for name, function, is_method in members() if is_method}
X = [0.0, 1.0, 2.0, 4.0, 7.0]


def test_a_users_script_passes_strict_mypy():
    command = [sys.executable, "-m", "mypy", "--strict", SCRIPT]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_script_runs():
    runpy.run_path(SCRIPT)


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_and_value_is_described(name):
    item = CALLABLES[name]
    doc, signature = inspect.getdoc(item), inspect.signature(item)
    section = doc.partition("Args:\n")[2].partition("\n\n")[0]
    arguments = [it for it in signature.parameters if it != "self"]
    assert re.findall(r"(?m)^    \**(\w+): \S", section) == arguments
    has_no_value = inspect.isclass(item) or signature.return_annotation in (None, NoReturn)
    assert "\nReturns:\n" in doc or has_no_value


@pytest.mark.parametrize("name", CALLABLES)
def test_every_callable_has_an_example_that_runs(name):
    doc = inspect.getdoc(CALLABLES[name])
    test = doctest.DocTestParser().get_doctest(doc, dict(vars(bw)), name, None, None)
    assert any(example.want for example in test.examples)
    failed = doctest.DocTestRunner().run(test).failed
    pyplot.close("all")
    assert failed == 0


def holds_any(hint):
    origin, parts = get_origin(hint), get_args(hint)
    if origin is np.ndarray:  # NumPy itself spells an array's shape with Any.
        parts = parts[1:]
    is_bare = origin is None and hint in (dict, list, set, tuple, np.ndarray)
    return hint is Any or is_bare or any(map(holds_any, parts))


def test_no_public_return_type_holds_any():
    functions = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}
    functions |= {name: function for name, function, _ in members()}
    found = []
    for name, function in functions.items():
        for form in (function, *get_overloads(function)):
            # Resolved, since an alias in a postponed annotation could hide one.
            returned = SimpleNamespace(__annotations__={"it": form.__annotations__["return"]})
            names = inspect.unwrap(form).__globals__ | {"pl": pl, "Axes": Axes}
            if holds_any(get_type_hints(returned, names)["it"]):
                found.append(name)
    assert found == []


def test_any_is_found_at_any_depth():
    assert all(map(holds_any, [Any, dict, float | list[dict[str, Any]], NDArray[Any]]))
    assert not holds_any(tuple[NDArray[np.float64], ...])


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (bw.smooth, types.SmoothSelector),
        (bw.density, types.DensitySelector),
        (bw.regress, types.RegressSelector),
        (bw.expr.smooth, types.SmoothSelector),
        (bw.expr.density, types.UnivariateSelector),
    ],
)
def test_bandwidth_lists_the_selectors_for_editors_to_complete(function, names):
    assert names in get_args(inspect.signature(function).parameters["bandwidth"].annotation)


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
