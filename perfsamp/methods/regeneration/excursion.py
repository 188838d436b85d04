"""The excursion sampler: π(dy) ∝ Σ_n P(X_n ∈ dy, σ > n), for X_0 drawn from π restricted to C.

σ is the first return to C. The state from which a tour regenerates has that restricted
distribution, if the probability of regenerating is the same from every state of C. Given that
state, a flip for n is heads when n steps all stay outside C. Each proposal takes a new state: one
used twice would be weighted by its own rejections.
"""

from perfsamp.methods.regeneration.proposal import Ask, Proposal, accept, coin_of
from perfsamp.methods.regeneration.split_chain import (
    SplitChain,
    begin_excursion,
    begin_tour,
    finish_tour,
    keep_state,
    mark_origin,
    step_lands_in_small_set,
)


def steps_outside(chain: SplitChain, most: int) -> int:
    """Return min(σ − 1, most), for an excursion from the origin."""
    begin_excursion(chain)
    for outside in range(most):
        if step_lands_in_small_set(chain):
            return outside
    return most


excursion_coin = coin_of(steps_outside)


def try_excursion(chain: SplitChain, proposal: Proposal, n: int, factory: Ask) -> bool:
    """Return whether n is accepted. If so, the kept state is the draw."""
    begin_tour(chain)
    finish_tour(chain)
    if n == 0:
        keep_state(chain)
        return True
    mark_origin(chain)
    return accept(excursion_coin, chain, proposal, n, factory)
