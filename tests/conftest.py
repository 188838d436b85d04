import compileall
import gc
import importlib
import pkgutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import perfsamp
from perfsamp.runs.execution.workers import usable_cores

# Where Python is told to write no bytecode, each process that a test starts would compile it all.
compileall.compile_dir(perfsamp.__path__[0], quiet=2)

pytest.register_assert_rewrite("distributions", "support")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A script's background job starts with SIGINT ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_xdist_auto_num_workers():
    """Each worker compiles for itself and may take 1 GB, so more than eight gain little."""
    return min(usable_cores(), 8)


def pytest_collection_modifyitems():
    """With every module loaded, no test depends on what those before it imported.

    That holds for Hypothesis too, which draws on the constants in the modules that are loaded.
    """
    for module in pkgutil.walk_packages(perfsamp.__path__, "perfsamp."):
        if module.name != "perfsamp.__main__":
            importlib.import_module(module.name)


@pytest.fixture(autouse=True, scope="session")
def sparing():
    """The tests share the cores already. And the compiler makes many objects to sweep past."""
    gc.freeze()
    gc.set_threshold(50_000)
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def uncompiled(monkeypatch):
    monkeypatch.setattr("perfsamp.compiling.compiler.ENABLED", False)


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that looks at no picture. The figures are made, and not rendered."""
    monkeypatch.setattr(
        "perfsamp.display.figures._write", lambda _, to, kind: isinstance(to, Path) and to.touch()
    )


@pytest.fixture
def whole_short_check():
    """Other tests have a fiftieth of the check before a run, and a full check may end sooner."""


@pytest.fixture(autouse=True)
def shorter_check(request, monkeypatch):
    if "whole_short_check" not in request.fixturenames:
        monkeypatch.setattr("perfsamp.methods.regeneration.effort.SHORT_NANOSECONDS", 2e7)
        monkeypatch.setitem(perfsamp.methods.regeneration.effort.USUAL, True, 50_000)
        monkeypatch.setattr("perfsamp.methods.coupling.plan.SHORT_CHECK_WORK", 6e6)
        monkeypatch.setattr("perfsamp.methods.coupling.plan.CHECK_WORK", 1e8)
