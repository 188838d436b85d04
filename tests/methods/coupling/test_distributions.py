"""The coupling method on monotone chains: their distributions, and both slips that would bias
them.
"""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import perfsamp
from distributions import assert_distribution, assert_independent, assert_mean, assert_share
from perfsamp.methods.blocks.meter import new_meter
from perfsamp.methods.coupling import monotone, rounds
from support import CONFIGS, config, plan, walk_config


def assert_walk(x, size=2, up=0.5):
    weights = (up / (1 - up)) ** np.arange(size + 1)
    for state, probability in enumerate(weights / weights.sum()):
        assert_share(x == state, probability)
    assert_independent(x)


@pytest.mark.parametrize(
    ("size", "up", "length"),
    [(2, 0.5, 2), (2, 0.5, None), (4, 0.4, 4), (7, 0.6, 9), (30, 0.45, None)],
)
def test_a_reflecting_walk(size, up, length):
    run = perfsamp.sample(walk_config(size, up, length), draws=40_000, check=False)
    assert_walk(run["x"], size, up)
    if length:
        assert run.info["account"][0]["coalesced"] <= 0.51 * run.info["account"][0]["rounds"]


def test_the_counts_where_a_round_coalesces_with_a_known_probability():
    """In four steps, the ends of 0..4 meet only if all go one way."""
    run = perfsamp.sample(walk_config(4, 0.4, 4), draws=20_000, check=False)
    counts, probability, info = run.counts, 0.4**4 + 0.6**4, run.info
    assert_mean(counts["t"], 1 / probability)
    assert np.array_equal(counts["steps"], 3 * 4 * counts["proposals"])
    assert info["account"] == [
        {"round": 4, "rounds": counts["proposals"].sum(), "coalesced": counts["taus"].sum()}
    ]
    assert 1 / 2 < info["totals"]["steps"] / info["forecast"]["median"] < 2


def uncompiled(document, draws):
    return plan(document).engine(print, compiling=False).run(0, draws, new_meter()).draws[:, 0]


def test_uncompiled_code_makes_the_same_draws():
    document = walk_config(2, 0.5, 2)
    x = uncompiled(document, 1500)
    assert np.array_equal(x, perfsamp.sample(document, draws=1500, check=False)["x"])
    assert_walk(x)


def test_control_giving_out_the_point_of_coalescence(monkeypatch):
    def next_draw(chain, length):
        while not rounds.round_coalesces(chain, length):
            pass
        rounds.order(chain, rounds.KEEP)
        return rounds.order(chain, rounds.OUTPUT)

    monkeypatch.setattr(rounds, "next_draw", next_draw)
    with pytest.raises(AssertionError):
        assert_walk(uncompiled(walk_config(2, 0.5, 2), 1500))


def test_control_ending_a_round_when_it_coalesces(monkeypatch):
    def round_coalesces(chain, length):
        rounds.simulate(chain, rounds.OPEN)
        for _ in range(length):
            rounds.simulate(chain, rounds.MOVE)
            if chain.cells[monotone.MET]:
                return True
        return False

    monkeypatch.setattr(rounds, "round_coalesces", round_coalesces)
    with pytest.raises(AssertionError):
        assert_walk(uncompiled(walk_config(2, 0.5, 6), 1500))


def test_a_continuous_tuple_that_starts_in_whole_numbers():
    """Each entry is drawn afresh, as uniform on [0, 1] or [0, 2], or else stays."""
    chain = perfsamp.MonotoneChain(
        bottom=lambda p: (0, 0),
        top=lambda p: (1, 2),
        update=lambda x, u, p: (u[1], 1.0 * x[1]) if u[0] < 0.3 else (1.0 * x[0], 2 * u[1]),
        uniforms=2,
    )
    x = perfsamp.sample(chain, draws=20_000, seed=1, settings={"sampler.round": 2})["x"]
    assert_distribution(x[:, 0], stats.uniform.ppf)
    assert_distribution(x[:, 1], stats.uniform(0, 2).ppf)


