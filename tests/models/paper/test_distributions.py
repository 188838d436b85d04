"""Each built-in model, under each method, against its exact answer."""

import functools

import numpy as np
import pytest
from scipy import stats

import perfsamp
from distributions import (
    OneWay,
    assert_distribution,
    assert_independent,
    assert_share,
    one_way_distribution,
)
from perfsamp.compiling.compiler import KERNEL, compile_function
from perfsamp.models.paper.gamma import draw_gamma, stride
from support import STYRENE, config, plan

DRAWS = {"mixture": 2_500, "excursion": 30_000, "direct": 50_000}
DIFFUSE = {"alpha1": -0.5, "alpha2": 0, "beta1": 0, "beta2": 0}
VAGUE = dict.fromkeys(DIFFUSE, 0.001)
FIRM = {"alpha1": 3, "alpha2": 2, "beta1": 9, "beta2": 7}
UNBALANCED = {"means": [1.2, -0.4, 0.3, 2.5, 0.9, 1.1], "sizes": [2, 5, 1, 5, 9, 2], "sse": 16.0}


def sample(chain, method):
    return perfsamp.sample({"chain": chain}, method=method, draws=DRAWS[method], seed=1)


def one_way(data, prior):
    return {"model": "random-effects", "data": data, "prior": prior}


@pytest.mark.parametrize("method", DRAWS)
@pytest.mark.parametrize("gamma", [1, 4, 9])
def test_metropolis(gamma, method):
    x = sample({"model": "metropolis", "params": {"gamma": gamma}}, method)["x"]
    assert_distribution(x, stats.expon.ppf)
    assert_share(x > min(gamma, 4), np.exp(-min(gamma, 4)))
    assert_independent(x)


def assert_gibbs(run, ybar, s2, m):
    assert_distribution(run["theta"], stats.invgamma((m - 2) / 2, scale=m * s2 / 2).ppf)
    assert_distribution((run["mu"] - ybar) / np.sqrt(run["theta"] / m), stats.norm.ppf)
    assert_independent(run["theta"])


@pytest.mark.parametrize("method", DRAWS)
@pytest.mark.parametrize(("ybar", "s2", "m"), [(1, 4, 11), (-3e6, 1e-3, 4), (0, 1e9, 500)])
def test_gibbs(ybar, s2, m, method):
    run = sample({"model": "gibbs", "data": {"ybar": ybar, "s2": s2, "m": m}}, method)
    assert_gibbs(run, ybar, s2, m)
    if method != "direct":
        c = run.info["constants"]
        edge = np.sqrt(c["scale"] * (c["d"] - c["K"]) ** (1 / c["power"]))
        outside = 2 * stats.t(m - 2, scale=np.sqrt(s2 / (m - 2))).sf(edge)
        assert_share(np.abs(run["mu"] - ybar) > edge, outside)


@pytest.mark.parametrize("shape", [0.5, 1, 1.5, 6.6, 1e6])
def test_gamma_variates(shape):
    def fill(values, shape, stride, rng):
        for i in range(len(values)):
            values[i] = draw_gamma(shape, stride, rng)

    arguments = np.empty(2_000_000), float(shape), stride(shape), np.random.default_rng(1)
    compile_function(fill, arguments, KERNEL)(*arguments)
    assert_distribution(arguments[0], stats.gamma(shape).ppf)


def test_the_papers_settings():
    assert_gibbs(perfsamp.sample(config("gibbs"), draws=4_000), 1, 4, 11)
    assert_distribution(perfsamp.sample(config("metropolis"), draws=2_000)["x"], stats.expon.ppf)
    styrene = perfsamp.sample(config("styrene"), draws=40)
    OneWay(**STYRENE["data"], prior=STYRENE["prior"]).check(styrene)


@pytest.mark.parametrize("method", DRAWS)
@pytest.mark.parametrize(
    ("data", "prior"),
    [
        (STYRENE["data"], STYRENE["prior"]),
        ({"means": [0.0, 1.5], "sizes": 4, "sse": 5.0}, FIRM),
        (UNBALANCED, FIRM),
        ({"means": [1.0], "sizes": 10, "sse": 5.0}, FIRM),
    ],
)
def test_random_effects(data, prior, method):
    one_way_distribution(data, prior).check(sample(one_way(data, prior), method))


@functools.cache
def exact_sums():
    exact = perfsamp.sample(config("styrene-auto"), method="direct", draws=400_000)
    mu, phi = exact["mu"][:, None], exact["phi"]
    return ((phi - mu) ** 2).sum(axis=1), 3 * ((phi - STYRENE["data"]["means"]) ** 2).sum(axis=1)


@pytest.mark.parametrize("drift", [{"d": 1}, {"power": 2}, {"cutoff": 1}])
def test_the_share_of_styrene_outside_the_small_set(drift):
    """An excursion draw is outside C just when its n is above 0."""
    planned = plan("styrene-auto", {"sampler.method": "excursion", "drift": drift})
    run, p, (w1, w2) = perfsamp.sample(planned.document()), planned.params(), exact_sums()
    assert_share(run.counts["t"] > 0, np.mean((w1 > p["D1"]) | (w2 > p["D2"])))


@pytest.mark.parametrize(
    ("data", "prior"),
    [
        (UNBALANCED, DIFFUSE),
        (UNBALANCED, VAGUE),
        ({"means": [1500.0, 1530, 1560, 1490, 1600], "sizes": 5, "sse": 58_830.0}, VAGUE),
        ({"means": [0.0, 0.01, -0.01, 0.0], "sizes": 30, "sse": 100.0}, DIFFUSE),
        ({"means": [0.0, 1.0, 3.0, 4.0], "sizes": 1, "sse": 0.0}, FIRM),
    ],
)
def test_auto_gives_exact_draws_for_any_proper_posterior(data, prior):
    run = perfsamp.sample({"chain": one_way(data, prior)}, draws=30_000, seed=1)
    OneWay(**data, prior=prior).check(run)


@pytest.mark.parametrize("sharp", [{"alpha1": 3e4, "beta1": 3e4}, {"alpha2": 1e6, "beta2": 1e6}])
def test_direct_under_a_sharp_prior(sharp):
    run = sample(one_way(UNBALANCED, FIRM | sharp), "direct")
    assert run.counts["proposals"].mean() < 1.5
    assert_distribution(run["mu"], OneWay(**UNBALANCED, prior=FIRM | sharp).mu())


def test_control_another_prior_is_told_apart():
    run = sample(one_way(UNBALANCED, FIRM | {"alpha1": 3.5}), "direct")
    with pytest.raises(AssertionError):
        OneWay(**UNBALANCED, prior=FIRM).check(run)


def test_a_declared_epsilon_below_the_proven_one_is_used():
    run = perfsamp.sample(
        {"chain": {"model": "metropolis"}, "minorization": {"epsilon": 0.05}},
        method="excursion",
        draws=20_000,
        seed=1,
    )
    assert run.info["constants"]["epsilon"] == 0.05
    assert_distribution(run["x"], stats.expon.ppf)
