"""Making a range of a plan's draws. Every kind of worker does it with these."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.execution.streams import blocks, stream
from perfsamp.execution.watch import Contradiction, begin_watch, explain
from perfsamp.planning.plan import Plan
from perfsamp.planning.ranges import range_edges
from perfsamp.samplers.block import TALLIES, Ledger, sampling_loop
from perfsamp.samplers.split_chain import (
    COUNTS,
    DONE,
    HAS_FRESH,
    LAST_ORDER,
    LIMIT,
    ORDERS,
    PROPOSALS,
    Halt,
    new_meter,
)
from perfsamp.storage.chunk import Chunk, Failure


class Engine(Protocol):
    compiled: bool  # whether it runs without the GIL, so that threads can share it

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        """Draws `start` up to `stop`. A start inside a block redoes the block's earlier draws."""


def make_engine(plan: Plan, notify: Callable[[str], None]) -> Engine:
    return ChainEngine(plan, notify) if plan.tuned else DirectEngine(plan)


class ChainEngine:
    def __init__(
        self, plan: Plan, notify: Callable[[str], None], *, compiling: bool = True
    ) -> None:
        from perfsamp.execution.machine import Machine

        self.plan, self.edges = plan, range_edges(plan)
        self.machine = Machine(plan, notify, compiling=compiling)
        self._threads_cells: list[Floats] = []  # kept between tasks, for the watch's stakes
        self.compiled = self.machine.compiled
        example = self._arguments(self.machine.new_cells(), stream(0, 0), new_meter())
        loop = sampling_loop(plan.method, plan.config.factory.name)
        self.fill = self.machine.kernel(loop, (*example, self._ledger(1), 0))

    def _arguments(self, cells: Floats, rng: Generator, meter: Ints) -> tuple[Any, ...]:
        return *self.machine.parts(cells, rng, meter), self.plan.proposal

    def _ledger(self, rows: int) -> Ledger:
        account = np.zeros((len(self.edges), len(TALLIES)), np.int64)
        draws, counts = (
            np.empty((rows, self.machine.width)),
            np.empty((rows, len(COUNTS)), np.int64),
        )
        return Ledger(draws, counts, self.edges, account, account.copy())

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        plan, skip = self.plan, start % self.plan.block
        first = start - skip
        ledger, cells = self._ledger(stop - first), self._take_cells()
        failure, orders_before = None, 0
        try:
            for rng, end in blocks(plan.config.seed, plan.block, first, stop):
                meter[HAS_FRESH], orders_before = 0, meter[ORDERS]
                arguments = self._arguments(cells, rng, meter)
                if meter[DONE] < skip:
                    self.fill(*arguments, ledger, skip)
                    ledger.account[:] = 0
                self.fill(*arguments, ledger, end)
        except Halt:
            pass
        except Contradiction as contradiction:
            failure = Failure(explain(contradiction, cells), "claim")
        except BaseException as error:
            block = (first + int(meter[DONE])) // plan.block
            message = self._locate(error, cells, block, meter[ORDERS] - orders_before)
            failure = Failure(message, "model")
        self._threads_cells.append(cells)
        rows = slice(skip, meter[DONE])
        account = ledger.account * (meter[DONE] > skip)
        return Chunk.of(ledger.draws[rows], ledger.counts[rows], account, failure)

    def _take_cells(self) -> Floats:
        try:
            return self._threads_cells.pop()
        except IndexError:
            cells = self.machine.new_cells()
        if self.plan.tuned and self.plan.model.claimed:
            begin_watch(cells, self.plan.tuned.certificate, self.plan.method)
        return cells

    def _locate(self, error: BaseException, cells: Floats, block: int, orders: int) -> str:
        """Compiled code leaves no traceback. So replay the block, with its last order in Python."""
        machine = self.machine
        if self.compiled:
            cells, rng, meter = (
                machine.new_cells(),
                stream(self.plan.config.seed, block),
                new_meter(),
            )
            meter[LIMIT] = orders - 1
            try:
                try:
                    size = self.plan.block
                    self.fill(*self._arguments(cells, rng, meter), self._ledger(size), size)
                except Halt:
                    machine.plain_act(int(meter[LAST_ORDER]), cells, machine.address, rng)
            except BaseException as replayed:
                error = replayed
        return machine.explain(error, cells)


class DirectEngine:
    compiled = True  # NumPy lets go of the GIL for most of the work.

    def __init__(self, plan: Plan) -> None:
        sampler = plan.model.direct()
        assert sampler is not None
        self.plan, self.sampler = plan, sampler

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        plan, skip = self.plan, start % self.plan.block
        draws = np.empty((stop - start + skip, len(plan.model.columns)))
        counts = np.zeros((len(draws), len(COUNTS)), np.int64)
        failure = None
        for rng, end in blocks(plan.config.seed, plan.block, start - skip, stop):
            if meter[LIMIT] < 0:
                break
            # A block is made whole, so that its first draws do not depend on the run's length.
            with np.errstate(all="ignore"):
                block, proposals = self.sampler(rng, plan.block)
            done = int(meter[DONE])
            draws[done:end], counts[done:end, PROPOSALS] = (
                block[: end - done],
                proposals[: end - done],
            )
            finite = np.isfinite(draws[done:end]).all(axis=1)
            meter[DONE] = end if finite.all() else done + finite.argmin()
            if meter[DONE] < end:
                message = "a draw passed 1e308, the largest float. Use a prior with lighter tails."
                failure = Failure(message, "model")
                break
        rows = slice(skip, meter[DONE])
        account = np.zeros((0, len(TALLIES)), np.int64)
        return Chunk.of(draws[rows], counts[rows], account, failure)
