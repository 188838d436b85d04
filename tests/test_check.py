import pytest

from support import UNCOMPILABLE, ar1_with, cli, config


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
    far = {"return p.rho * x": "return (x if abs(x) > 6 else p.rho * x)"}
    assert refuted(
        ar1_with(far | {"* rng.standard_normal()": "* rng.standard_normal() * 1.0"})
    ) == {"lambda"}


def test_a_regeneration_of_the_wrong_law():
    """The right rate from every state, but blind to where the step went."""
    blind = ar1_with({"return math.exp(": "return 0.083036 + 0 * math.exp("})
    assert refuted(blind) == {"one_law"}


def test_an_uneven_rate_matters_to_excursions_alone():
    uneven = {"return math.exp(": "return (1.0 if x > 0 else 0.7) * math.exp("}
    arguments = ar1_with(uneven), "--set", "minorization.epsilon=0.058"
    assert refuted(*arguments) == {"even_rate"}
    assert "not needed" in cli("check", *arguments, "--method", "mixture").out


def test_an_uncompiled_chain():
    assert "lambda" in refuted(ar1_with(UNCOMPILABLE), "--set", "drift.lambda=0.7")


def test_a_fault_in_the_chain_is_located():
    faulty = ar1_with({"    return p.rho * x": "    assert x < 5\n    return p.rho * x"})
    assert "ar1.py, line 9, in step: AssertionError" in cli("check", faulty, status=1).err


def test_direct_has_nothing_to_check():
    assert "nothing to check" in cli("check", config("yields")).out
