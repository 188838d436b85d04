import pytest

import faulty_ar1
import perfsamp
from claimed_chains import RARE
from perfsamp.methods.regeneration.claims import OneStepClaims
from perfsamp.methods.regeneration.effort import full_effort
from support import UNCOMPILABLE, ar1_at_fault, ar1_with, cli, config, line_of, plan


def refuted(*arguments):
    rows = cli("check", *arguments, "--json", status=1).json["rows"]
    return {row["claim"] for row in rows if row["verdict"] == "refuted"}


@pytest.mark.parametrize(
    "name", ["metropolis", "gibbs", "styrene", "styrene-auto", "two-state", "ar1", "pump"]
)
def test_true_claims_pass(name):
    said = cli("check", config(name)).prose
    assert said.count("passed") == 10
    assert "Passing is no proof" in said


@pytest.mark.parametrize(
    ("name", "setting", "claim"),
    [
        ("styrene", "drift.A=65.6", "A"),
        ("gibbs", "minorization.epsilon=0.6", "epsilon"),
        ("gibbs", "sampler.M=0.5", "tours"),
        ("ar1", "minorization.epsilon=0.09", "epsilon"),
        ("ar1", "drift.lambda=0.84", "lambda"),
        ("ar1", "drift.b=0.37", "b"),
        ("ar1", "drift.b=0.001", "b"),
        ("ar1", "drift.A=1.6", "A"),
        ("ar1", "drift.v_min=0.251", "v_min"),
        ("ar1", "drift.v_out=1.95", "v_out"),
        ("two-state", "drift.lambda=0.7", "excursions"),
        ("two-state", "drift.lambda=0.3", "tours"),
    ],
)
def test_a_false_constant(name, setting, claim):
    assert claim in refuted(config(name), "--set", setting)


def test_a_drift_that_fails_only_far_out():
    assert refuted(*ar1_at_fault(faulty_ar1.DRIFTLESS)) == {"lambda"}


def test_a_regeneration_of_the_wrong_distribution():
    """The right rate from every state, but blind to where the step went."""
    assert refuted(*ar1_at_fault(faulty_ar1.BLIND)) == {"one_law"}


def test_an_uneven_rate_matters_to_excursions_alone():
    arguments = *ar1_at_fault(faulty_ar1.UNEVEN), "--set", "minorization.epsilon=0.058"
    assert refuted(*arguments) == {"even_rate"}
    assert "not needed" in cli("check", *arguments, "--method", "mixture").out


def test_an_uncompiled_chain():
    assert "lambda" in refuted(ar1_with(UNCOMPILABLE), "--set", "drift.lambda=0.7")


def test_a_fault_in_the_chain_is_located():
    said = cli("check", *ar1_at_fault(faulty_ar1.ASSERTS), status=1).err
    assert f"ar1.py, line {line_of('assert p')}, in step: AssertionError" in said


def test_direct_has_nothing_to_check():
    assert "nothing to check" in cli("check", config("yields")).out


def rare(epsilon, **options):
    claims = {"epsilon": epsilon}
    return perfsamp.check(RARE, params={"rate": 0.0003}, constants=claims, seed=1, **options)


def test_a_tiny_epsilon_gets_the_steps_that_it_needs():
    planned = plan(
        {"chain": {"model": RARE, "params": {"rate": 0.0003}}, "seed": 1},
        {"minorization.epsilon": 0.00033},
    )
    probing = planned.prober(print)
    claims = OneStepClaims(planned.tuned.certificate, probing, full_effort(probing, None))
    assert claims._rate().refuted


def test_too_few_steps_are_no_pass():
    result = rare(0.00033, steps=200_000)
    assert not result
    assert (result.refuted, "epsilon" in result.untested) == ((), True)
    assert next(row for row in result.rows if row["claim"] == "epsilon")["detectable"] > 0.1
    said = cli("check", config("ar1"), "--steps", 1000).prose
    assert "Untested, with too few steps" in said
    assert "Nothing was refuted" not in said


def test_the_function_gives_what_the_command_does():
    result = perfsamp.check(config("two-state"))
    shown = cli("check", config("two-state"), "--json").json
    assert result
    assert shown == {"seed": result.seed, "refuted": False, "untested": [], "rows": result.rows}
    error = result.rows[0]["detectable"]
    assert (
        "lambda"
        in perfsamp.check(config("two-state"), constants={"lambda": 0.802 * (1 - error)}).refuted
    )
