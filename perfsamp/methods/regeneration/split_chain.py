"""The split chain, as the samplers see it: one state, and a few named operations on it.

Behind them, `act` carries out an order on `cells`, a flat array that holds a few readings and then
the slots for states.
"""

from typing import Any, NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.meter import SPARE, STEPS, TAUS
from perfsamp.methods.chains.driving import Act, order

# Orders.
STEP = 0  # Move CURRENT by one ordinary step.
SPLIT = 1  # The same, but a regeneration puts the new state in FRESH and leaves CURRENT alone.
START = 2  # Put the starting state in CURRENT.
DRAW_Q = 3  # Put a draw from Q in FRESH.
OUTPUT = 4  # Put the row for CURRENT in ROW.
LOOK = 5  # Put V(CURRENT) in the reading DRIFT.

# Answers. STEP and LOOK say whether CURRENT is in C; SPLIT says whether it regenerated.
NO, YES = 0, 1

# Slot s starts at cells[READINGS + s·size]. ROW comes last, and may be of another length.
READINGS = 24
DRIFT, PROBABILITY = (
    0,
    1,
)  # PROBABILITY is that of the last SPLIT from C. The other readings are the watch's.
CURRENT, FRESH, ORIGIN, KEPT, ROW = range(5)

HAS_FRESH = SPARE  # on the meter


class SplitChain(NamedTuple):
    act: Act
    cells: Floats
    params: Any
    rng: Generator
    meter: Ints
    size: int
    draws_q: bool


def copy(chain: SplitChain, source: int, target: int) -> None:
    cells, size = chain.cells, chain.size
    for i in range(size):
        cells[READINGS + target * size + i] = cells[READINGS + source * size + i]


def step_lands_in_small_set(chain: SplitChain) -> bool:
    chain.meter[STEPS] += 1
    return order(chain, STEP) == YES


def step_regenerates(chain: SplitChain) -> bool:
    """Take a step, and say whether it regenerated. If so, the new state waits for the next tour."""
    chain.meter[STEPS] += 1
    chain.meter[HAS_FRESH] = regenerated = order(chain, SPLIT) == YES
    return regenerated


def finish_tour(chain: SplitChain) -> None:
    """Step until the chain regenerates. Its state is then the one that it regenerated from."""
    while not step_regenerates(chain):
        pass


def begin_tour(chain: SplitChain) -> None:
    """Start from a draw from Q.

    The state after a regeneration has distribution Q whatever came before, so one that the last
    tour left unused will do.
    """
    if not chain.meter[HAS_FRESH]:
        if chain.draws_q:
            order(chain, DRAW_Q)
        else:
            order(chain, START)
            finish_tour(chain)
    copy(chain, FRESH, CURRENT)
    chain.meter[HAS_FRESH] = 0
    chain.meter[TAUS] += 1


def mark_origin(chain: SplitChain) -> None:
    copy(chain, CURRENT, ORIGIN)


def begin_excursion(chain: SplitChain) -> None:
    """Start from the marked origin."""
    copy(chain, ORIGIN, CURRENT)
    chain.meter[TAUS] += 1


def keep_state(chain: SplitChain) -> None:
    """Keep the state. The last one kept is the draw, if the proposal is accepted."""
    copy(chain, CURRENT, KEPT)


def output_kept(chain: SplitChain) -> int:
    """Make the row for the kept state, and say where in the cells it starts."""
    copy(chain, KEPT, CURRENT)
    order(chain, OUTPUT)
    return READINGS + ROW * chain.size
