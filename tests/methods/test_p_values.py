"""The tests behind a check: their false alarms, and what they say that they can see."""

import numpy as np
import pytest
from scipy import stats

from perfsamp.methods import p_values
from perfsamp.methods.p_values import Bet, same_distribution

DISTRIBUTIONS = {  # each with mean 1
    "coin": lambda rng, n: 2.0 * rng.integers(2, size=n),
    "rarely 0": lambda rng, n: (rng.random(n) > 0.01) / 0.99,
    "rarely large": lambda rng, n: 50.0 * (rng.random(n) < 0.02),
    "lognormal": lambda rng, n: rng.lognormal(-0.5, 1, n),
}


def bet_on(values, bound):
    bet = Bet(bound)
    for batch in np.split(values, 10):
        bet.add(batch)
    return bet


@pytest.mark.parametrize("seed", range(4))
def test_a_bet_counts_no_more_than_it_has_gained(seed):
    values = np.r_[np.random.default_rng(seed).lognormal(0, 0.3 + seed / 2, 90), np.zeros(10)]
    gains = np.log1p(np.outer(p_values._STAKES, values / 0.8 - 1)).sum(axis=1)
    bet = bet_on(values, 0.8)
    assert np.all(bet._gains <= gains + 1e-9)
    assert bet._gains[-1] == pytest.approx(gains[-1], rel=0.01)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_bet_that_is_looked_at_again_and_again(distribution):
    rng = np.random.default_rng(1)
    p_values = np.array(
        [bet_on(DISTRIBUTIONS[distribution](rng, 500), 1).p_value for _ in range(150)]
    )
    assert (p_values < 0.2).mean() <= 0.2


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_bet_sees_what_it_says_and_not_a_third_of_that(distribution):
    rng = np.random.default_rng(1)
    error = bet_on(DISTRIBUTIONS[distribution](rng, 20_000), 1).resolution(1e-5)
    samples = [DISTRIBUTIONS[distribution](rng, 20_000) for _ in range(20)]
    assert sum(bet_on(values, 1 - error).p_value < 1e-5 for values in samples) >= 17
    assert sum(bet_on(values, 1 - error / 3).p_value < 1e-5 for values in samples) <= 3


def test_the_bound_on_a_hypergeometric_tail():
    counts = np.arange(41)
    exact = stats.hypergeom.sf(counts - 1, 200, 70, 40)
    bound = p_values._as_many(counts, np.full(41, 70), 40, 200)
    assert np.all(bound >= exact * (1 - 1e-9))
    assert np.all(bound[20:] <= 1.2 * exact[20:])


def test_two_distributions_with_ties():
    rng = np.random.default_rng(1)
    gaps = [same_distribution(rng.poisson(2, 300), rng.poisson(2, 900), 1e-5) for _ in range(200)]
    assert np.mean([gap.p_value < 0.1 for gap in gaps]) <= 0.1
    coins = [
        rng.random(size) < 0.5 + gaps[0].resolution * side for size, side in ((300, 0), (900, 1))
    ]
    assert same_distribution(*coins, 1e-5).p_value < 1e-5
    assert same_distribution(*coins[::-1], 1e-5).p_value < 1e-5
