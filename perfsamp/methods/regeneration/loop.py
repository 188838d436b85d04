"""The sampling loop: propose until one is accepted, write the row, keep the account."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.engine import Ledger, enter
from perfsamp.methods.blocks.meter import DONE, LIMIT, PROPOSALS, STEPS, TAUS, Halt, T
from perfsamp.methods.chains.driving import Act
from perfsamp.methods.regeneration.excursion import try_excursion
from perfsamp.methods.regeneration.mixture import try_mixture
from perfsamp.methods.regeneration.proposal import FACTORIES, Proposal, propose
from perfsamp.methods.regeneration.split_chain import HAS_FRESH, SplitChain, output_kept

METHODS = {"mixture": try_mixture, "excursion": try_excursion}

# The account has a row for each range of n, with these columns.
TALLIES = ("proposed", "accepted", "taus", "steps")
PROPOSED, ACCEPTED, TAUS_SPENT, STEPS_SPENT = range(4)


class Setup(NamedTuple):
    size: int
    draws_q: bool
    proposal: Proposal
    edges: Ints  # the first n of each range


def range_of(edges: Ints, n: int) -> int:
    index = 0
    while index + 1 < len(edges) and edges[index + 1] <= n:
        index += 1
    return index


def sampling_loop(method: str, factory_name: str) -> Callable[..., None]:
    """Build the loop for one method and factory, so that a run compiles only what it uses."""
    attempt, factory = METHODS[method], FACTORIES[factory_name]

    def fill(
        act: Act,
        cells: Floats,
        params: Any,
        rng: Generator,
        meter: Ints,
        setup: Setup,
        ledger: Ledger,
        stop: int,
    ) -> None:
        chain = SplitChain(act, cells, params, rng, meter, setup.size, setup.draws_q)
        proposal, pending, ranges = setup.proposal, ledger.pending, 0
        meter[HAS_FRESH] = 0
        while meter[DONE] < stop:
            if meter[LIMIT] < 0:
                raise Halt
            n = meter[T] = propose(proposal, rng)
            meter[PROPOSALS] += 1
            taus, steps = meter[TAUS], meter[STEPS]
            accepted = attempt(chain, proposal, n, factory)
            index = range_of(setup.edges, n)
            ranges = max(ranges, index + 1)
            pending[index, PROPOSED] += 1
            pending[index, ACCEPTED] += accepted
            pending[index, TAUS_SPENT] += meter[TAUS] - taus
            pending[index, STEPS_SPENT] += meter[STEPS] - steps
            if accepted:
                enter(ledger, meter, cells, output_kept(chain), ranges)
                ranges = 0

    return fill
