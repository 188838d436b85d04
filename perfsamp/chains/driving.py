"""Driving a chain by orders, each of which can be halted."""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.blocks.meter import LAST_ORDER, LIMIT, ORDERS, Halt

Act = Callable[[int, Floats, Any, Generator], int]  # (order, cells, params, rng) to an answer
PADDING = 16  # cells at the end, which keep two threads' states off one cache line


class Contradiction(Exception):
    """The chain's own steps show that one of its user's claims is false."""


def order(chain: Any, what: int) -> int:
    """`chain` has an `act`, its arguments, and a meter."""
    meter = chain.meter
    meter[LAST_ORDER] = what
    if meter[ORDERS] >= meter[LIMIT]:
        raise Halt
    meter[ORDERS] += 1
    return int(chain.act(what, chain.cells, chain.params, chain.rng))
