"""The sampling loop: propose until one is accepted, write the row, keep the account."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.samplers.excursion import try_excursion
from perfsamp.samplers.mixture import try_mixture
from perfsamp.samplers.proposal import FACTORIES, Proposal, propose
from perfsamp.samplers.split_chain import (
    CURRENT,
    DONE,
    FACTORY_ACCEPTS,
    KEPT,
    LIMIT,
    OUTPUT,
    PROPOSALS,
    READINGS,
    ROW,
    STEPS,
    TAUS,
    Halt,
    SplitChain,
    T,
    copy,
    order,
)

METHODS = {"mixture": try_mixture, "excursion": try_excursion}

# The account has a row for each range of n, with these columns.
TALLIES = ("proposed", "accepted", "taus", "steps")
PROPOSED, ACCEPTED, TAUS_SPENT, STEPS_SPENT = range(4)


class Ledger(NamedTuple):
    draws: Floats
    counts: Ints
    edges: Ints  # the first n of each range
    account: Ints  # of the finished draws
    pending: Ints  # of the draw in hand


def range_of(edges: Ints, n: int) -> int:
    index = 0
    while index + 1 < len(edges) and edges[index + 1] <= n:
        index += 1
    return index


def enter(chain: SplitChain, ledger: Ledger, ranges: int) -> None:
    """Write the draw in KEPT, with its counts, and its account for the first so many ranges."""
    copy(chain, KEPT, CURRENT)
    order(chain, OUTPUT)
    meter, row = chain.meter, chain.meter[DONE]
    for column in range(ledger.draws.shape[1]):
        ledger.draws[row, column] = chain.cells[READINGS + ROW * chain.size + column]
    for column in range(FACTORY_ACCEPTS + 1):
        ledger.counts[row, column] = meter[column]
        meter[column] = 0
    for index in range(ranges):
        for tally in range(STEPS_SPENT + 1):
            ledger.account[index, tally] += ledger.pending[index, tally]
            ledger.pending[index, tally] = 0
    meter[DONE] += 1


def sampling_loop(method: str, factory_name: str) -> Callable[..., None]:
    """The loop for one method and factory, so that a run compiles only the code that it uses."""
    attempt, factory = METHODS[method], FACTORIES[factory_name]

    def fill(
        act: Callable[[int, Floats, Any, Generator], int],
        cells: Floats,
        params: Any,
        rng: Generator,
        meter: Ints,
        size: int,
        draws_q: bool,
        proposal: Proposal,
        ledger: Ledger,
        stop: int,
    ) -> None:
        """Fill the ledger's rows from meter[DONE] up to `stop`."""
        chain = SplitChain(act, cells, params, rng, meter, size, draws_q)
        pending, ranges = ledger.pending, 0
        while meter[DONE] < stop:
            if meter[LIMIT] < 0:
                raise Halt
            n = meter[T] = propose(proposal, rng)
            meter[PROPOSALS] += 1
            taus, steps = meter[TAUS], meter[STEPS]
            accepted = attempt(chain, proposal, n, factory)
            index = range_of(ledger.edges, n)
            ranges = max(ranges, index + 1)
            pending[index, PROPOSED] += 1
            pending[index, ACCEPTED] += accepted
            pending[index, TAUS_SPENT] += meter[TAUS] - taus
            pending[index, STEPS_SPENT] += meter[STEPS] - steps
            if accepted:
                enter(chain, ledger, ranges)
                ranges = 0

    return fill
