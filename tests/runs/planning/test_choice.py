import numpy as np
import pytest
from pytest import approx

import perfsamp
from support import STYRENE, cli, config, plan

EXAMPLES = ["metropolis", "gibbs", "styrene", "styrene-auto", "two-state", "ar1", "pump", "yields"]


@pytest.mark.parametrize(
    ("name", "method", "draws"),
    [
        ("metropolis", "mixture", 100),
        ("gibbs", "mixture", 1000),
        ("styrene", "mixture", 10),
        ("styrene-auto", "excursion", 2000),
        ("styrene-auto", "mixture", 200),
        ("two-state", "excursion", 5000),
        ("ar1", "excursion", 1000),
    ],
)
def test_the_forecast_is_within_a_factor_of_2(name, method, draws):
    resolved = plan(name, {"sampler.method": method, "draws": draws})
    runs = [perfsamp.sample(resolved.document(), seed=seed, check=False) for seed in range(7)]
    median = np.median([run.info["totals"]["steps"] for run in runs])
    assert 1 / 2 < median / resolved.forecast()["median"] < 2


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_resolved_config_gives_the_same_plan(name):
    first = plan(name)
    assert plan(first.document()).constants() == first.constants()


def test_no_choice_depends_on_the_draws_or_the_seed():
    few, many = (plan("styrene-auto", {"draws": n, "seed": n}) for n in (1, 10**9))
    assert (few.constants(), few.block) == (many.constants(), many.block)


@pytest.mark.parametrize("unit", [1e-20, 1e-3, 1e20])
@pytest.mark.parametrize("method", ["mixture", "excursion"])
def test_the_units_do_not_matter(unit, method):
    data = STYRENE["data"]
    changes = {
        "chain.data.means": [unit * (mean + 1000) for mean in data["means"]],
        "chain.data.sse": unit**2 * data["sse"],
        "chain.prior.beta1": unit**2 * 10,
        "chain.prior.beta2": unit**2 * 10,
    }
    usual, scaled = (plan("styrene-auto", {"sampler.method": method} | c) for c in ({}, changes))
    assert scaled.forecast() == approx(usual.forecast(), rel=0.02)


def test_auto_says_what_it_picked():
    assert "auto picked the excursion method" in cli("bounds", config("styrene-auto")).err
    said = cli("bounds", config("yields")).err
    assert "diffuse" in said
    assert "auto picked the direct method" in said


def test_scales_too_far_apart_for_floats_prove_nothing():
    assert plan("styrene-auto", {"chain.prior.beta1": 1e-308}).method == "direct"


def test_a_named_method_is_never_replaced():
    said = cli("run", config("yields"), "--method", "excursion", status=2).err
    assert "excursion method cannot be used" in said


def test_a_hopeless_config_needs_force(tmp_path):
    hopeless = "run", config("styrene"), "--set", "sampler.M=1e14", "--out", "run"
    assert "--force" in cli(*hopeless, status=2).err
    assert not any(tmp_path.iterdir())
    cli(*hopeless, "--force", "--max-time", "0.2s", status=3)


@pytest.mark.parametrize("name", ["styrene", "ar1", "yields"])
def test_tune_writes_a_config_that_is_the_tuned_plan(name, tmp_path):
    plans = cli("tune", config(name), "--write", "tuned.yaml", "--json").json
    assert plan(tmp_path / "tuned.yaml").constants() == plans["tuned"]["constants"]
    assert "File exists" in cli("tune", config(name), "--write", "tuned.yaml", status=2).err


def test_tuning_beats_the_paper_and_gamma_helps_more():
    plans = cli("tune", config("metropolis"), "--json").json
    wider = cli("tune", config("metropolis"), "--search-gamma", "--json").json["tuned"]
    costs = [p["forecast"]["median"] for p in (plans["declared"], plans["tuned"], wider)]
    assert costs == sorted(costs, reverse=True)
    assert wider["constants"]["gamma"] != 4
    assert "declared" in cli("tune", config("metropolis")).out


def test_tune_shows_the_declared_settings_that_auto_turns_down():
    columns = cli("tune", config("styrene"), "--method", "auto", "--json").json
    assert columns["declared"]["constants"]["beta"] == 1.00008288
    assert columns["tuned"]["method"] == "excursion"
