"""Calls that worked in any release still work: the interface may only grow."""

import json
from typing import get_args

import pytest
from interface import MODULES, SNAPSHOTS, describe, interface

import bandwise as bw
from bandwise import typing as types


def breaks(old, new):
    """The ways in which code written for `old` could fail, or mean something else, with `new`."""
    if new is None or new["kind"] != old["kind"]:
        return [f"is no longer a public {old['kind']}"]
    found = [f"is no longer a {it}" for it in old.get("bases", []) if it not in new["bases"]]
    before, after = old.get("parameters", []), new.get("parameters", [])
    # An argument that had to be given may gain a default.
    required = [it[:2] for it in before if it[2] is None]
    after = [[*it[:2], None] if it[:2] in required else it for it in after]
    found += [f"has lost or changed {it}" for it in before if it not in after]
    added = [it for it in after if it not in before]
    found += [f"needs {it[0]}" for it in added if it[2] is None and not it[1].startswith("VAR_")]
    if [it for it in after if it in before] != [it for it in before if it in after]:
        found.append("has reordered its parameters")
    positional = [it for it in before if "POSITIONAL" in it[1]]
    if after[: len(positional)] != positional:
        found.append("has moved a positional parameter")
    fields = old.get("fields", [])
    if [it for it in new.get("fields", []) if it in fields] != fields:
        found.append(f"has lost, changed or reordered some of the fields {fields}")
    return found


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda it: it.stem)
@pytest.mark.parametrize("module", MODULES)
def test_released_names_arguments_and_defaults_remain(module, snapshot):
    def home(path):
        return max((name for name in MODULES if path.startswith(f"{name}.")), key=len)

    current, released = interface(), json.loads(snapshot.read_text())
    found = {path: breaks(old, current.get(path)) for path, old in released.items()}
    own = {path: faults for path, faults in found.items() if home(path) == module}
    assert own
    assert {path: faults for path, faults in own.items() if faults} == {}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gcv", {"lower": 0.1, "upper": 2.0, "leverage": "mean"}),
        ("irot", {"trim": 0.01, "edge": 0.1, "max_blocks": 3, "stages": 1}),
        ("plugin", {"diagonal": True}),
        ("cv", {"starts": 2, "seed": 1, "subsample": 100}),
        ("cv", {"start": [0.5, 1.0]}),
    ],
)
def test_released_selector_options_remain(name, options):
    # The signature hides them behind `**options`.
    assert bw.Selector(name, **options).options == options


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        (lambda x, y=1, *, a=2, b=3: 0, True),
        (lambda x, y=1, z=0, *, a=2, c=0, b=3, **more: 0, True),
        (lambda x, z=0, y=1, *, a=2, b=3: 0, False),
        (lambda x, *, y=1, a=2, b=3: 0, False),
        (lambda x, y=1, *, a=2, b=4: 0, False),
        (lambda x, y=1, *, b=3, a=2: 0, False),
        (lambda x, y=1, *, a=2, b=3, c: 0, False),
        (lambda x, y=1, **options: 0, False),
        (lambda t, y=1, *, a=2, b=3: 0, False),
        (lambda x, y=1, *, a=2: 0, False),
        (lambda x, y, *, a=2, b=3: 0, False),
        (property(), False),
    ],
)
def test_only_additions_count_as_compatible(new, is_compatible):
    old = describe(lambda x, y=1, *, a=2, b=3: 0)
    assert (not breaks(old, describe(new))) == is_compatible


def test_a_lost_name_or_base_class_is_a_break():
    old = describe(bw.InsufficientDataError)
    assert breaks(old, None)
    assert breaks(old, describe(type("InsufficientDataError", (ValueError,), {})))
    assert not breaks(old, describe(type("Narrower", (bw.InsufficientDataError,), {})))


# The names in `bandwise.typing`, each with the strings that it admits.
TYPES = {
    "BandwidthType": "fixed generalized_nn adaptive_nn",
    "Basis": "glp additive tensor",
    "Criterion": "cv gcv shibata aic fpe rice aicc rsc mse",
    "DegreeSearch": "coordinate exhaustive",
    "Family": "gaussian binomial poisson gamma",
    "IntervalMethod": "asymptotic bootstrap",
    "JointSelector": "auto normal plugin dpi ucv bcv",
    "Kernel": "epanechnikov biweight triweight tricube triangular uniform gaussian",
    "Leverage": "pointwise mean",
    "NoiseKind": "independent correlated",
    "OrderedKernel": "liracine wangvanryzin racineliyan",
    "RegressSelector": "auto cv aic aicc",
    "Side": "both past",
    "Sparse": "widen nan",
    "Status": "ok at_bound degenerate not_converged",
    "Transform": "identity log logit",
    "UnivariateSelector": "auto adaptive nrd0 nrd normal ucv bcv sj sj_dpi dpi isj",
    "UnorderedKernel": "aitchisonaitken liracine",
    **dict.fromkeys(["Length", "Lengths", "Position", "Positions", "Scalar", "Values"], ""),
}
TYPES["SmoothSelector"] = f"auto adaptive {TYPES['Criterion']} fg_rot rsw_rot rot irot dpi ste"
TYPES["DensitySelector"] = f"{TYPES['UnivariateSelector']} {TYPES['JointSelector']}"
TYPES["SelectorName"] = f"{TYPES['SmoothSelector']} {TYPES['DensitySelector']}"


@pytest.mark.parametrize("name", TYPES)
def test_released_types_remain_and_admit_the_same_strings(name):
    assert name in types.__all__
    assert set(TYPES[name].split()) <= set(get_args(getattr(types, name)))


def test_a_bandwidth_matrix_can_be_selected_on_its_own():
    rows = {"a": [0, 1, 2, 4, 7, 8], "b": [3, 1, 4, 1, 5, 9]}
    chosen = bw.select_density_bandwidth(rows, "normal")
    assert isinstance(chosen, bw.MatrixSelection)
    assert (chosen.bandwidth == bw.density(rows, bandwidth="normal").bandwidth).all()
    with pytest.raises(bw.BandwiseError, match="derivative is for one variable"):
        bw.select_density_bandwidth(rows, derivative=1)
