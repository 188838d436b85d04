"""The package's imports run one way."""

import ast
import graphlib
import re

import pytest

from perfsamp.methods.registry import PACKAGES
from perfsamp.models.regression.families import NAMES
from support import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "perfsamp").rglob("*.py")
}


def imports(module):
    """Those inside functions, and those for types alone, count too."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in SOURCES else node.module


GRAPH = {module: set(imports(module)) & SOURCES.keys() for module in SOURCES}


def test_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(SOURCES)


def test_control_an_import_of_the_api_from_the_errors():
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(GRAPH | {"perfsamp.errors": {"perfsamp.api"}}).prepare()


def test_a_regressions_imports_follow_its_stages():
    stages = ["design", "posterior", "envelope", "ball", "scales", "families", "answers", "model"]
    places = {
        module: stages.index(module.split(".")[2])
        for module in SOURCES
        if module.startswith("perfsamp.models.regression.")
    }
    assert set(places.values()) == set(range(len(stages)))
    for module, place in places.items():
        assert all(places.get(other, 0) <= place for other in GRAPH[module]), module


def test_only_the_list_of_families_imports_one():
    families = {f"perfsamp.models.regression.families.{name}" for name in NAMES}
    assert families <= SOURCES.keys()
    for module, imported in GRAPH.items():
        assert module in families or not imported & families, module


def test_workers_storage_and_commands_know_no_method():
    for module, path in SOURCES.items():
        if re.match(r"perfsamp\.(execution|storage|cli|api|planning|blocks|chains)", module):
            assert not re.search(rf"methods\.({'|'.join(PACKAGES.values())})", path.read_text())
            assert not re.search(rf"[\"']({'|'.join(PACKAGES)})[\"']", path.read_text())
