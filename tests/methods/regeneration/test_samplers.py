"""Chains whose envelopes are tight enough to show a fault in a sampler or a factory."""

import math

import numpy as np
import pytest
from scipy import signal, stats

import perfsamp
from distributions import assert_distribution, assert_independent, assert_mean, assert_share
from perfsamp.methods.blocks.meter import FACTORY_ACCEPTS, PROPOSALS, new_meter
from perfsamp.methods.regeneration import loop, proposal
from support import config, plan

METHODS = ("mixture", "excursion")


def assert_two_state(x):
    assert_share(x == 1, 5 / 7)
    assert_independent(x)


def assert_ar1(x):
    assert_distribution(x, stats.norm.ppf)
    assert_share(np.abs(x) > 1.3, 2 * stats.norm.cdf(-1.3))
    assert_independent(x)


@pytest.mark.parametrize("method", METHODS)
def test_two_states(method):
    run = perfsamp.sample(config("two-state"), method=method, draws=100_000)
    assert_two_state(run["x"])
    assert run.counts["factory_accepts"].sum() > 100


def test_the_accepted_n_where_most_draws_come_through_the_factory():
    """n is the time since the chain was last at 0."""
    run = perfsamp.sample(config("two-state"), draws=50_000, settings={"sampler.kappa": 1.25})
    assert_share(run.counts["factory_accepts"] == 1, 5 / 7)
    for n in (1, 2, 5, 10, 20):
        assert_share(run.counts["t"] >= n, 5 / 7 * 0.8 ** (n - 1))


@pytest.mark.parametrize("factory", ["huber", "flegal-herbei"])
@pytest.mark.parametrize(("method", "n", "at_one"), [("mixture", 3, 0.8), ("excursion", 2, 1)])
def test_draws_accepted_through_each_factory(method, n, at_one, factory):
    """One n, with p = 0.4 and a = 1.9: the paper's factory is too dear for every n at once."""
    changes = {"sampler.method": method, "factory.name": factory, "sampler.kappa": 1.25}
    fixed = plan("two-state", changes)
    vars(fixed)["proposal"] = fixed.proposal._replace(
        flat=0, tail_start=n, rate=100.0, offset=100 * n - math.log(1.9)
    )
    chunk = fixed.engine(print).run(0, 3000, new_meter())
    assert_share(chunk.draws == 1, at_one)
    assert np.all(chunk.counts[:, FACTORY_ACCEPTS] == 1)
    assert_share(chunk.counts[:, PROPOSALS] == 1, 1.9 * 0.4)


@pytest.mark.parametrize("method", METHODS)
def test_a_whole_run_on_the_papers_factory(method):
    run = perfsamp.sample(
        config("two-state"),
        method=method,
        factory="flegal-herbei",
        draws=20,
        settings={"sampler.kappa": 1.25},
    )
    assert_share(run["x"] == 1, 5 / 7)
    assert run.counts["taus"].sum() >= 64 * run.counts["factory_calls"].sum()


@pytest.mark.parametrize(("method", "draws"), [("mixture", 2_500), ("excursion", 50_000)])
def test_ar1(method, draws):
    assert_ar1(perfsamp.sample(config("ar1"), method=method, draws=draws)["x"])


def test_pumps():
    run = perfsamp.sample(config("pump"), draws=50_000)
    assert_mean(run["beta"], 2.47097)
    assert_mean((run["beta"] - 2.47097) ** 2, 0.71325**2)
    assert_share(run["beta"] < 2.3893, 0.5)
    assert_mean(run["lambda[1]"], 0.070279)
    assert_mean(run["lambda[10]"], 1.84327)
    assert_independent(run["beta"])


def test_the_multigamma_coupler():
    """Independence Metropolis for Exp(1) from Exp(1/2): the weight is at most 2, so ε = 1/2."""

    def step(x, p, rng):
        y = 2 * rng.standard_exponential()
        return y if rng.random() < math.exp((x - y) / 2) else x

    chain = perfsamp.Chain(
        start=lambda p: 1.0,
        step=step,
        in_small_set=lambda x, p: True,
        regeneration=lambda x, y, p: 0.0 if y == x else math.exp(-min(x, y) / 2),
        drift=lambda x, p: 1.0,
    )
    constants = {"epsilon": 0.5, "lambda": 0.5, "b": 0.5, "A": 1, "v_min": 1, "v_out": math.inf}
    run = perfsamp.sample(chain, constants=constants, method="excursion", draws=50_000, seed=1)
    assert_distribution(run["x"], stats.expon.ppf)
    assert_independent(run["x"])
    assert np.all(run.counts["taus"] == 1)
    assert_mean(run.counts["steps"][1:], 2)


def uncompiled(name, draws, changes):
    engine = plan(name, changes).engine(print, compiling=False)
    return engine.run(0, draws, new_meter()).draws[:, 0]


def test_uncompiled_code_makes_the_same_draws():
    compiled = perfsamp.sample(config("ar1"), draws=50)
    assert np.array_equal(uncompiled("ar1", 50, {}), compiled["x"])


def test_control_a_sampler_that_never_leaves_the_small_set(monkeypatch):
    monkeypatch.setattr(loop, "propose", lambda proposal, rng: 0)
    with pytest.raises(AssertionError):
        assert_ar1(uncompiled("ar1", 1000, {"sampler.method": "excursion"}))


def test_control_a_factory_that_always_says_0(monkeypatch):
    monkeypatch.setitem(proposal.FACTORIES, "huber", lambda *arguments: False)
    with pytest.raises(AssertionError):
        assert_two_state(uncompiled("two-state", 1000, {"sampler.kappa": 1.25}))


def test_control_the_chain_itself_is_not_independent():
    x = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(1).standard_normal(5000))
    with pytest.raises(AssertionError):
        assert_independent(x)
