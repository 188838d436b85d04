"""The split chain, as the samplers see it: one state, moved in place by the function `act`.

`act(order, cells, params, rng)` carries out one order on `cells`, a flat array that holds a few
readings and then the slots for states. Since its type is the same for every chain, the samplers
are compiled once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats, Ints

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
DRIFT, CHANCE = 0, 1  # CHANCE is that of the last SPLIT from C. The other readings are the watch's.
CURRENT, FRESH, ORIGIN, KEPT, ROW = range(5)

# The meter. The first six entries are the columns of counts.csv for the draw in hand. Another
# thread reads it for progress, and stops the sampler by setting LIMIT to −1.
T, PROPOSALS, TAUS, STEPS, FACTORY_CALLS, FACTORY_ACCEPTS = range(6)
COUNTS = ("t", "proposals", "taus", "steps", "factory_calls", "factory_accepts")
DONE, ORDERS, LAST_ORDER, LIMIT, HAS_FRESH = range(6, 11)


class Halt(Exception):
    """The sampler was told to stop. The draw in hand is dropped, to be redone on its own stream."""


class SplitChain(NamedTuple):
    act: Callable[[int, Floats, Any, Generator], int]
    cells: Floats
    params: Any
    rng: Generator
    meter: Ints
    size: int
    draws_q: bool


def new_meter() -> Ints:
    meter = np.zeros(32, np.int64)  # wide enough that two threads' meters share no cache line
    meter[LIMIT] = 2**63 - 1
    return meter


def order(chain: SplitChain, what: int) -> int:
    meter = chain.meter
    meter[LAST_ORDER] = what
    if meter[ORDERS] >= meter[LIMIT]:
        raise Halt
    meter[ORDERS] += 1
    if what <= SPLIT:
        meter[STEPS] += 1
    return chain.act(what, chain.cells, chain.params, chain.rng)


def copy(chain: SplitChain, source: int, target: int) -> None:
    cells, size = chain.cells, chain.size
    for i in range(size):
        cells[READINGS + target * size + i] = cells[READINGS + source * size + i]


def finish_tour(chain: SplitChain) -> None:
    """Step until the chain regenerates. CURRENT is then the state that it regenerated from."""
    while order(chain, SPLIT) == NO:
        pass
    chain.meter[HAS_FRESH] = 1


def begin_tour(chain: SplitChain) -> None:
    """Put a draw from Q in CURRENT.

    The state after a regeneration has law Q whatever came before, so one that the last tour left
    unused will do.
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
