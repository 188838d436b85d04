"""Gaussian models as a user meets them: commands, units, and what is refused."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import perfsamp
from distributions import assert_distribution, assert_mean
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.gaussian import FAMILY
from perfsamp.models.regression.scales.boxes import costs, cover, refusals
from support import cli, plan, record, tables

RNG = np.random.default_rng(0)
ROWS = np.arange(60)
DATA = {"g": ROWS % 10, "h": ROWS % 3, "two": ROWS // 30, "row": ROWS, "pair": ROWS // 2}
DATA |= {"x": RNG.normal(size=60), "w": RNG.normal(size=60), "se": RNG.uniform(1, 2, 60)}
DATA["y"] = (DATA["x"] + RNG.normal(size=10)[DATA["g"]] + RNG.normal(size=60)).round(3)


def model(formula, columns=None, data=None, **keys):
    data = {"file": DATA | (columns or {}), **(data or {})}
    chain = {"model": "regression", "family": "gaussian", "formula": formula, "data": data}
    return {"chain": chain | keys}


def sample(*arguments, draws=300, **keys):
    return perfsamp.sample(model(*arguments, **keys), draws=draws, seed=1, workers=1)


def test_the_example_finds_its_truth_and_resumes_without_its_data():
    cli("init", "mixed")
    shown = cli("run", "mixed.yaml", "--draws", 300, "--out", "part", "--workers", 1)
    assert "The priors are truncated far out: sigma below" in shown.err
    assert "Log evidence" in shown.out
    assert "b[week|patient=P01]" not in shown.out
    with threadpool_limits(2):
        cli("run", "mixed.yaml", "--draws", 700, "--out", "whole", "--workers", 2)
    Path("mixed.csv").unlink()
    cli("resume", "part", "--draws", 700, "--workers", 1)
    assert tables("part") == tables("whole")
    assert record("part")["evidence"] == record("whole")["evidence"]
    draws = np.loadtxt("whole/draws.csv", delimiter=",", skiprows=1)[:, :8]
    truth = [50, -0.5, 0, -0.8, 3, math.hypot(6, 3), 0.8, -0.36]
    assert (np.abs(draws.mean(axis=0) - truth) < 3 * draws.std(axis=0)).all()


@pytest.mark.parametrize("formula", ["score ~ week", "score ~ week + (1 | clinic/patient)"])
def test_bounds_and_check(formula):
    cli("init", "mixed")
    change = ("--set", f"chain.formula={formula}")
    rows = cli("bounds", "mixed.yaml", *change, "--json").json["rows"]
    assert rows[0]["scale"] == "sigma"
    assert all(0 < row["mean"] < row["greatest"] <= 1 for row in rows)
    assert "far out" in cli("check", "mixed.yaml", *change, "--steps", 5000).out


def test_bounds_and_check_with_no_scale():
    Path("d.csv").write_text("y,se\n1,1\n2,2\n4,1\n")
    Path("c.yaml").write_text(
        "chain: {model: regression, family: gaussian, formula: y ~ 1, data: {file: d.csv, se: se}}"
    )
    assert "posterior is normal" in cli("bounds", "c.yaml", status=2).err
    assert "far out" in cli("check", "c.yaml", "--steps", 1000).out


@pytest.mark.parametrize(
    ("formula", "data"),
    [("y ~ x + (x | g)", None), ("y ~ x + (1 | g) + (1 | h)", None), ("y ~ x + (1 | g)", "se")],
)
def test_a_change_of_units_changes_only_the_units(formula, data):
    data = data and {"se": data}
    plain = sample(formula, data=data)
    scaled = {"y": DATA["y"] * 1e-40, "se": DATA["se"] * 1e-40, "x": DATA["x"] * 1e25}
    small, far = sample(formula, scaled, data), sample(formula, {"y": DATA["y"] + 1e9}, data)
    for name in plain.columns:
        factor = 1e-40 * (1e-25 if "[x" in name else 1) if name[:3] != "cor" else 1
        assert small[name] / factor == pytest.approx(plain[name], abs=1e-7)
        assert far[name] - 1e9 * (name == "beta[Intercept]") == pytest.approx(plain[name], abs=1e-4)


def test_an_error_far_below_the_effects():
    y = DATA["x"] + np.sin(DATA["g"]) + 1e-7 * DATA["w"]
    run = sample("y ~ x + (1 | g)", {"y": y}, draws=2000)
    columns = np.column_stack([DATA["x"], DATA["g"][:, None] == range(10)])
    rss = 1e-14 * np.linalg.lstsq(columns, DATA["w"])[1][0]
    assert_distribution(rss / run["sigma"] ** 2, stats.chi2(60 - 11 - 1).ppf)


def test_a_prior_that_is_far_from_the_data_is_met_by_sigma():
    keys = {"prior": {"sd": 2e10}, "scale_priors": {"sigma": "flat"}}
    few = {"y": 1e12 + DATA["y"][:20]}
    config = model("y ~ 1", **keys)
    config["chain"]["data"] = {"file": few}
    assert perfsamp.sample(config, draws=100, seed=1, workers=1)["sigma"].min() > 1e11


FLAT = {"prior": "flat", "scale_priors": {"others": "flat"}}
REFUSED = {
    "improper: a flat prior on sd.Intercept.two. needs more levels": ("y ~ (1 | two)", None, FLAT),
    "sd.Intercept.g. needs more levels": ("y ~ C(g) + (1 | g)", None, FLAT),
    "sd.Intercept.h., sd.Intercept.k. needs": ("y ~ (1|h) + (1|k)", {"k": -DATA["h"]}, FLAT),
    "sigma needs more rows": ("y ~ C(k)", {"k": ROWS.clip(1)}, FLAT),
    "improper.*of x, k, whose columns are collinear": ("y ~ x + w + k", {"k": 2 * DATA["x"]}, FLAT),
    "too wide to make a posterior": ("y ~ x + k", {"k": DATA["x"]}, {"prior": {"sd": 1e30}}),
    "the predictors fit the response perfectly": ("y ~ x", {"y": 1e9 + DATA["x"] / 3}, {}),
    "group effects fit the response perfectly": (
        "y ~ x + (1 | g) + (1 | h)",
        {"y": DATA["x"] + np.sin(DATA["g"]) + DATA["h"]},
        {},
    ),
    "0.1 in every row": ("y ~ x", {"y": np.full(60, 0.1)}, {}),
    "same in every row": ("y ~ x + offset(k)", {"y": ROWS + 1, "k": ROWS}, {}),
    "row has a level for each row.*chain.data.se": ("y ~ (1 | row)", None, {}),
    "3 correlated effects.*Write `\\|\\|`": ("y ~ (x + w | g)", None, {}),
    "as with two rows a level": ("y ~ (x | pair)", None, {}),
    "10 scales, and the limit is": ("y ~ (x | g) + (x | h) + (x | two)", None, {}),
    "sigma has mass near .* very small": (
        "y ~ x",
        None,
        {"scale_priors": {"sigma": {"law": "half-normal", "scale": 1e-30}}},
    ),
    "sd.Intercept.g. has mass near .* very large": (
        "y ~ C(g) + (1 | g)",
        None,
        {"prior": "flat", "scale_priors": {"1|g": {"law": "half-t", "df": 0.1, "scale": 1}}},
    ),
    "rounding would spoil": (
        "y ~ (1 | g) + (1 | h)",
        {"y": np.sin(DATA["g"]) + DATA["h"] + 1e-8 * DATA["w"]},
        {},
    ),
    "mean is too far": ("y ~ x", None, {"prior": {"mean": 1e80, "sd": 1}}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(monkeypatch, message):
    monkeypatch.setattr(cover, "MOST_BOXES", 3000)
    formula, columns, keys = REFUSED[message]
    with pytest.raises(perfsamp.InputError, match=message):
        plan(model(formula, columns, **keys))


@pytest.mark.parametrize(
    ("formula", "data", "keys"),
    [
        ("y ~ (1 | h)", None, FLAT),
        ("y ~ (1 | two)", None, {"scale_priors": {"others": "flat"}}),
        ("y ~ (1 | row)", {"se": "se"}, FLAT),
        ("y ~ (x || pair)", None, {}),
        ("y ~ x + I(2 * x) + C(g) + (1 | g)", None, {}),
    ],
)
def test_their_neighbours_are_sampled(formula, data, keys):
    assert plan(model(formula, data=data, **keys)).sampler.proposals < 20


def test_the_limits_count_work(monkeypatch):
    crossed = model("y ~ (1 | g) + (1 | h) + (1 | two)")
    monkeypatch.setattr(costs, "LONG_BUDGET", 3e6)
    with pytest.raises(perfsamp.InputError, match="too many levels for 4 scales"):
        plan(crossed)
    monkeypatch.setattr(costs.Costs, "too_large", False)
    monkeypatch.setattr(costs, "BUDGET", 1.5e7)
    monkeypatch.setattr(costs, "LONG_BUDGET", 1.5e7)
    monkeypatch.setattr(refusals, "HOPELESS", 1.0)
    with pytest.raises(perfsamp.InputError, match=r"still far above.*plain predictor"):
        plan(crossed)
    monkeypatch.setattr(refusals, "MOST_OTHERS", 4)
    with pytest.raises(perfsamp.InputError, match="beside g, the grouping factors have 5 effects"):
        plan(crossed)


@pytest.mark.parametrize(
    ("slope", "rounded", "goes_on"), [("x", False, True), ("x", True, False), ("1", False, False)]
)
def test_only_a_pair_that_rounding_spares_gets_more_than_the_usual_boxes(slope, rounded, goes_on):
    limits = plan(model(f"y ~ x + ({slope} | g)")).sampler.costs
    assert limits.allow(costs.BUDGET, limits.usual_boxes, 1e3, lambda: rounded) == goes_on


@pytest.mark.parametrize("se", [None, np.array([0.5, 3.0])])
def test_new_responses_and_their_likelihood(se):
    eta, rng = np.tile([1.0, -2.0], (5000, 1)), np.random.default_rng(1)
    own = np.full((5000, int(se is None)), 2.0)
    distribution = stats.norm(eta[0], 2.0 if se is None else se)
    new = FAMILY.simulate(rng, eta, own, RowData(y=None, se=se))
    assert_distribution(distribution.cdf(new).ravel(), lambda level: level)
    assert_mean(new[:, 1], FAMILY.mean(eta, own)[0, 1])
    logs = FAMILY.log_likelihood(eta, own, RowData(y=new[0], se=se))
    assert logs[7] == pytest.approx(distribution.logpdf(new[0]))


@pytest.mark.parametrize("term", ["0 + factor(month)", "factor(month)", "0 + visit"])
@pytest.mark.parametrize("repeats", [1, 2])
def test_the_advice_for_an_effect_a_visit_keeps_the_correlation(term, repeats):
    patient, month = np.divmod(np.arange(36 * repeats) % 36, 3)
    y = np.random.default_rng(1).normal(size=len(month)) + np.sin(patient)
    columns = {"y": y, "id": patient, "month": month, "visit": np.array(list("abc"))[month]}

    def planned(group_term):
        chain = {"model": "regression", "family": "gaussian", "data": columns}
        return plan({"chain": chain | {"formula": f"y ~ {group_term}"}})

    with pytest.raises(perfsamp.InputError) as error:
        planned(f"({term} | id)")
    assert "||" not in str(error.value)
    remedies = str(error.value).split("`")[1::2]
    nested = "(1 | id/visit)" if "visit" in term else "(1 | id/month)"
    assert remedies == ["(1 | id)", nested][:repeats]
    assert planned(remedies[-1]).method == "direct"
