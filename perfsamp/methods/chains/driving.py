"""Driving a chain by orders, each of which can be halted."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.methods.blocks.meter import LAST_ORDER, LIMIT, ORDERS, Halt

Act = Callable[[int, Floats, Any, Generator], int]  # (order, cells, params, rng) to an answer
PADDING = 16  # cells at the end, which keep two threads' states off one cache line


class Contradiction(Exception):
    """The chain's own steps show that one of its user's claims is false."""


class Driven(Protocol):
    """What an engine needs of a chain. See `Machine`."""

    act: Act
    plain_act: Act
    address: Any  # the `params` of an order

    @property
    def compiled(self) -> bool: ...

    def new_cells(self) -> Floats: ...

    def kernel(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any: ...

    def explain(self, error: BaseException, cells: Floats) -> str: ...


def order(chain: Any, what: int) -> int:
    """Carry out one order. `chain` has an `act`, its arguments, and a meter."""
    meter = chain.meter
    meter[LAST_ORDER] = what
    if meter[ORDERS] >= meter[LIMIT]:
        raise Halt
    meter[ORDERS] += 1
    return int(chain.act(what, chain.cells, chain.params, chain.rng))
