"""Driving a chain from states of our choosing, through the same `act` that the samplers use."""

import copy as copying
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import RunError
from perfsamp.methods.blocks.meter import LIMIT, Halt, new_meter
from perfsamp.methods.blocks.streams import check_stream
from perfsamp.methods.chains.driving import Act, order
from perfsamp.methods.chains.states import BadReturn
from perfsamp.methods.regeneration.adapter import SplitMachine
from perfsamp.methods.regeneration.excursion import steps_outside
from perfsamp.methods.regeneration.mixture import tour_length
from perfsamp.methods.regeneration.split_chain import (
    CURRENT,
    DRAW_Q,
    DRIFT,
    FRESH,
    LOOK,
    ORIGIN,
    PROBABILITY,
    READINGS,
    SPLIT,
    START,
    SplitChain,
    copy,
)

# What each row of a probe is: the origin itself, the starting state, one step from the origin,
# the next state of a walk from it, a draw from Q; or the length of a tour, or of an excursion.
STAY, BEGIN, STEP, WALK, FROM_Q, TOUR, EXCURSION = range(7)
FIELDS = 4


class Fault(RunError):
    """The chain's own code failed."""

    function = ""  # the one that returned something unusable, if that was the fault


def measure(chain: SplitChain, what: int, most: int, rows: Floats) -> None:
    for row in range(len(rows)):
        rows[row, 0] = tour_length(chain, most) if what == TOUR else steps_outside(chain, most)


def probe(chain: SplitChain, what: int, most: int, rows: Floats) -> None:
    cells = chain.cells
    for row in range(len(rows)):
        if what != WALK or row == 0:
            copy(chain, ORIGIN, CURRENT)
        cells[PROBABILITY] = fresh = 0
        if what != STAY:
            asked = START if what == BEGIN else DRAW_Q if what == FROM_Q else SPLIT
            fresh = order(chain, asked) or what == FROM_Q
        if fresh:
            copy(chain, FRESH, CURRENT)
        rows[row, 1] = order(chain, LOOK)
        rows[row, 0], rows[row, 2], rows[row, 3] = cells[DRIFT], cells[PROBABILITY], fresh
        for entry in range(rows.shape[1] - FIELDS):
            rows[row, FIELDS + entry] = cells[READINGS + entry]


def driving(job: Callable[[SplitChain, int, int, Floats], None]) -> Callable[..., None]:
    """Build a kernel for one job, so that the check before a run compiles only its own."""

    def drive(
        act: Act,
        cells: Floats,
        params: Any,
        rng: Generator,
        meter: Ints,
        size: int,
        draws_q: bool,
        what: int,
        most: int,
        rows: Floats,
    ) -> None:
        job(SplitChain(act, cells, params, rng, meter, size, draws_q), what, most, rows)

    return drive


class States(NamedTuple):
    """States with what was seen of each.

    `probability` and `fresh` are of the step that led to it.
    """

    rows: Floats

    @property
    def drift(self) -> Floats:
        return self.rows[:, 0]

    @property
    def inside(self) -> Any:
        return self.rows[:, 1] == 1

    @property
    def probability(self) -> Floats:
        return self.rows[:, 2]

    @property
    def fresh(self) -> Any:
        return self.rows[:, 3] == 1

    @property
    def values(self) -> Floats:
        return self.rows[:, FIELDS:]

    def take(self, which: Any) -> "States":
        return States(np.atleast_2d(self.rows[which]))


class Prober:
    def __init__(
        self, machine: SplitMachine, seed: int, abandoned: threading.Event | None = None
    ) -> None:
        self.machine, self.rng, self._abandoned = machine, check_stream(seed), abandoned
        self._kernels: dict[Any, Any] = {}

    def words_drawn(self) -> int:
        """Read the count of random words used from the generator's own counter."""
        return int(self.rng.bit_generator.state["state"]["state"][3])

    def states(self, what: int, origin: Any, count: int, entries: int | None = None) -> States:
        """Draw states, and keep only the first `entries` of each if that is given."""
        size = self.machine.size
        rows = np.zeros((count, FIELDS + min(size, size if entries is None else entries)))
        self._run(probe, what, origin, 0, rows, 2**62)
        if np.isnan(rows[:, 0]).any():
            raise Fault(self.machine.blame("drift", "NaN"))
        return States(rows)

    def lengths(self, what: int, origin: Any, count: int, most: int, budget: int) -> Floats:
        """Draw lengths. Those beyond the budget of steps are 0, which can only spare a claim."""
        rows = np.zeros((count, FIELDS))
        self._run(measure, what, origin, most, rows, budget)
        return rows[:, 0]

    def _run(self, job: Any, what: int, origin: Any, most: int, rows: Floats, budget: int) -> None:
        if self._abandoned and self._abandoned.is_set():
            raise Halt
        machine, before = self.machine, copying.deepcopy(self.rng)

        def arguments(rng: Generator) -> tuple[Any, ...]:
            cells, meter = machine.new_cells(), new_meter()
            cells[READINGS + ORIGIN * machine.size :][: machine.size] = origin
            meter[LIMIT] = budget
            parts = cells, machine.address, rng, meter, machine.size, machine.draws_q
            return *parts, what, most, rows

        def attempt(kernel: Any, act: Any, rng: Generator) -> Fault | None:
            cells, *rest = arguments(rng)
            try:
                kernel(act, cells, *rest)
            except Halt:
                pass
            except Exception as error:
                fault = Fault(machine.explain(error, cells))
                fault.function = error.args[0] if isinstance(error, BadReturn) else ""
                return fault
            return None

        if job not in self._kernels:
            self._kernels[job] = machine.kernel(driving(job), (machine.act, *arguments(self.rng)))
        if fault := attempt(self._kernels[job], machine.act, self.rng):
            # Compiled code leaves no traceback, so do the same again in Python.
            again = attempt(driving(job), machine.plain_act, before) if machine.compiled else None
            raise again or fault
