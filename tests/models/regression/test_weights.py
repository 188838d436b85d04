"""A row with a frequency weight gives what that many equal rows give."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import perfsamp
from answering import fit
from designs import coded, design, notes, refusal
from distributions import TOLERANCE
from perfsamp.inputs.config import make_config
from perfsamp.models.regression.families import NAMES, family_named
from perfsamp.models.regression.model import Regression
from support import cli

RNG = np.random.default_rng(2)
DOSE = RNG.normal(5, 1, 14)
LATENT = DOSE - 5 + RNG.logistic(size=14)
TABLE = pd.DataFrame(
    {
        "dose": DOSE,
        "whole": np.digitize(LATENT, [-0.7, 0.7]),
        "real": np.exp(LATENT / 3),
        "error": RNG.uniform(0.5, 1, 14),
        "g": list("aabbbccccdddde"),
        # They go with the dose, so that they move its mean. The last row's group has none.
        "n": np.append(np.where(DOSE[:-1] > 5, RNG.integers(3, 9, 13), 1), 0),
    }
)
LONG = TABLE.loc[TABLE.index.repeat(TABLE.n)].reset_index(drop=True)
RESPONSES = {"binary": "I(whole > 0)", "count": "whole", "ordered": "whole", "unordered": "whole"}
CASES = [
    (name, f"{RESPONSES.get(family_named(name).response.name, 'real')} ~ dose") for name in NAMES
]
CASES += [
    ("logit", "cbind(whole, 4 - whole) ~ dose"),
    ("logit", "I(whole > 0) ~ dose + (1 | g)"),
    ("gaussian", "real ~ dose + (1 | g) + (0 + dose | g)"),
]


def model(family, formula, data, **keys):
    chain = {"model": "regression", "family": family, "formula": formula}
    return Regression(make_config({"chain": chain | {"data": {"file": data, **keys}}}, "c", Path()))


@cache
def runs(family, formula, **keys):
    return fit(formula, TABLE, family, weights="n", **keys), fit(formula, LONG, family, **keys)


def gaps(first, second):
    """The largest gap of the two runs' means, and that of their evidences, in standard errors."""
    errors = np.sqrt((first.draws.var(axis=0) + second.draws.var(axis=0)) / len(first.draws))
    means = np.abs(first.draws.mean(axis=0) - second.draws.mean(axis=0)) / errors
    one, other = first.info["evidence"], second.info["evidence"]
    return means.max(), abs(one["log"] - other["log"]) / math.hypot(one["se"], other["se"], 1e-9)


@pytest.mark.parametrize(("family", "formula"), CASES)
def test_every_family_has_the_posterior_of_the_longer_file(family, formula):
    weighted, long = model(family, formula, TABLE, weights="n"), model(family, formula, LONG)
    assert weighted.columns == long.columns
    assert weighted.stated.notes == long.stated.notes
    assert weighted.design.about["event"] == long.design.about["event"]
    assert weighted.problem.priors.sd == pytest.approx(long.problem.priors.sd)
    if weighted.problem.weights is not None:
        assert len(weighted.problem.y) == 13
        assert max(gaps(*runs(family, formula))) < TOLERANCE
        return
    for name, values in {"x": long.problem.x, **long.problem.arrays()}.items():
        assert np.array_equal(getattr(weighted.problem, name), values)
    for ours, theirs in zip(weighted.problem.groups, long.problem.groups, strict=True):
        assert np.array_equal(ours.codes, theirs.codes)


def test_known_errors():
    assert max(gaps(*runs("gaussian", "real ~ dose", se="error"))) < TOLERANCE


def test_a_nonlinear_formula():
    formula, priors = "real ~ exp(rate * dose)", {"rate": "normal(0, 1)"}
    weighted = fit(formula, TABLE, "gaussian", priors=priors, weights="n")
    long = fit(formula, LONG, "gaussian", priors=priors)
    assert max(gaps(weighted, long)) < TOLERANCE
    assert next(note for note in long.info["notes"] if "sigma" in note) in weighted.info["notes"]


