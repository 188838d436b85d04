"""A MonotoneChain whose claims are false, or which is written wrongly; and its commands."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import perfsamp
from perfsamp.methods.coupling import pilot
from support import CONFIGS, cli, config, record, tables, walk_config


def saved(document):
    Path("walk.yaml").write_text(yaml.dump(document))
    return "walk.yaml"


def verdicts(*arguments, status):
    rows = cli("check", *arguments, "--steps", 100_000, "--json", status=status).json["rows"]
    return {row["claim"]: row["verdict"] for row in rows}


def test_true_claims_pass():
    assert verdicts(config("network"), status=0) == {"ends": "passed", "bounds": "passed"}
    walk = saved(walk_config(40, 0.5, None))
    assert verdicts(walk, status=0) == {"ends": "passed", "monotone": "passed"}


@pytest.mark.parametrize(
    ("lands", "claim", "said"),
    [(34, "monotone", "not monotone"), (41, "ends", "not the top"), (-1, "ends", "not the bottom")],
)
def test_one_state_in_forty_breaks_a_claim(lands, claim, said):
    walk = saved(walk_config(40, 0.5, None, odd=37, lands=lands))
    assert verdicts(walk, status=1)[claim] == "refuted"
    assert said in cli("check", walk, status=1).prose
    assert "walk.py, line" in cli("run", walk, status=1).err
    assert not Path("runs").exists()


def test_a_run_stops_when_the_real_state_leaves_its_bound(monkeypatch):
    """The pilot is made too short to get as far as the fault."""
    monkeypatch.setattr(pilot, "MOST_TRIALS", 1)
    walk = saved(walk_config(40, 0.6, 20, odd=15, lands=0) | {"draws": 5000})
    said = cli("run", walk, "--no-check", "--force", "--out", "run", status=1).err
    assert "walk.py, line 4, in update: the update is not monotone" in said
    assert (record("run")["status"], record("run")["cause"]) == ("failed", "claim")


def test_bounds_that_are_too_tight():
    cli("init", "network")
    text = Path("network.py").read_text()
    Path("network.py").write_text(text.replace("min(ends)", "ends[0]"))
    assert verdicts("network.yaml", status=1)["bounds"] == "refuted"


def test_an_exception_in_the_pilot_points_to_its_line():
    said = cli("run", saved(walk_config(90, 0.5, None, odd=50, index=1)), status=1).err
    assert "walk.py, line 6, in update: IndexError" in said


def test_a_chain_that_does_not_coalesce_is_refused():
    said = cli("run", saved(walk_config(10**7, 0.5, None)), "--set", "sampler.pilot=1e5", status=2)
    assert "did not coalesce within 100,000 steps" in said.err
    assert "may mix very slowly" in said.err
    assert "Raise sampler.round" in cli("run", saved(walk_config(9, 0.5, 8)), status=2).err
    assert not Path("runs").exists()


def writes_to_u(x, u, p):
    u[0] = 0
    return x


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"top": lambda p: -1}, "at least the bottom"),
        ({"top": lambda p: np.inf}, "finite"),
        ({"top": lambda p: (1, 1)}, "as long as the bottom"),
        ({"uniforms": 0}, "`uniforms` must be a whole number"),
        ({"update": lambda x, u, p: u[1]}, "IndexError"),
        ({"update": lambda x, u, p: None}, "must return a number"),
        ({"update": writes_to_u}, "read-only"),
        ({"update": lambda x, u, p: np.random.default_rng().random()}, "different results"),
        ({"bounds": lambda lower, upper, u, p: lower}, "(lower, upper)"),
    ],
)
def test_mistakes_are_found_before_the_run(change, said):
    sound = {"bottom": lambda p: 0, "top": lambda p: 1, "update": lambda x, u, p: u[0]}
    with pytest.raises(perfsamp.InputError, match=re.escape(said)):
        perfsamp.sample(perfsamp.MonotoneChain(**sound | change))


@pytest.mark.parametrize(
    ("name", "option", "said"),
    [
        ("network", "--method=direct", "Use coupling or auto"),
        ("network", "--set=drift.lambda=0.5", "needs no constants"),
        ("network", "--set=sampler.round=0", "sampler.round must be"),
        ("network", "--set=chain.params.couplings=[[0, 1], [2, 0]]", "symmetric"),
        ("ar1", "--method=coupling", "for a MonotoneChain"),
    ],
)
def test_bad_configs(name, option, said):
    assert said in cli("run", config(name), option, status=2).err


def test_a_run_from_start_to_report(blank_figures):
    cli("init", "network", "mine")
    shown = cli("run", "mine/network.yaml", "--draws", 900, "--workers", 3, "--out", "whole").out
    assert re.search(r"rounds +coalesced", shown)
    kept = yaml.safe_load(Path("whole/config.yaml").read_text())
    assert kept["sampler"]["round"] == record("whole")["constants"]["round"]
    cli("run", "mine/network.yaml", "--draws", 37, "--workers", 1, "--no-check", "--out", "part")
    Path("mine/network.csv").unlink()
    Path("part").rename("moved")
    cli("resume", "moved", "--draws", 900)
    assert tables("moved") == tables("whole")
    assert record("moved")["account"] == record("whole")["account"]
    cli("report", "moved")
    assert "The bound closing" in Path("moved/report.html").read_text()
    cli("export", "moved")
    rows = cli("bounds", CONFIGS / "network.yaml", "--json", "--plot", "b.svg").json["rows"]
    assert rows[0]["chance"] < rows[-1]["chance"] == 1
