"""Proposing n, and accepting it with probability a(n)·p(n): the part both samplers share.

n has weight 1/a(n), so an accepted n has probability proportional to p(n), the probability of a
head.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.methods.blocks.meter import FACTORY_ACCEPTS, FACTORY_CALLS
from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.flegal_herbei import flegal_herbei
from perfsamp.methods.factories.huber import huber
from perfsamp.methods.regeneration.split_chain import SplitChain, keep_state


class Proposal(NamedTuple):
    """a(n) = 1 for n < flat, and exp(rate·n − offset) from `tail_start` on."""

    flat: int
    tail_start: int
    tail_weight: float  # the sum of 1/a(n) over the tail
    rate: float
    offset: float
    kappa: float  # a·p ≤ 1/κ wherever a > 1
    heights: Floats  # log p(n) ≤ heights[j] − slopes[j]·n for every j
    slopes: Floats
    omega: float
    delta: float


def propose(proposal: Proposal, rng: Generator) -> int:
    if proposal.flat > 0:
        place = rng.random() * (proposal.flat + proposal.tail_weight)
        if place < proposal.flat:
            return int(place)
    return proposal.tail_start + int(rng.standard_exponential() / proposal.rate)


def log_multiplier(proposal: Proposal, n: int) -> float:
    return 0.0 if n < proposal.flat else proposal.rate * n - proposal.offset


def log_envelope(proposal: Proposal, n: int) -> float:
    """Return the best proven bound on log p(n)."""
    least = 0.0
    for j in range(len(proposal.slopes)):
        least = min(least, proposal.heights[j] - proposal.slopes[j] * n)
    return least


def coin_of(length: Callable[[SplitChain, int], int]) -> Coin:
    """Build the coin: heads if a new path's `length`, capped at n, is n.

    It keeps the last state.
    """

    def coin(source: tuple[SplitChain, int], flips: int) -> int:
        chain, n = source
        heads = 0
        for _ in range(flips):
            if length(chain, n) == n:
                keep_state(chain)
                heads += 1
        return heads

    return coin


def by_huber(coin: Coin, chain: SplitChain, proposal: Proposal, n: int, a: float) -> bool:
    bound = math.exp(log_multiplier(proposal, n) + log_envelope(proposal, n))
    return huber(coin, (chain, n), a, min(bound, 1 / proposal.kappa), chain.rng)


def by_flegal_herbei(coin: Coin, chain: SplitChain, proposal: Proposal, n: int, a: float) -> bool:
    return flegal_herbei(coin, (chain, n), a, proposal.omega, proposal.delta, chain.rng)


Ask = Callable[[Coin, SplitChain, Proposal, int, float], bool]
FACTORIES: dict[str, Ask] = {"huber": by_huber, "flegal-herbei": by_flegal_herbei}


def accept(coin: Coin, chain: SplitChain, proposal: Proposal, n: int, factory: Ask) -> bool:
    """Return True with probability a(n)·p(n), and then only after a head."""
    a = math.exp(log_multiplier(proposal, n))
    if a <= 1:
        return (a == 1 or chain.rng.random() < a) and coin((chain, n), 1) == 1
    chain.meter[FACTORY_CALLS] += 1
    accepted = factory(coin, chain, proposal, n, a)
    chain.meter[FACTORY_ACCEPTS] += accepted
    return accepted
