"""The signatures agree with each other, and the package keeps its shape."""

import ast
import graphlib
import inspect
import re
import typing
from pathlib import Path

import pytest

import bandwise as bw

PACKAGE = Path(bw.__file__).parent
BAND = {"level", "simultaneous"}
GRID = {"points", "at"}
# These find what `smooth` does only when it is asked to.
FINDERS = {bw.expr.jumps: "breaks"}
FINDERS |= dict.fromkeys([bw.expr.decompose, bw.expr.fill, bw.expr.anomaly_score], "season")

# A main function, a relative, the options that the relative lacks, and those that it adds.
AFTER_THE_CHOICE = {"bandwidth", "sparse", "max_gap", "monotone", "limits"}
RELATIVES = [
    (bw.smooth, bw.select_bandwidth, AFTER_THE_CHOICE, {"method"}),
    (bw.smooth, bw.expr.bandwidth, AFTER_THE_CHOICE, {"method", "strict"}),
    (bw.smooth, bw.expr.smooth, set(), {"strict"}),
    (bw.smooth, bw.expr.summary, set(), {"strict"}),
    (bw.smooth, bw.expr.degree, set(), {"strict"}),
    (bw.smooth, bw.expr.noise, AFTER_THE_CHOICE, {"strict"}),
    (bw.smooth, bw.expr.local_bandwidth, AFTER_THE_CHOICE, {"strict"}),
    *((bw.smooth, it, set(), {"strict"}) for it in FINDERS),
    (bw.smooth, bw.expr.seasons, {"season"}, {"strict"}),
    (bw.smooth, bw.expr.prediction_interval, set(), {"level", "strict"}),
    (bw.smooth, bw.expr.fit, set(), {*BAND, "strict"}),
    (bw.smooth, bw.expr.curve, set(), {*GRID, *BAND, "strict"}),
    (bw.density, bw.select_density_bandwidth, {"bandwidth"}, {"method", "derivative"}),
    (
        bw.density,
        bw.expr.density_bandwidth,
        {"bandwidth", "progress"},
        {"method", "derivative", "strict"},
    ),
    (bw.density, bw.expr.density, {"progress"}, {"strict"}),
    (bw.density, bw.expr.density_quantile, {"progress"}, {"strict"}),
    (bw.density, bw.expr.density_curve, {"progress"}, {*GRID, "strict"}),
    (
        bw.density,
        bw.sklearn.KernelDensity,
        {"weights", "progress", "counts", "transform", "period"},
        set(),
    ),
    (bw.regress, bw.expr.regress, {"progress"}, {"strict"}),
    (
        bw.regress,
        bw.sklearn.KernelRegressor,
        {"weights", "progress", "scale_factors", "min_degree", "max_degree", "degree_search"}
        | {"within_range"},
        set(),
    ),
    (bw.Smooth.interval, bw.Regression.interval, {"at"}, {"X"}),
]


def defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {it.name: it.default for it in parameters if it.default is not it.empty}


@pytest.mark.parametrize(("main", "relative", "lacks", "adds"), RELATIVES)
def test_relatives_share_names_and_defaults(main, relative, lacks, adds):
    expected, found = defaults(main), defaults(relative)
    assert expected.keys() - found.keys() == lacks
    assert found.keys() - expected.keys() == adds
    for name in expected.keys() & found.keys():
        assert found[name] == ("auto" if FINDERS.get(relative) == name else expected[name]), name


@pytest.mark.parametrize("function", [bw.smooth, bw.density, bw.regress, bw.Smooth.interval])
def test_every_option_is_described_in_order(function):
    section = inspect.getdoc(function).split("Args:")[1].split("Raises:")[0]
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    assert re.findall(r"(?m)^    (\w+): ", section) == names


@pytest.mark.parametrize("function", [bw.smooth, bw.regress, bw.expr.curve, bw.expr.density])
def test_type_hints_resolve_for_every_option(function):
    assert typing.get_type_hints(function).keys() == {
        *inspect.signature(function).parameters,
        "return",
    }


@pytest.mark.parametrize("estimator", [bw.sklearn.KernelRegressor, bw.sklearn.KernelDensity])
def test_estimators_keep_each_parameter_under_its_name(estimator):
    given = {name: object() for name in defaults(estimator)}
    assert estimator(**given).get_params() == given


def test_an_unknown_keyword_is_the_usual_type_error():
    message = r"^select_bandwidth\(\) got an unexpected keyword argument 'sparse'$"
    with pytest.raises(TypeError, match=message):
        bw.select_bandwidth([0, 1, 2], [0, 1, 2], sparse="nan")


def modules():
    """Each module's syntax tree, by its dotted name."""
    trees = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        trees[name.removesuffix(".__init__")] = ast.parse(path.read_text(encoding="utf-8"))
    return trees


def imports():
    """The modules that each imports, even inside a function or only for type checkers."""
    trees = modules()
    graph = {name: set() for name in trees}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{name} has a relative import"
                for member in (f"{node.module}.{alias.name}" for alias in node.names):
                    is_module = member in trees or member == "bandwise._native"
                    graph[name].add(member if is_module else node.module)
    return {name: imported & trees.keys() for name, imported in graph.items()}


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(imports()).prepare()


def test_no_folders_import_each_other():
    def folder(module):
        return ".".join(module.split(".")[:2])

    order = graphlib.TopologicalSorter()
    for name, imported in imports().items():
        order.add(folder(name), *{folder(it) for it in imported} - {folder(name)})
    order.prepare()


def test_no_function_passes_on_its_locals():
    for name, tree in modules().items():
        calls = {ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        assert not calls & {"locals()", "vars()"}, name
