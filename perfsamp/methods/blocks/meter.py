"""The meter of a task. Another thread reads it for progress, and sets LIMIT to −1 to stop it."""

import numpy as np

from perfsamp.core.arrays import Ints

# The first six entries are the columns of counts.csv for the draw in hand.
T, PROPOSALS, TAUS, STEPS, FACTORY_CALLS, FACTORY_ACCEPTS = range(6)
COUNTS = ("t", "proposals", "taus", "steps", "factory_calls", "factory_accepts")
DONE, ORDERS, LAST_ORDER, LIMIT, SPARE = range(6, 11)  # From SPARE on they are the method's.


class Halt(Exception):
    """The sampler was told to stop. The draw in hand is dropped, to be redone on its own stream."""


def new_meter() -> Ints:
    meter = np.zeros(32, np.int64)  # wide enough that two threads' meters share no cache line
    meter[LIMIT] = 2**63 - 1
    return meter
