"""The distributions of a scale, the facts about them that the proofs use, and how a config gives
them.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from perfsamp.errors import InputError
from perfsamp.inputs.section import Section
from perfsamp.models.regression.posterior.scale_priors import ScalePrior, read_scale_priors

PROPER = [
    (ScalePrior("exponential", 3), stats.expon(scale=3)),
    (ScalePrior("half-normal", 0.2), stats.halfnorm(scale=0.2)),
    (ScalePrior("half-cauchy", 5), stats.halfcauchy(scale=5)),
    *((ScalePrior("half-t", 2, df), stats.t(df, scale=2)) for df in (0.1, 3, 1e6)),
]
EVERY = [*(prior for prior, _ in PROPER), ScalePrior("flat", 2)]
LOGS = np.linspace(-12, 12, 2401)


@pytest.mark.parametrize(("prior", "distribution"), PROPER)
def test_each_distribution_is_the_one_named_and_integrates_to_1(prior, distribution):
    s, logs = np.exp(LOGS), np.linspace(-40, 300, 10_000)
    assert np.allclose(prior.log_density(s), distribution.logpdf(s) - distribution.logsf(0))
    assert integrate.trapezoid(np.exp(prior.log_density(np.exp(logs)) + logs), logs) == (
        pytest.approx(1, 1e-8)
    )


@pytest.mark.parametrize("prior", EVERY)
def test_the_log_density_never_rises_and_is_concave_in_log_s(prior):
    above, below = (prior.log_density(np.exp(LOGS + step)) for step in (1e-5, -1e-5))
    slopes = prior.log_slope(np.exp(LOGS))
    assert np.allclose(slopes, (above - below) / 2e-5, rtol=1e-6, atol=1e-8)
    assert (slopes <= 0).all() and (np.diff(slopes) <= 0).all()
    assert np.isfinite(prior.log_density(0.0)) and prior.log_slope(0.0) == 0


def read(given, own=("sigma",), grouped=True):
    z = np.array([[1.0, 0], [1, 2], [1, 4]])
    term = SimpleNamespace(scales=("Intercept|g", "x|g"), z=z)
    design = SimpleNamespace(groups=[term] * grouped, weights=None)
    return read_scale_priors(Section({"scale_priors": given}, "fit.yaml", "chain"), design, own, 6)


def test_the_defaults_are_in_the_units_of_the_predictor_and_of_each_column():
    sizes = {"sigma": 6, "Intercept|g": 6, "x|g": 3}
    wanted = {name: ScalePrior("exponential", size) for name, size in sizes.items()}
    assert read({}) == read({"others": "default"}) == wanted


def test_names_are_read_loosely_and_others_takes_the_rest():
    cauchy = {"law": "half-cauchy", "scale": 5}
    priors = read({"sd[1 | g]": "flat", "`x` | g": "default", "others": cauchy})
    assert list(priors.values()) == [
        ScalePrior("half-cauchy", 5),
        ScalePrior("flat", 6),
        ScalePrior("exponential", 3),
    ]
    assert not priors["Intercept|g"].proper and priors["Intercept|g"].log_density(7.0) == 0


@pytest.mark.parametrize("prior", EVERY)
def test_a_setting_reads_back(prior):
    again = read({"sigma": prior.setting})["sigma"]
    assert again == (prior if prior.proper else ScalePrior("flat", 6))


def test_what_the_user_is_told():
    assert ScalePrior("half-t", 2, 3).describe("x|g").endswith("g]: half-t, with scale 2 and 3 df.")
    assert "1/sqrt(shape): exponential, with mean 3." in EVERY[0].describe("shape")
    assert ScalePrior("flat", 1).describe("sigma") == "Prior of sigma: flat."


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"sigm": "flat"}, "'sigm', which is no scale.*sigma"),
        ({"1|g": "flat", "Intercept|g": "flat"}, "twice"),
        ({"sigma": 5}, "sigma must be flat, default, or as in"),
        ({"sigma": None}, "sigma"),
        ({"sigma": {"scale": 5}}, "sigma.law"),
        ({"sigma": {"law": "cauchy", "scale": 5}}, "half-cauchy"),
        ({"sigma": {"law": "half-normal"}}, "sigma.scale"),
        ({"sigma": {"law": "half-normal", "scale": 0}}, "sigma.scale"),
        ({"sigma": {"law": "half-t", "scale": 1}}, "sigma.df"),
        ({"sigma": {"law": "half-t", "scale": 1, "df": 0}}, "sigma.df"),
        ({"sigma": {"law": "half-cauchy", "scale": 1, "df": 3}}, "df"),
        ({"sigma": {"law": "flat", "scale": 1}}, "scale"),
        (dict.fromkeys(["sigma", "1|g", "x|g"], "flat") | {"others": 1}, "others must be"),
        ("flat", "scale_priors"),
    ],
)
def test_bad_settings_are_refused(given, said):
    with pytest.raises(InputError, match=said):
        read(given)


def test_a_model_with_no_scale_takes_no_setting():
    assert read({}, (), grouped=False) == {}
    with pytest.raises(InputError, match="has no scale"):
        read({"others": "flat"}, (), grouped=False)
