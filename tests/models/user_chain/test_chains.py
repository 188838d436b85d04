import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import faulty_ar1
import perfsamp
from distributions import assert_distribution, assert_share
from perfsamp.compiling import compiler
from support import CONFIGS, ar1_at_fault, ar1_with, cli, config, line_of, record, tables


def test_the_output_says_who_vouches():
    assert "claimed by the user" in cli("run", config("ar1"), "--draws", 5).out
    assert "proven by perfsamp" in cli("run", config("gibbs"), "--draws", 5).out


def test_a_call_to_scipy_runs_uncompiled():
    edits = {
        "import math": "import math\nfrom scipy import stats",
        "rng.standard_normal()": "stats.norm.rvs(random_state=rng)",
    }
    said = cli("run", ar1_with(edits), "--draws", 10, "--out", "slow", "--workers", 1).err
    assert f"ar1.py, line {line_of('stats.norm')}: Numba cannot compile" in said
    cli("run", config("ar1"), "--draws", 10, "--out", "fast")
    assert tables("slow") == tables("fast")


@pytest.mark.parametrize(
    ("fault", "line", "said"),
    [
        (faulty_ar1.RAISES, "raise ValueError", "ValueError: too far"),
        (faulty_ar1.OUT_OF_RANGE, "np.zeros(2)", "IndexError"),
        (faulty_ar1.DIVIDES, "1 / (x - x)", "ZeroDivisionError"),
    ],
)
def test_an_exception_points_to_its_line_and_the_draws_are_kept(fault, line, said):
    message = cli("run", *ar1_at_fault(fault), "--out", "run", status=1).err
    assert f"ar1.py, line {line_of(line)}, in step: {said}" in message
    assert "start a new run" in message
    kept = perfsamp.open_run("run")
    assert kept.info["status"] == "failed"
    assert len(kept.draws) > 0
    assert np.array_equal(kept.draws, perfsamp.sample(config("ar1"), draws=len(kept.draws)).draws)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("fault", "function", "said"),
    [(faulty_ar1.NAN, "step", "NaN"), (faulty_ar1.DOUBLED, "regeneration", "not a probability")],
)
def test_a_bad_return_names_the_function(fault, function, said, compiled, monkeypatch):
    monkeypatch.setattr(compiler, "ENABLED", compiled)
    message = cli("run", *ar1_at_fault(fault), "--workers", 1, status=1).err
    assert re.search(
        rf"ar1.py, line {line_of('def ' + function)}, in {function}: .*{said}", message
    )


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({"def step(x, p, rng):": "def step(x, p, rng)"}, "line 8"),
        ({"import math": "import maths"}, "line 3"),
        ({"chain = ": "chian = "}, "Did you mean 'chian'"),
        ({"    step=step,\n": ""}, "step"),
        ({"p.rho * x + math": "p.phi * x + math"}, "line 9"),
        ({"def step(x, p, rng)": "def step(x, p)"}, "line 8"),
        (
            {"import math": "import math, random", "rng.standard_normal()": "random.random()"},
            "`rng`",
        ),
        (
            {
                "import math": "import math, random",
                "    step=step,": "    step=step, draw_q=lambda p, rng: random.random(),",
            },
            "line 19, in <lambda>: gives different results",
        ),
        ({"    step=step,": "    step=step, draw_q=lambda p, rng: (0, 0),"}, "a state like"),
        ({"return math.exp(": "math.exp("}, "in regeneration: must return one probability"),
        ({"0.25 + x**2": "[x, x]"}, "line 22, in <lambda>: must return one number"),
    ],
)
def test_mistakes_are_found_before_the_run(edits, said):
    message = cli("run", ar1_with(edits), status=2).err
    assert "ar1.py" in message
    assert said in message
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    "claim",
    [
        "minorization.epsilon=0.2",
        "drift.lambda=0.5",
        "drift.v_out=3",
        "drift.v_min=0.3",
        "drift.A=0.5",
        "drift.b=0.1",
    ],
)
def test_a_run_stops_on_a_claim_that_it_contradicts(claim):
    loose = "--no-check", "--set", "drift.b=2"  # A smaller lambda contradicts a tight b too.
    said = cli("run", config("ar1"), *loose, "--set", claim, "--out", "run", status=1).err
    assert f"the claim {claim.partition('.')[2].replace('=', ' = ')} is false" in said
    assert "perfsamp resume" not in said
    assert (
        f"the claim {claim.partition('.')[2].split('=')[0]}" in cli("resume", "run", status=2).err
    )
    assert (record("run")["status"], record("run")["cause"]) == ("failed", "claim")


def test_a_parameter_that_the_file_never_mentions():
    said = cli("bounds", config("ar1"), "--set", "chain.params.rh=0.9").err
    assert "never mentions chain.params.rh." in said


def test_an_edit_is_never_served_from_the_cache():
    mirrored = {"* rng.standard_normal()": "* -rng.standard_normal()"}
    first, second = (perfsamp.sample(ar1_with(edits), draws=50)["x"] for edits in ({}, mirrored))
    assert np.array_equal(first, -second)


def test_an_array_state_that_is_changed_in_place():
    def step(x, p, rng):
        x[1] = x[0]
        x[0] = p.rho * x[0] + 0.6 * rng.standard_normal()
        return x

    chain = perfsamp.Chain(
        start=lambda p: np.zeros(2),
        step=step,
        in_small_set=lambda x, p: abs(x[0]) <= 1.3,
        regeneration=lambda x, y, p: np.exp(
            ((y[0] - 0.8 * x[0]) ** 2 - (abs(y[0]) + 1.04) ** 2) / 0.72
        ),
        drift=lambda x, p: 0.25 + x[0] ** 2,
        output=lambda x, p, rng: x[:1],
        columns=["level"],
    )
    run = perfsamp.sample(CONFIGS / "ar1.yaml", settings={"chain.model": chain})
    assert_distribution(run["level"], stats.norm.ppf)


FAIR_COIN = {
    "start": lambda p: 0,
    "step": lambda x, p, rng: p.base + (1 if rng.random() < 0.5 else 0),
    "in_small_set": lambda x, p: True,
    "regeneration": lambda x, y, p: 1.0 if x == 0 else 0.5,
    "drift": lambda x, p: 1.0,
    "output": lambda x, p, rng: (1, 0.5 + x),
    "constants": lambda p: {"epsilon": 0.5, "lambda": 0.5, "b": 1, "A": 1, "v_min": 1, "v_out": 9},
}


def toss(base, method):
    chain = perfsamp.Chain(**FAIR_COIN)
    options = {"method": method, "draws": 4000, "seed": 1, "check": False}
    return perfsamp.sample(chain, params={"base": base}, **options).draws


def test_a_tuple_of_mixed_numbers_is_compiled(caplog):
    assert set(map(tuple, toss(0, "mixture"))) == {(1, 0.5), (1, 1.5)}
    assert "cannot compile" not in caplog.text


def test_an_uneven_rate_stops_excursions_and_does_the_mixture_no_harm():
    with pytest.raises(perfsamp.RunError, match="more often from some states"):
        toss(0, "excursion")
    assert_share(toss(0, "mixture")[:, 1] == 1.5, 0.5)


def test_an_integer_that_a_float_would_round():
    with pytest.raises(perfsamp.RunError, match="an integer past"):
        toss(2**60, "mixture")
