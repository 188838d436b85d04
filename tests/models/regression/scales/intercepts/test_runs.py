"""Group intercepts from a file to a run, and what is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from distributions import TOLERANCE
from intercepts import one_factor_distribution, simulated
from support import cli, record, tables


def written(frame, formula, family="logit", **keys):
    pd.DataFrame(frame).to_csv("data.csv", index=False)
    data = {"file": "data.csv"} | keys.pop("data", {})
    chain = {"model": "regression", "family": family, "formula": formula, "data": data} | keys
    Path("fit.yaml").write_text(yaml.safe_dump({"chain": chain, "seed": 1}))
    return Path("fit.yaml")


def test_a_run_with_an_exposure():
    case = simulated("poisson", 8, 2, 1.0)
    frame = {"y": case.y, "time": np.exp(case.offset), "g": case.groups[0].codes}
    config = written(frame, "y ~ (1 | g)", "poisson", data={"exposure": "time"}, prior={"sd": 2})
    made = cli("run", config, "--draws", 9000, "--workers", 1, "--out", "whole")
    assert "The prior of sd[Intercept|g] is truncated at 30." in made.err
    draws, distribution = pd.read_csv("whole/draws.csv"), one_factor_distribution(case, 6, 10)
    assert list(draws)[:3] == ["beta[Intercept]", "sd[Intercept|g]", "b[Intercept|g=0]"]
    distribution.check(draws.to_numpy())
    evidence = record("whole")["evidence"]
    assert abs(evidence["log"] - distribution.log_evidence) <= TOLERANCE * evidence["se"]
    cli("run", config, "--draws", 7, "--workers", 2, "--out", "parts")
    cli("resume", "parts", "--draws", 9000, "--workers", 2)
    assert tables("parts") == tables("whole")
    assert max(row["greatest"] for row in cli("bounds", config, "--json").json["rows"]) <= 1
    assert "Nothing was refuted" in cli("check", config, "--draws", 500).prose


ROWS = np.arange(240)
FRAME = {"y": ROWS * 7 % 5 // 3, "x": ROWS % 7, "g": ROWS % 8, "h": ROWS % 3, "k": ROWS % 2}
FRAME |= {"a": ROWS // 2, "b": ROWS % 110, "sure": ROWS % 7 > 3, "split": ROWS % 8 > 3}
FLAT = {"scale_priors": {"others": "flat"}}


@pytest.mark.parametrize(
    ("formula", "keys", "words"),
    [
        ("y ~ x + (x | g)", {}, "logit takes no correlated effects, such as Intercept, x by g"),
        ("y ~ (1 | a) + (1 | b)", {}, "at most 100 levels. Those of a (120 levels), b (110"),
        ("sure ~ x + (1 | g)", {"prior": "flat"}, "separated by x"),
        ("split ~ x + (1 | g)", FLAT, "no posterior under a flat prior of sd[Intercept|g]"),
        ("y ~ x + (1 | k)", FLAT | {"prior": "flat"}, "sd[Intercept|k] and a flat prior"),
        ("y ~ (1 | a) + (1 | k)", FLAT | {"prior": "flat"}, "flat prior of sd[Intercept|k]"),
        (
            "split ~ (1 | g)",
            {"scale_priors": {"others": {"law": "half-cauchy", "scale": 5}}},
            "near the truncation bound",
        ),
    ],
)
def test_refusals(formula, keys, words):
    assert words in cli("run", written(FRAME, formula, **keys), status=2).err


def test_too_many_coefficients_are_refused():
    rng = np.random.default_rng(1)
    frame = {f"x{at}": rng.normal(size=70) for at in range(45)}
    frame |= {"y": rng.integers(2, size=70), "g": ROWS[:70] % 5}
    made = cli("run", written(frame, "y ~ . + (1 | g)"), status=2)
    assert "here 46 for 70 rows in 5 levels of g" in made.err


def test_an_integral_that_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("perfsamp.models.regression.scales.intercepts.marginal.MOST_PAIRS", 100)
    made = cli("run", written(FRAME, "y ~ x + (1 | g)"), status=2)
    assert "values of the likelihood, and 1e+02 is the most" in made.err
