"""The paper's sampler: π = Σ p_n·Q_n, with p_n ∝ P(τ ≥ n) and Q_n the distribution of X_n given τ ≥
n.

A flip for n is heads when a tour reaches its nth state, so an accepted n has distribution p_n. That
state has distribution Q_n whatever the pattern of heads and tails, so the last head's state is the
draw.
"""

from perfsamp.methods.regeneration.proposal import Ask, Proposal, accept, coin_of
from perfsamp.methods.regeneration.split_chain import SplitChain, begin_tour, step_regenerates


def tour_length(chain: SplitChain, most: int) -> int:
    """Return min(τ, most), from at most `most` − 1 steps."""
    begin_tour(chain)
    for length in range(1, most):
        if step_regenerates(chain):
            return length
    return most


tour_coin = coin_of(tour_length)


def try_mixture(chain: SplitChain, proposal: Proposal, n: int, factory: Ask) -> bool:
    """Return whether n is accepted. If so, the kept state is the draw."""
    return accept(tour_coin, chain, proposal, n, factory)
