"""Whole chains that compiled code once read otherwise than Python: each gives its distribution, or
stops.
"""

import math

import numpy as np
import pytest

import perfsamp
from distributions import assert_share
from perfsamp.methods.chains.replay import Replay, nudged
from support import config, plan

PARAMS = {"case": 0, "sd": 2, "v": [0.8], "w": [0.5, 0.8], "rare": 0.0}


def stay(x, p, rng):
    """The probability of staying at 1, which is 0.8 in Python wherever that has a value."""
    if p.case == 0:
        return 0.55 + p.sd**-2
    if p.case == 1:
        return 0.4 + 0.8 * 2**-x
    if p.case == 2:
        return 0.8 * (10 ** (20 * x) / 1e20)
    if p.case == 6:  # NumPy keeps this product in 8 bits, where it is 0. Compiled, it is 256.
        return 0.8 - np.int8(16) * np.int8(16 * x) / 512
    if rng.random() < 2e-3:
        if p.case == 3:
            return math.sqrt(0.64 - x)
        if p.case == 4:
            return rng.gamma(0.5 - x)
        return 0.8 * (x * 2**62 * 4 > 0)
    return 0.8


def two_states(step, start=lambda p: 0, level=lambda x: x):
    return perfsamp.Chain(
        start=start,
        step=step,
        in_small_set=lambda x, p: level(x) == 0,
        regeneration=lambda x, y, p: 1.0,
        drift=lambda x, p: 1.0 if level(x) == 0 else 100.0,
    )


def changes(chain, **params):
    return {"chain.model": chain, "chain.params": PARAMS | params}


def draws(chain, count=4000, **params):
    settings = changes(chain, **params)
    return perfsamp.sample(config("two-state"), settings=settings, draws=count, workers=1).draws


CASES = two_states(lambda x, p, rng: int(rng.random() < (stay(x, p, rng) if x else 0.5)))


@pytest.mark.parametrize("case", range(3))
def test_whole_powers(case, caplog):
    assert_share(draws(CASES, case=case) == 1, 5 / 7)
    assert "uncompiled" not in caplog.text


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (3, "ValueError: math domain error\n    return math.sqrt"),
        (4, "ValueError: shape < 0\n    return rng.gamma"),
        (5, "a whole number passed 2.63.*Work in floats.*\n    return 0.8"),
    ],
)
def test_a_fault_at_a_rare_state_stops_the_run(case, said):
    with pytest.raises(perfsamp.RunError, match=rf"test_meaning.py, line \d+, in stay: {said}"):
        draws(CASES, case=case)


def test_a_write_to_params_stops_the_run():
    def step(x, p, rng):
        if x == 1 and rng.random() < 0.01:
            v = p.v
            v *= 0.999
        return int(rng.random() < (p.v[0] if x else 0.5))

    with pytest.raises(perfsamp.RunError, match=r"in step: ValueError: .*read-only\n +v \*="):
        draws(two_states(step))


def walk(chain, compiling, **params):
    """The states of one stream, and what was said."""
    said = []
    machine = plan("two-state", changes(chain, **params)).machine(said.append, compiling=compiling)
    cells, rng, states = machine.new_cells(), np.random.default_rng(5), []
    for _ in range(1500):
        machine.act(0, cells, machine.address, rng)
        states.append(np.array(machine.state_in(cells), float))
    assert machine.compiled == compiling, said
    return np.array(states)


def rare_index_and_rare_fraction(x, p, rng):
    extra = p.w[x[0]] if rng.random() < 0.01 else x[1]
    return int(rng.random() < 0.5), extra, x[2] + 0.25


def array_of_indices(x, p, rng):
    x[1] = x[0]
    x[0] = rng.random() < p.w[x[1]]
    if rng.random() < p.rare:
        x[1] = 0.5
    return x


def array_with_rare_fraction(x, p, rng):
    x[0] = rng.random() < 0.5
    if rng.random() < 0.01:
        x[1] += 0.5
    return x


def first(x):
    return x[0]


INDICES = two_states(array_of_indices, lambda p: np.zeros(2, np.int64), first)


@pytest.mark.parametrize(
    ("chain", "seen"),
    [
        (two_states(lambda x, p, rng: 0.5 if rng.random() < 0.01 else 1 - int(x)), 0.5),
        (two_states(rare_index_and_rare_fraction, lambda p: (0, 0, 0.5), first), 0.8),
        (two_states(array_with_rare_fraction, lambda p: np.zeros(2, np.int64), first), 1.5),
        (INDICES, 1),
    ],
    ids=["number", "tuple", "array", "indices"],
)
def test_whole_numbers_are_indices_and_may_turn_to_fractions(chain, seen):
    states = walk(chain, compiling=True)
    assert seen in states
    assert np.array_equal(states, walk(chain, compiling=False))


@pytest.mark.parametrize("compiling", [True, False])
def test_an_array_of_indices_never_cuts_a_fraction_short(compiling):
    with pytest.raises(Exception, match="a fraction is put in an array of integers"):
        walk(INDICES, compiling, rare=0.01)


@pytest.mark.filterwarnings("ignore:overflow")
def test_the_replay_finds_what_no_guard_does(caplog):
    assert_share(draws(CASES, 600, case=6) == 1, 5 / 7)
    assert "differs from its Python at the state 1" in caplog.text


@pytest.mark.parametrize(("error", "found"), [(2.0**-52, False), (1e-3, True)])
def test_the_replay_excuses_a_branch_that_the_last_bit_flips(error, found):
    def act_with(factor):
        return lambda what, cells, address, rng: int(cells[0] * factor > 0.3)

    replay = Replay(0, lambda rng: act_with(nudged(1.0, rng)))
    assert act_with(1 + error)(0, [0.3], 0, None) != act_with(1)(0, [0.3], 0, None)
    start = np.array([0.3 - 1e-5 * found])
    assert bool(replay.first_gap(act_with(1 + error), act_with(1), start, [0])) == found


def test_a_monotone_chain_may_meet_a_fraction_at_a_rare_state(caplog):
    chain = perfsamp.MonotoneChain(
        bottom=lambda p: 0,
        top=lambda p: 1,
        update=lambda x, u, p: 0.5 if u[0] < 0.01 else x if u[0] < 0.5 else int(u[0] < 0.75),
    )
    assert_share(perfsamp.sample(chain, draws=4000, seed=1, workers=1).draws == 0.5, 1 / 51)
    assert "uncompiled" not in caplog.text
