"""The sampling loop: propose until one is accepted, write the row, keep the account."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.samplers.excursion import try_excursion
from perfsamp.samplers.mixture import try_mixture
from perfsamp.samplers.proposal import Proposal, propose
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


def draw(chain: SplitChain, proposal: Proposal, by_excursion: bool, ledger: Ledger) -> None:
    """Put one exact draw in KEPT."""
    meter, pending = chain.meter, ledger.pending
    last = 0
    accepted = False
    while not accepted:
        if meter[LIMIT] < 0:
            raise Halt
        n = propose(proposal, chain.rng)
        meter[T] = n
        meter[PROPOSALS] += 1
        taus, steps = meter[TAUS], meter[STEPS]
        if by_excursion:
            accepted = try_excursion(chain, proposal, n)
        else:
            accepted = try_mixture(chain, proposal, n)
        index = range_of(ledger.edges, n)
        last = max(last, index)
        pending[index, PROPOSED] += 1
        pending[index, ACCEPTED] += accepted
        pending[index, TAUS_SPENT] += meter[TAUS] - taus
        pending[index, STEPS_SPENT] += meter[STEPS] - steps
    copy(chain, KEPT, CURRENT)
    order(chain, OUTPUT)
    for index in range(last + 1):
        for tally in range(STEPS_SPENT + 1):
            ledger.account[index, tally] += pending[index, tally]
            pending[index, tally] = 0


def fill(
    act: Callable[[int, Floats, Any, Generator], int],
    cells: Floats,
    params: Any,
    rng: Generator,
    meter: Ints,
    size: int,
    draws_q: bool,
    proposal: Proposal,
    by_excursion: bool,
    ledger: Ledger,
    stop: int,
) -> None:
    """Fill the ledger's rows from meter[DONE] up to `stop`."""
    chain = SplitChain(act, cells, params, rng, meter, size, draws_q)
    while meter[DONE] < stop:
        draw(chain, proposal, by_excursion, ledger)
        row = meter[DONE]
        for column in range(ledger.draws.shape[1]):
            ledger.draws[row, column] = cells[READINGS + ROW * size + column]
        for column in range(FACTORY_ACCEPTS + 1):
            ledger.counts[row, column] = meter[column]
            meter[column] = 0
        meter[DONE] += 1
