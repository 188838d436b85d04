"""Models that are out of reach: each refusal is early, and each remedy that it names works."""

import re

import numpy as np
import pytest

import perfsamp
from perfsamp.methods.rejection.corners import cover
from perfsamp.methods.rejection.corners.sampler import CornerSampler
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from support import plan

RNG, ROWS = np.random.default_rng(1), np.arange(240)
DATA = {"x": RNG.normal(5, 2, 240), "w": RNG.normal(size=240), "g": ROWS % 8, "k": ROWS % 3}
DATA |= {"male": ROWS % 40, "female": RNG.permutation(ROWS % 39), "a": ROWS // 2, "b": ROWS % 110}
ETA = RNG.normal(0, 1.5, 40)[DATA["male"]] + RNG.normal(0, 1.5, 39)[DATA["female"]]
DATA |= {"y": 1 * (ETA + RNG.logistic(size=240) > 0), "time": np.exp(ETA), "dead": 1 * (ROWS > 9)}


def fit(formula, family="logit", data=DATA, **keys):
    return perfsamp.fit(formula, data, family=family, draws=2, seed=1, workers=1, **keys)


def refusal(monkeypatch, *arguments, **keys):
    """It must come before any cell is made."""
    with monkeypatch.context() as patch, pytest.raises(perfsamp.InputError) as refused:
        patch.delattr(cover, "Cell")
        fit(*arguments, **keys)
    return str(refused.value)


@pytest.mark.parametrize(
    ("terms", "family", "cause", "kept", "lost"),
    [
        (
            "(1 | male) + (1 | female)",
            "logit",
            "Each of the 39 levels of female costs",
            "(1 | male)",
            "the intercept by female",
        ),
        ("(1 | a) + (1 | b)", "logit", "at most 100 levels", "(1 | a)", "the intercept by b"),
        ("(w | k)", "logit", "no correlated", "(1 | k) + (0 + w | k)", "effects' correlation"),
        ("(w | k)", "cloglog", "no random slope", "(1 | k)", "the slope of w by k"),
        ("(0 + x + w || k)", "logit", "one random slope at most", "(0 + x | k)", "slope of w by k"),
    ],
)
def test_a_smaller_set_of_terms_is_named_and_runs(terms, family, cause, kept, lost, monkeypatch):
    data = {key: values[:24] for key, values in DATA.items()} if "k)" in terms else DATA
    text = refusal(monkeypatch, f"y ~ x + {terms}", family, data)
    assert cause in text and lost in text and "brms and Bambi fit it by MCMC" in text
    assert re.search("keep (.*) as the only", text)[1] == kept
    promised = float(re.search(r"that is forecast at ([\d.]+) proposals", text)[1])
    assert fit(f"y ~ x + {kept}", family, data).info["forecast"]["proposals_a_draw"] < 2 * promised


def test_the_interactions_are_named_where_they_are_the_cause(monkeypatch):
    data = DATA | {f"v{at}": RNG.normal(size=240) for at in range(9)}
    main = " + ".join(f"v{at}" for at in range(9))
    text = refusal(monkeypatch, f"y ~ ({main})^2 + (1 | g)", data=data)
    assert "take the interactions out of the formula" in text and "the same at every value" in text
    assert len(fit(f"y ~ {main} + (1 | g)", data=data).draws) == 2


def test_a_prior_that_is_not_normal_does_not_delay_a_refusal(monkeypatch):
    formula, priors = "y ~ x + (1 | male) + (1 | female)", {"x": "student_t(3, 0, 1)"}
    assert "over the limit" in refusal(monkeypatch, formula, priors=priors)


def test_with_no_remedy_none_is_named(monkeypatch):
    data = {f"v{at}": RNG.normal(size=80) for at in range(50)}
    data |= {key: DATA[key][:80] for key in ("y", "g")}
    text = refusal(monkeypatch, "y ~ . + (1 | g)", data=data)
    assert "No exact method here reaches this model, and brms and Bambi fit it by MCMC." in text
    assert "Or " not in text


def test_a_long_set_up_is_refused_unless_it_is_forced(monkeypatch):
    for module in ("deferred", "plan"):
        monkeypatch.setattr(f"perfsamp.methods.rejection.{module}.LONGEST_SET_UP", 1.0)
    assert "the set-up is forecast at" in refusal(monkeypatch, "y ~ (0 + w | k)")
    forced = fit("y ~ (0 + w | k)", force=True)
    monkeypatch.undo()
    assert forced.info["constants"] == fit("y ~ (0 + w | k)").info["constants"]
    assert forced.info["evidence"] and len(forced.draws) == 2


def test_survival_times_take_only_the_default_prior_of_an_sd(monkeypatch):
    formula = "Surv(time, dead) ~ (1 | g)"
    for keys in (
        {"scale_priors": {"Intercept|g": {"law": "exponential", "scale": 1}}},
        {"priors": {"sd[Intercept|g]": "gamma(2, 2)"}},
    ):
        assert "only its default prior" in refusal(monkeypatch, formula, "weibull", **keys)
    assert len(fit(formula, "weibull", scale_priors={"Intercept|g": "default"}).draws) == 2
    data = DATA | {"later": DATA["time"] * 2}
    intervals = 'Surv(time, later, type = "interval2") ~ (1 | g)'
    assert "exact or right-censored" in refusal(monkeypatch, intervals, "lognormal", data)


def test_a_frailty_far_above_sigma_is_told_to_be_a_plain_term():
    data = {"g": ROWS[:40] // 4}
    data["time"] = np.exp(np.linspace(-2, 2, 10)[data["g"]] + np.sin(ROWS[:40]) / 50)
    with pytest.raises(perfsamp.InputError, match=r"Write g as a plain term, with C\( \)"):
        fit("time ~ (1 | g)", "lognormal", data)
    assert len(fit("time ~ C(g)", "lognormal", data).draws) == 2


def test_a_radial_envelope_that_proves_loose_gives_way_to_the_planes(monkeypatch):
    data = {key: values[:24] for key, values in DATA.items()}
    monkeypatch.setattr(Intercepts, "roughed", lambda _, bound: bound.add_knot(0.3) or bound)
    monkeypatch.setattr(Intercepts, "sharpened", lambda _, bound: bound)
    monkeypatch.setattr(Intercepts, "forecast", lambda _: CostForecast(1.0, 1e3, 0.0))
    assert fit("y ~ x + w + (1 | k)", data=data).info["forecast"]["proposals_a_draw"] < 5


@pytest.mark.parametrize(
    ("radial", "planes", "kept"), [(1e5, 1e200, "radial"), (1e5, 5.0, "planes")]
)
def test_of_two_envelopes_that_were_built_the_cheaper_is_kept(radial, planes, kept, monkeypatch):
    """A forecast sees few corners, so an envelope may prove far looser than was foreseen."""

    def pilot(sampler):
        sampler.proposals = {"radial": radial, "planes": planes}[sampler.kind]

    monkeypatch.setattr(CornerSampler, "_pilot", pilot)
    chain = {"model": "regression", "family": "logit", "formula": "y ~ w + (1 | g)", "data": DATA}
    assert plan({"chain": chain}).sampler.kind == kept
