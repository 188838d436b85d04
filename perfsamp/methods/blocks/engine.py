"""Making a range of draws, a block at a time. Every kind of worker does it with an `Engine`."""

import contextlib
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.chunk import Chunk, Failure
from perfsamp.methods.blocks.meter import COUNTS, DONE, FACTORY_ACCEPTS, Halt


class Layout(NamedTuple):
    seed: int
    block: int  # draws on one stream
    width: int  # of a draw
    account: tuple[int, int]  # its rows, and the tallies in each


class Ledger(NamedTuple):
    draws: Floats
    counts: Ints
    account: Ints  # of the finished draws
    pending: Ints  # of the draw in hand
    redone: int  # So many of the first draws are written already, and stay out of the account.


def new_ledger(layout: Layout, rows: int, redone: int = 0) -> Ledger:
    account, pending = np.zeros((2, *layout.account), np.int64)
    counts = np.zeros((rows, len(COUNTS)), np.int64)
    return Ledger(np.empty((rows, layout.width)), counts, account, pending, redone)


def enter(ledger: Ledger, meter: Ints, values: Floats, at: int, ranges: int) -> None:
    """Write the draw at `values[at]`, its counts, and the first so many rows of its account."""
    row = meter[DONE]
    for column in range(ledger.draws.shape[1]):
        ledger.draws[row, column] = values[at + column]
    for column in range(FACTORY_ACCEPTS + 1):
        ledger.counts[row, column] = meter[column]
        meter[column] = 0
    for index in range(ranges):
        for tally in range(ledger.account.shape[1]):
            ledger.account[index, tally] += ledger.pending[index, tally] * (row >= ledger.redone)
            ledger.pending[index, tally] = 0
    meter[DONE] += 1


class Engine(ABC):
    layout: Layout
    compiled = True  # whether it mostly runs without the GIL, so that threads can share it

    @abstractmethod
    def fill(self, block: int, meter: Ints, ledger: Ledger, stop: int) -> Failure | None:
        """Fill the ledger's rows from meter[DONE] up to `stop`, on that block's stream.

        It may halt.
        """

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        """Make draws `start` up to `stop`. A start inside a block redoes its earlier draws."""
        size, failure = self.layout.block, None
        first = start - start % size
        ledger = new_ledger(self.layout, stop - first, start - first)
        with contextlib.suppress(Halt):
            for at in range(first, stop, size):
                if failure := self.fill(at // size, meter, ledger, min(at + size, stop) - first):
                    break
        rows = slice(ledger.redone, meter[DONE])
        return Chunk.of(ledger.draws[rows], ledger.counts[rows], ledger.account, failure)
