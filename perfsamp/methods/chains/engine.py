"""Blocks of draws from a method's loop on a machine, and finding the line of a fault."""

from typing import Any

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.chunk import Failure
from perfsamp.methods.blocks.engine import Engine, Layout, Ledger, new_ledger
from perfsamp.methods.blocks.meter import LAST_ORDER, LIMIT, ORDERS, Halt, new_meter
from perfsamp.methods.blocks.streams import stream
from perfsamp.methods.chains.driving import Contradiction, Driven


class ChainEngine(Engine):
    """Blocks from `loop(act, cells, params, rng, meter, setup, ledger, stop)`."""

    def __init__(self, layout: Layout, machine: Driven, loop: Any, setup: Any) -> None:
        self.layout, self.machine, self.setup = layout, machine, setup
        self._idle_cells: list[Floats] = []  # kept between blocks, with what they have watched
        example = self._parts(machine.new_cells(), stream(0, 0), new_meter())
        self.loop = machine.kernel(loop, (*example, new_ledger(layout, 1), 0))
        self.compiled = machine.compiled

    def _parts(self, cells: Floats, rng: Generator, meter: Ints) -> tuple[Any, ...]:
        return self.machine.act, cells, self.machine.address, rng, meter, self.setup

    def fill(self, block: int, meter: Ints, ledger: Ledger, stop: int) -> Failure | None:
        try:
            cells = self._idle_cells.pop()
        except IndexError:
            cells = self.machine.new_cells()
        before = meter[ORDERS]
        try:
            self.loop(*self._parts(cells, stream(self.layout.seed, block), meter), ledger, stop)
        except Halt:
            raise
        except Contradiction as contradiction:
            return Failure(self.machine.explain(contradiction, cells), "claim")
        except BaseException as error:
            return Failure(self._locate(error, cells, block, meter[ORDERS] - before), "model")
        self._idle_cells.append(cells)
        return None

    def _locate(self, error: BaseException, cells: Floats, block: int, orders: int) -> str:
        """Find a fault's line by replaying its last order in Python: compiled code has no
        traceback.
        """
        machine, size = self.machine, self.layout.block
        if self.compiled:
            again, rng, meter = machine.new_cells(), stream(self.layout.seed, block), new_meter()
            meter[LIMIT] = orders - 1
            try:
                try:
                    self.loop(*self._parts(again, rng, meter), new_ledger(self.layout, size), size)
                except Halt:
                    machine.plain_act(int(meter[LAST_ORDER]), again, machine.address, rng)
            except BaseException as replayed:
                error, cells = replayed, again
        return machine.explain(error, cells)
