"""The excursion sampler: π(dy) ∝ Σ_n P(X_n ∈ dy, σ > n), for X_0 drawn from π restricted to C.

σ is the first return to C. The state from which a tour regenerates has that restricted law, if
the chance of regenerating is the same from every state of C. Given that state, a flip for n is
heads when n steps all stay outside C. Each proposal takes a new state: one used twice would be
weighted by its own rejections.
"""

from perfsamp.samplers.proposal import Ask, Proposal, accept
from perfsamp.samplers.split_chain import (
    CURRENT,
    KEPT,
    ORIGIN,
    STEP,
    TAUS,
    YES,
    SplitChain,
    begin_tour,
    copy,
    finish_tour,
    order,
)


def steps_outside(chain: SplitChain, most: int) -> int:
    """min(σ − 1, most), for an excursion from ORIGIN."""
    copy(chain, ORIGIN, CURRENT)
    chain.meter[TAUS] += 1
    for outside in range(most):
        if order(chain, STEP) == YES:
            return outside
    return most


def excursion_coin(source: tuple[SplitChain, int], flips: int) -> int:
    chain, n = source
    heads = 0
    for _ in range(flips):
        if steps_outside(chain, n) == n:
            copy(chain, CURRENT, KEPT)
            heads += 1
    return heads


def try_excursion(chain: SplitChain, proposal: Proposal, n: int, factory: Ask) -> bool:
    """Whether n is accepted. If so, the draw is in KEPT."""
    begin_tour(chain)
    finish_tour(chain)
    if n == 0:
        copy(chain, CURRENT, KEPT)
        return True
    copy(chain, CURRENT, ORIGIN)
    return accept(excursion_coin, chain, proposal, n, factory)
