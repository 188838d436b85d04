"""The coupling method (Wilson 2000).

A round is a fixed number of steps. Beside the real state it carries a bound: a set that holds what
every state would have become. The round coalesces if that set ends as one point. Neither that
event, of probability ε, nor the point depends on the real state, so a round's kernel is εν + (1 −
ε)R, and π = Σ ε(1 − ε)ᵏ·νRᵏ. A state just before a coalescing round has that distribution: it came
from ν by way of a geometric number of failed rounds. The round then forgets it, so the draws are
independent.

Two slips would bias them: to give out the point of coalescence, and to end a round early.
"""

from typing import Any, NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.engine import Ledger, enter
from perfsamp.methods.blocks.meter import DONE, PROPOSALS, STEPS, TAUS, T
from perfsamp.methods.chains.driving import Act, order

# Orders. The first three answer with the number of transitions that they simulated.
OPEN = 0  # Make the bound hold every state.
MOVE = 1  # Move the real state and the bound by one step, on the same random numbers.
CLOSE = 2  # End the round, and set COALESCED.
KEEP = 3  # Save the real state.
OUTPUT = 4  # Make the row for the saved state, and answer with where in the cells it starts.
LOOK = 5  # Set WIDTH, and estimate the PROBABILITY that the round would coalesce if closed now.

# The first of the cells. New cells hold some real state.
WIDTH, PROBABILITY, COALESCED = range(3)

TALLIES = ("rounds", "coalesced")


class Coupled(NamedTuple):
    act: Act
    cells: Floats
    params: Any
    rng: Generator
    meter: Ints


def simulate(chain: Coupled, what: int) -> None:
    transitions = order(chain, what)
    chain.meter[STEPS] += transitions


def round_coalesces(chain: Coupled, length: int) -> bool:
    simulate(chain, OPEN)
    for _ in range(length):
        simulate(chain, MOVE)
    simulate(chain, CLOSE)
    coalesced = bool(chain.cells[COALESCED])
    chain.meter[PROPOSALS] += 1
    chain.meter[TAUS] += coalesced
    return coalesced


def next_draw(chain: Coupled, length: int) -> int:
    """Run from one coalescence to the next. Return where the draw's row starts in the cells."""
    while True:
        order(chain, KEEP)
        chain.meter[T] += 1
        if round_coalesces(chain, length):
            return order(chain, OUTPUT)


def fill(
    act: Act,
    cells: Floats,
    params: Any,
    rng: Generator,
    meter: Ints,
    length: int,
    ledger: Ledger,
    stop: int,
) -> None:
    chain = Coupled(act, cells, params, rng, meter)
    while not round_coalesces(chain, length):
        pass
    while meter[DONE] < stop:
        row = next_draw(chain, length)
        ledger.pending[0, 0], ledger.pending[0, 1] = meter[PROPOSALS], meter[TAUS]
        enter(ledger, meter, cells, row, 1)
