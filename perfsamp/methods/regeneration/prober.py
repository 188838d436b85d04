"""Driving a chain from states of our choosing, through the same `act` that the samplers use."""

import copy as copying
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.blocks.meter import LIMIT, Halt, new_meter
from perfsamp.blocks.streams import stream
from perfsamp.chains.driving import Act, order
from perfsamp.errors import RunError
from perfsamp.methods.regeneration.adapter import SplitMachine
from perfsamp.methods.regeneration.excursion import steps_outside
from perfsamp.methods.regeneration.mixture import tour_length
from perfsamp.methods.regeneration.split_chain import (
    CHANCE,
    CURRENT,
    DRAW_Q,
    DRIFT,
    FRESH,
    LOOK,
    ORIGIN,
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


def probe(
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
    chain = SplitChain(act, cells, params, rng, meter, size, draws_q)
    for row in range(len(rows)):
        if what == TOUR:
            rows[row, 0] = tour_length(chain, most)
            continue
        if what == EXCURSION:
            rows[row, 0] = steps_outside(chain, most)
            continue
        if what != WALK or row == 0:
            copy(chain, ORIGIN, CURRENT)
        cells[CHANCE] = fresh = 0
        if what != STAY:
            asked = START if what == BEGIN else DRAW_Q if what == FROM_Q else SPLIT
            fresh = order(chain, asked) or what == FROM_Q
        if fresh:
            copy(chain, FRESH, CURRENT)
        rows[row, 1] = order(chain, LOOK)
        rows[row, 0], rows[row, 2], rows[row, 3] = cells[DRIFT], cells[CHANCE], fresh
        for entry in range(rows.shape[1] - FIELDS):
            rows[row, FIELDS + entry] = cells[READINGS + entry]


class States(NamedTuple):
    """States with what was seen of each. `chance` and `fresh` are of the step that led to it."""

    rows: Floats

    @property
    def drift(self) -> Floats:
        return self.rows[:, 0]

    @property
    def inside(self) -> Any:
        return self.rows[:, 1] == 1

    @property
    def chance(self) -> Floats:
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
    def __init__(self, machine: SplitMachine, seed: int) -> None:
        self.machine, self.rng = machine, stream(seed, 0)
        parts = machine.new_cells(), machine.address, self.rng, new_meter(), 0, True, 0, 0
        self._kernel = machine.kernel(probe, (machine.act, *parts, np.zeros((2, FIELDS))))

    def states(self, what: int, origin: Any, count: int, entries: int | None = None) -> States:
        """With only the first so many `entries` of each state, if given."""
        size = self.machine.size
        rows = np.zeros((count, FIELDS + min(size, size if entries is None else entries)))
        self._run(what, origin, 0, rows, 2**62)
        if np.isnan(rows[:, 0]).any():
            raise RunError(self.machine.blame("drift", "NaN"))
        return States(rows)

    def lengths(self, what: int, origin: Any, count: int, most: int, budget: int) -> Floats:
        """Those that the budget of steps does not reach are 0, which can only spare a claim."""
        rows = np.zeros((count, FIELDS))
        self._run(what, origin, most, rows, budget)
        return rows[:, 0]

    def _run(self, what: int, origin: Any, most: int, rows: Floats, budget: int) -> None:
        machine, before = self.machine, copying.deepcopy(self.rng)

        def attempt(kernel: Any, act: Any, rng: Generator) -> str | None:
            cells, meter = machine.new_cells(), new_meter()
            cells[READINGS + ORIGIN * machine.size :][: machine.size] = origin
            meter[LIMIT] = budget
            try:
                parts = cells, machine.address, rng, meter, machine.size, machine.draws_q
                kernel(act, *parts, what, most, rows)
            except Halt:
                pass
            except Exception as error:
                return machine.explain(error, cells)
            return None

        if failure := attempt(self._kernel, machine.act, self.rng):
            # Compiled code leaves no traceback, so do the same again in Python.
            raise RunError(attempt(probe, machine.plain_act, before) or failure)