def test_bounds_that_swap_their_arrays():
    """The state turns over and takes a step of a walk, so its upper end becomes the lower."""

    def update(x, u, p):
        x[0] = min(3 - x[0] + 1, 3) if u[0] < 0.3 else max(3 - x[0] - 1, 0)
        return x

    chain = perfsamp.MonotoneChain(
        bottom=lambda p: np.array([0]),
        top=lambda p: np.array([3]),
        update=update,
        bounds=lambda lower, upper, u, p: (update(upper, u, p), update(lower, u, p)),
    )
    kernel = np.zeros((4, 4))
    for state, (u, probability) in itertools.product(range(4), [(0, 0.3), (1, 0.7)]):
        kernel[state, update([state], [u], None)[0]] += probability
    x = perfsamp.sample(chain, draws=20_000, seed=1)["x"]
    for state, probability in enumerate(np.linalg.matrix_power(kernel, 1000)[0]):
        assert_share(x == state, probability)


def test_one_site_at_a_time_in_a_large_state():
    """Its states are compared only now and then. Each site is 1 with probability 0.2."""

    def update(x, u, p):
        x[int(u[0] * len(x))] = u[1] < 0.2
        return x

    chain = perfsamp.MonotoneChain(
        bottom=lambda p: np.zeros(300, bool),
        top=lambda p: np.ones(300, bool),
        update=update,
        uniforms=2,
    )
    run = perfsamp.sample(chain, draws=300, seed=1, settings={"sampler.round": 1700})
    assert_share(run.draws.ravel() == 1, 0.2)
    assert_mean(run.counts["t"], 1 / (1 - (1 - 1 / 300) ** 1700) ** 300)


def enumerated(couplings, beta, field=0.0):
    """Every state, its energy and its probability."""
    states = np.array(list(itertools.product((-1, 1), repeat=len(couplings))))
    energy = -np.einsum("si,ij,sj->s", states, couplings, states) / 2 - field * states.sum(axis=1)
    return states, energy, special.softmax(-beta * energy)


def ising(side, beta, draws, **settings):
    params = {"side": side, "beta": beta}
    return perfsamp.sample(config("ising"), params=params, draws=draws, check=False, **settings)


def assert_lattice(run, beta):
    ring = np.roll(np.eye(3), 1, axis=0) + np.roll(np.eye(3), -1, axis=0)
    states, energy, probabilities = enumerated(
        np.kron(ring, np.eye(3)) + np.kron(np.eye(3), ring), beta
    )
    for name, totals in (("energy", energy), ("magnetisation", states.sum(axis=1))):
        for total in np.unique(totals):
            assert_share(np.round(9 * run[name]) == total, probabilities[totals == total].sum())
    assert_independent(run["magnetisation"])


def test_ising_against_enumeration():
    run = ising(3, 0.3, 40_000, settings={"sampler.round": 3})
    assert run.counts["t"].mean() > 3
    assert_lattice(run, 0.3)
    with pytest.raises(AssertionError):
        assert_lattice(run, 0.29)


def onsager(beta):
    modulus = 2 * np.sinh(2 * beta) / np.cosh(2 * beta) ** 2
    bracket = 1 + 2 / np.pi * (2 * np.tanh(2 * beta) ** 2 - 1) * special.ellipk(modulus**2)
    return -bracket / np.tanh(2 * beta)


def test_ising_against_onsager():
    """At this temperature the lattice is twenty correlation lengths wide."""
    energy = ising(32, 0.3, 600)["energy"]
    assert_mean(energy, onsager(0.3))
    assert onsager(1e-3) == approx(-2e-3, rel=1e-3)
    with pytest.raises(AssertionError):
        assert_mean(energy, onsager(0.31))


@pytest.mark.parametrize("length", [None, 3])
def test_the_network_against_enumeration(length):
    couplings = np.loadtxt(CONFIGS / "network.csv", delimiter=",")
    assert couplings.min() < 0 < couplings.max()
    states, energy, probabilities = enumerated(couplings, 0.4, 0.2)
    run = perfsamp.sample(config("network"), settings={"sampler.round": length}, check=False)
    assert_mean(run["energy"], probabilities @ energy)
    assert_mean(run["energy"] ** 2, probabilities @ energy**2)
    for spins, values in zip(run["spin"].T, states.T, strict=True):
        assert_share(spins == 1, probabilities[values == 1].sum())


def test_the_pilot_depends_on_neither_the_seed_nor_the_draws():
    few, many = (plan(walk_config(9, 0.5, None), {"draws": n, "seed": n}) for n in (1, 10**9))
    assert few.document()["sampler"] == many.document()["sampler"]
    assert 0.5 < few.probability <= 1
