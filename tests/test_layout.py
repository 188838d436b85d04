"""The package's imports run one way."""

import ast
import graphlib
import re
from collections import Counter

import pytest

from perfsamp.methods.registry import PACKAGES
from perfsamp.models.regression.families import NAMES
from support import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "perfsamp").rglob("*.py")
}
TREES = {module: ast.parse(path.read_text()) for module, path in SOURCES.items()}
# Within a package, each part imports only from the parts before it.
ORDERS = {
    "perfsamp": "version core errors inputs display compiling methods models runs results api cli "
    "__main__",
    "perfsamp.runs": "planning storage execution",
    "perfsamp.models.regression": "design posterior envelope ball scales survival families "
    "samplers named_priors model formula_config",
}


def imports(module):
    """Those inside functions, and those for types alone, count too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in SOURCES else node.module


GRAPH = {module: set(imports(module)) & SOURCES.keys() for module in SOURCES}


def backward_imports(graph, package):
    order, depth = ORDERS[package].split(), package.count(".") + 1
    places = {
        module: order.index(module.split(".")[depth])
        for module in graph
        if module.startswith(f"{package}.")
    }
    return [
        (module, other)
        for module, place in places.items()
        for other in graph[module]
        if places.get(other, 0) > place
    ]


def test_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(SOURCES)


@pytest.mark.parametrize("package", ORDERS)
def test_imports_follow_the_way_from_input_to_results(package):
    assert not backward_imports(GRAPH, package)


def test_control_an_import_of_the_api_from_the_errors():
    graph = GRAPH | {"perfsamp.errors": {"perfsamp.api"}}
    assert backward_imports(graph, "perfsamp") == [("perfsamp.errors", "perfsamp.api")]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_only_the_list_of_families_imports_one():
    families = {f"perfsamp.models.regression.families.{name}" for name in NAMES}
    assert families <= SOURCES.keys()
    for module, imported in GRAPH.items():
        assert module in families or not imported & families, module


def test_runs_and_the_front_doors_know_no_method():
    for module, path in SOURCES.items():
        if re.match(r"perfsamp\.(runs|cli|api|methods\.blocks|methods\.chains)", module):
            assert not re.search(rf"methods\.({'|'.join(PACKAGES.values())})", path.read_text())
            nodes = ast.walk(TREES[module])
            assert not {n.value for n in nodes if isinstance(n, ast.Constant)} & PACKAGES.keys()


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