def test_the_comparison_sees_weights_that_are_ignored():
    weighted = runs("gaussian", "real ~ dose")[0]
    assert min(gaps(weighted, fit("real ~ dose", TABLE[:-1], "gaussian"))) > TOLERANCE


def test_knots_and_constants_are_those_of_the_longer_file():
    formula = "real ~ poly(dose, 3) + scale(error) + scale(whole, center = FALSE) + ns(error, 4)"
    weighted = design(formula, TABLE, weights="n")
    assert weighted.x == pytest.approx(coded(design(formula, LONG), TABLE[:-1]).x)
    assert f"which makes {len(LONG)} observations" in notes(weighted)
    assert "n" not in design("real ~ .", TABLE, weights="n").names


@pytest.mark.parametrize("case", [("logit", "cbind(whole, 4 - whole) ~ dose"), CASES[-1]])
def test_the_answers_are_those_of_the_longer_file(case):
    weighted, long = runs(*case)
    same_draws = replace(long, draws=weighted.draws)
    for answer in ("effects", "means"):
        ours, theirs = (getattr(run, answer)() for run in (weighted, same_draws))
        pd.testing.assert_frame_equal(ours, theirs)
    assert len(weighted.predict()) == len(TABLE)
    ours, theirs = (perfsamp.compare(run, refit=False) for run in (weighted, same_draws))
    pd.testing.assert_frame_equal(ours[["elpd", "se"]], theirs[["elpd", "se"]])
    both = perfsamp.compare(weighted, same_draws, refit=False)
    assert both["difference"].abs().max() < 1e-9


def test_a_refit_leaves_out_one_copy():
    """Too few draws for importance sampling force it. Under a flat prior the answer is known."""
    y, n = np.array([0, 2, 5]), np.array([6, 1, 3])
    run = fit("y ~ 1", {"y": y, "n": n}, "poisson", draws=50, weights="n", prior="flat")
    rest, others = n @ y - y, n.sum() - 1
    logs = special.gammaln(rest + y) - special.gammaln(rest) - special.gammaln(y + 1)
    logs += rest * np.log(others) - (rest + y) * np.log(others + 1)
    found = perfsamp.compare(run).iloc[0]
    assert (found["refitted"], found["unreliable"]) == (10, 0)
    assert found["elpd"] == pytest.approx(n @ logs, abs=0.4)


@pytest.mark.usefixtures("blank_figures")
def test_billions_of_observations_cost_only_their_rows():
    Path("d.csv").write_text("y,x,g,n\n0,0,a,3e9\n1,0,b,1e9\n0,1,a,2e9\n1,1,b,2e9\n")
    options = "--weights", "n", "--workers", 1, "--seed", 1
    slope = cli("fit", "d.csv", "y ~ x", *options, "--out", "r", "--json").json["summary"][1]
    assert abs(slope["mean"] - math.log(3)) < TOLERANCE * slope["se"]
    assert slope["sd"] == pytest.approx(math.sqrt((1 / 3 + 2) / 1e9), rel=0.1)
    assert cli("effects", "r", "--json").json["rows"][0]["mean"] == pytest.approx(0.24, abs=0.01)
    elpd = cli("compare", "r", "--json").json["rows"][0]["elpd"]
    assert elpd == pytest.approx(1e9 * math.log(0.75**3 * 0.25 * 0.5**4), rel=1e-6)
    cli("report", "r")
    assert "has only the posterior" in cli("export", "r").err
    said = cli("fit", "d.csv", "y ~ x + (1 | g)", *options, status=2).err
    assert "8,000,000,000 rows, and the limit for this model is 10,000,000" in said


@pytest.mark.parametrize(
    ("weights", "said"),
    [
        ("2 -1", "line 3: -1 under 'n' is negative"),
        ("2 0.5", "line 3: 0.5 under 'n' is not a whole number"),
        ("1e12 1", "line 3: 1 under 'n' takes the sum of the weights over 1e+12"),
        ("1 many", "line 3: 'many' under 'n' is not a number"),
        ("0 0", "is 0 in every row"),
    ],
)
def test_bad_weights(weights, said):
    assert said in refusal("y ~ 1", "y,n / 1,{} / 2,{}".format(*weights.split()), weights="n")
