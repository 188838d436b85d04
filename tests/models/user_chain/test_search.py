"""The search of the params that `chain.tune` names."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import perfsamp
from claimed_chains import COUNTS, COUNTS_PARAMS
from support import ar1_with, cli, config, plan, tables

CONSTANTS = """
def constants(p):
    if p.c > 2.5:
        raise ValueError("too wide")
    most = 0.61 + 0.64 * p.c**2
    rate = most / (0.25 + p.c**2)  # not below 1 for c up to 1
    bounds = {"b": 0.61 - rate / 4, "A": most, "v_min": 0.25, "v_out": 0.25 + p.c**2}
    return {"epsilon": math.erfc(0.8 * p.c / 0.6 / 2**0.5), "lambda": rate} | bounds


chain = Chain(
    constants=constants,
"""


def ar1(params, tune):
    path = ar1_with({"chain = Chain(\n": CONSTANTS})
    chain = {"model": "ar1.py:chain", "params": {"rho": 0.8} | params, "tune": tune}
    path.write_text(yaml.dump({"chain": chain, "seed": 1, "sampler": {"method": "excursion"}}))
    return path


def test_tune_finds_the_best_small_set():
    path = ar1({"c": 1.05}, {"c": [0.5, 3]})
    columns = cli("tune", path, "--json", "--write", "tuned.yaml").json
    grid = [plan(path, {"chain.params.c": c}).forecast() for c in np.linspace(1.05, 2.5, 12)]
    assert columns["declared"]["params"] == {"c": 1.05}
    assert columns["tuned"]["forecast"]["median"] < 1.02 * min(f["median"] for f in grid)
    assert columns["tuned"]["forecast"]["median"] < columns["declared"]["forecast"]["median"] / 2
    tuned = plan(Path("tuned.yaml"))
    assert tuned.model.p.c == columns["tuned"]["params"]["c"]
    assert tuned.constants() == columns["tuned"]["constants"]


def test_a_run_searches_a_param_that_is_left_out_and_pins_it():
    said = cli("run", ar1({}, {"c": [0.5, 3]}), "--draws", 50, "--out", "run").err
    pinned = yaml.safe_load(Path("run/config.yaml").read_text())["chain"]
    assert f"chose c = {pinned['params']['c']} (from 0.5 to 3)" in said
    assert "tune" not in pinned
    cli("run", "run/config.yaml", "--out", "again")
    assert tables("run") == tables("again")


def test_a_whole_range_stays_whole():
    chain = {"model": COUNTS, "params": COUNTS_PARAMS | {"c": None}, "tune": {"c": [0, 7]}}
    costs = {c: plan({"chain": chain}, {"chain.params.c": c}).tuned.score() for c in range(2, 8)}
    found = plan({"chain": chain}).model.p.c
    assert (type(found), found) == (int, min(costs, key=costs.get))


@pytest.mark.parametrize(
    ("tune", "settings", "said"),
    [
        ({"c": [0.5, 3]}, ["--set", "drift.b=3"], "and remove drift.b"),
        ({"c": [3, 4]}, [], "ValueError: too wide"),
        ({"c": [3, 1]}, [], "chain.tune.c must be a range"),
        ({"rho": [0.1, 0.9]}, [], "chain.tune.rho changes the chain's steps"),
    ],
)
def test_a_search_that_is_refused(tune, settings, said):
    assert said in cli("tune", ar1({"c": 1.3}, tune), *settings, status=2).err


def test_declared_constants_cannot_follow_a_search():
    settings = {"chain.params.c": None, "chain.tune.c": [1, 2]}
    with pytest.raises(perfsamp.InputError, match="Compute all six"):
        perfsamp.sample(config("ar1"), settings=settings)


def test_tune_says_why_it_has_nothing_to_search():
    assert "name their params in chain.tune" in cli("tune", config("ar1")).err
