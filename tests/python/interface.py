"""The public interface as plain data.

`python tests/python/interface.py` records the installed package's in a new file in tests/data.
Run it at a release, and never to make a test pass.
"""

import functools
import importlib
import inspect
import json

import polars as pl
from support import DATA, wave

import bandwise as bw

SNAPSHOTS = sorted(DATA.glob("released*.json"))
MODULES = ["bandwise", "bandwise.expr", "bandwise.sklearn", "bandwise.dask"]
SPECIAL = ["__eq__", "__float__", "__hash__", "__repr__"]
# Functions make these, from arguments that are private.
RESULTS = [
    "Density",
    "JointDensity",
    "MatrixSelection",
    "Noise",
    "Regression",
    "RegressionSelection",
    "Selection",
    "Smooth",
    "UnivariateDensity",
]


def parameters(function):
    """Each parameter's name, kind and default, which is None if it is required."""
    return [
        [it.name, it.kind.name, None if it.default is it.empty else repr(it.default)]
        for it in inspect.signature(function).parameters.values()
    ]


def is_promised(base):
    """Other bases are details, and scikit-learn's change with its version."""
    return base.__module__ in (*MODULES, "builtins", "sklearn.base") and base.__name__[0] != "_"


def describe(item):
    if inspect.isclass(item):
        bases = [base.__name__ for base in item.__mro__[1:-1] if is_promised(base)]
        is_built = item.__name__ not in RESULTS and not issubclass(item, Exception)
        return {"kind": "class", "bases": bases, "parameters": parameters(item) if is_built else []}
    if callable(item) and not isinstance(item, property | functools.cached_property):
        return {"kind": "function", "parameters": parameters(item)}
    return {"kind": "value"}


def members(item):
    """The public names that the package, and not a library under it, gives to a class."""
    own = [base for base in item.__mro__ if base.__module__.split(".")[0] == "bandwise"]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    # scikit-learn writes these into each of its subclasses.
    names -= {name for name in names if name.startswith("set_") and name.endswith("_request")}
    return sorted(name for name in names if name[0] != "_" or name in SPECIAL)


def tables():
    """The schemas of the structs and frames that are returned, which no signature shows."""
    x, y = wave(60)
    frame, fit = pl.DataFrame({"x": x, "y": y}), bw.smooth(x, y, bandwidth="cv")
    names = ["curve", "fit", "noise", "prediction_interval", "summary"]
    arguments = dict.fromkeys(names, ("x", "y")) | {
        "decompose": ("x", "y", 0.2),
        "density_curve": ("x",),
        "regress_fit": (["x"], "y"),
    }
    found = {
        "Smooth.curve": fit.curve().schema,
        "Selection.curve": fit.selection.curve.schema,
        "UnivariateDensity.curve": bw.density(x).curve().schema,
        "JointDensity.curve": bw.density(frame).curve(3).schema,
    }
    for name, given in arguments.items():
        found[f"expr.{name}"] = frame.select(getattr(bw.expr, name)(*given)).dtypes[0].to_schema()
    return found


def interface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = describe(item)
            for member in members(item) if inspect.isclass(item) else ():
                found[f"{path}.{member}"] = describe(getattr(item, member, None))
    for path, schema in tables().items():
        found[f"bandwise.{path}"]["fields"] = [[name, str(it)] for name, it in schema.items()]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in interface().items())
    (DATA / f"released{len(SNAPSHOTS) + 1}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
