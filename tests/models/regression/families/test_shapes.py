"""The negbinomial and gamma families, as a user meets them."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import special, stats

import perfsamp
from distributions import assert_distribution, assert_share
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.scales.shapes import stirling
from shaped import COUNTS, TIMES, X
from support import cli, record

DATA = {"n": COUNTS, "y": TIMES, "x": X, "t": [1, 2, 1, 3, 2, 1, 4, 2], "g": list("aabbccdd")}


def written(family, formula, data=None, **keys):
    chain = {"model": "regression", "family": family, "formula": formula} | keys
    config = {"chain": chain | {"data": DATA | (data or {})}, "seed": 1, "draws": 500}
    Path("c.yaml").write_text(yaml.safe_dump(config))
    return "c.yaml"


@pytest.mark.parametrize(
    ("family", "name", "ratio"), [("negbinomial", "n", "rate_ratio"), ("gamma", "y", "mean_ratio")]
)
def test_a_run_with_an_exposure(family, name, ratio):
    config = written(family, f"{name} ~ x", {"exposure": "t"})
    summary = cli("run", config, "--out", "r", "--json", "--workers", 1).json["summary"]
    assert [row["name"] for row in summary] == ["beta[Intercept]", "beta[x]", "shape"]
    assert summary[1][ratio]["q50"] == pytest.approx(np.exp(summary[1]["q50"]))
    assert record("r")["evidence"]["se"] < 0.05
    again = perfsamp.sample(written(family, f"{name} ~ x + offset(log(t))"), workers=1)
    assert again["shape"] == pytest.approx(perfsamp.open_run("r")["shape"])


def test_bounds_check_and_a_cut():
    config = written("gamma", "y ~ 1", prior="flat")
    outcome = cli("bounds", config, "--json")
    assert "The prior of shape is truncated at 1e-06." in outcome.err
    assert 0.9 < max(row["greatest"] for row in outcome.json["rows"]) < 1


def test_the_gamma_prior_follows_the_responses_units():
    small, large = (
        perfsamp.sample(written("gamma", "y ~ x", {"y": [unit * y for y in TIMES]}), workers=1)
        for unit in (1, 1e30)
    )
    assert large["shape"] == pytest.approx(small["shape"], rel=1e-4)
    assert large["beta"] - [np.log(1e30), 0] == pytest.approx(small["beta"], abs=1e-4)


FLAT = {"prior": "flat", "scale_priors": {"shape": "flat"}}


@pytest.mark.parametrize(
    ("family", "formula", "data", "keys", "words"),
    [
        ("gamma", "y ~ x", {"y": np.exp(X).tolist()}, {}, "fits every response exactly"),
        ("gamma", "y ~ x", {"y": [0, *TIMES[1:]]}, {}, "above 0"),
        (
            "gamma",
            "y ~ (1 | g)",
            {"g": list("abcdefgh")},
            {},
            "the formula and its groups fit every response",
        ),
        ("gamma", "y ~ x + I(2 * x)", {}, {"prior": "flat"}, "collinear"),
        ("negbinomial", "y ~ x", {}, {}, "whole number"),
        ("negbinomial", "n ~ (x | g)", {}, {}, "family negbinomial takes no random slope"),
        ("negbinomial", "n ~ g", {"n": [0, 0, *COUNTS[2:]]}, {"prior": "flat"}, "separated"),
        ("negbinomial", "n ~ x", {"n": [0, 0, 0, 2, 0, 5, 0, 0]}, FLAT, "too few to show"),
        (
            "negbinomial",
            "n ~ x",
            {"n": [0, 0, 0, 5, 0, 1, 30, 0]},
            FLAT,
            "truncation bound",
        ),
    ],
)
def test_refusals(family, formula, data, keys, words):
    assert words in " ".join(
        cli("run", written(family, formula, data, **keys), status=2).err.split()
    )


def test_a_hopeless_model_is_refused_with_advice():
    data = {"n": [0, 1, 0, 0, 3] * 24, "g": [f"g{row // 2}" for row in range(120)]}
    data |= {key: [1] * 120 for key in "yxt"}
    said = cli("run", written("negbinomial", "n ~ g", data, prior={"sd": 30}), status=2).err
    assert "Use fewer terms" in " ".join(said.split())


def test_stirlings_remainder():
    x = np.geomspace(1e-8, 50, 200)
    due = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    assert stirling(x) == pytest.approx(due, abs=1e-13, rel=0)


def test_an_observations_distribution():
    rng, eta, own = np.random.default_rng(1), np.full((2, 20_000), 1.5), np.array([[0.7], [1e25]])
    mean, y = np.exp(1.5), np.arange(20_000.0) % 40
    counts, gamma = family_named("negbinomial"), family_named("gamma")
    distributions = stats.nbinom(0.7, 0.7 / (0.7 + mean)), stats.poisson(mean)
    drawn, logs = (
        counts.simulate(rng, eta, own, RowData(y=y)),
        counts.log_likelihood(eta, own, RowData(y=y)),
    )
    for distribution, values, ours in zip(distributions, drawn, logs, strict=True):
        np.testing.assert_allclose(ours, distribution.logpmf(y), rtol=1e-11)
        for most in (0, 3, 8):
            assert_share(values <= most, distribution.cdf(most))
    distribution, eta, own = stats.gamma(0.7, scale=mean / 0.7), eta[:1], own[:1]
    assert_distribution(gamma.simulate(rng, eta, own, RowData(y=y))[0], distribution.ppf)
    np.testing.assert_allclose(
        gamma.log_likelihood(eta, own, RowData(y=y + 1))[0], distribution.logpdf(y + 1)
    )
