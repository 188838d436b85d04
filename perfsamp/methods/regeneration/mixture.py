"""The paper's sampler: π = Σ p_n·Q_n, with p_n ∝ P(τ ≥ n) and Q_n the law of X_n given τ ≥ n.

A flip for n is heads when a tour reaches its nth state, so an accepted n has law p_n. That state
has law Q_n whatever the pattern of heads and tails, so the last head's state is the draw.
"""

from perfsamp.methods.regeneration.proposal import Ask, Proposal, accept
from perfsamp.methods.regeneration.split_chain import (
    SplitChain,
    begin_tour,
    keep_state,
    step_regenerates,
)


def tour_length(chain: SplitChain, most: int) -> int:
    """min(τ, most), from at most `most` − 1 steps."""
    begin_tour(chain)
    for length in range(1, most):
        if step_regenerates(chain):
            return length
    return most


def tour_coin(source: tuple[SplitChain, int], flips: int) -> int:
    chain, n = source
    heads = 0
    for _ in range(flips):
        if tour_length(chain, n) == n:
            keep_state(chain)
            heads += 1
    return heads


def try_mixture(chain: SplitChain, proposal: Proposal, n: int, factory: Ask) -> bool:
    """Whether n is accepted. If so, the kept state is the draw."""
    return accept(tour_coin, chain, proposal, n, factory)
