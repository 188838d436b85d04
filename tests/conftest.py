import gc
import importlib
import pkgutil

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import perfsamp

# Hypothesis draws on the constants of whatever modules are loaded. With all of them loaded, its
# examples do not depend on which tests ran before.
for module in pkgutil.walk_packages(perfsamp.__path__, "perfsamp."):
    if module.name != "perfsamp.__main__":
        importlib.import_module(module.name)

pytest.register_assert_rewrite("laws", "support")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
def whole_short_check():
    """Other tests have a fiftieth of the check before a run, to save time."""


@pytest.fixture(autouse=True)
def shorter_check(request, monkeypatch):
    if "whole_short_check" not in request.fixturenames:
        monkeypatch.setattr("perfsamp.methods.regeneration.effort.SHORT_NANOSECONDS", 2e7)
        monkeypatch.setattr("perfsamp.methods.coupling.plan.SHORT_CHECK_WORK", 6e6)
        monkeypatch.setattr("perfsamp.methods.coupling.plan.CHECK_WORK", 1e8)
