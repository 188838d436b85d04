"""Watching a bound close, apart from any run: for the pilot, and for checks."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.chunk import Failure
from perfsamp.methods.blocks.engine import Layout, Ledger, enter, new_ledger
from perfsamp.methods.blocks.meter import DONE, LIMIT, ORDERS, STEPS, new_meter
from perfsamp.methods.chains.driving import Act, Driven, order
from perfsamp.methods.chains.engine import ChainEngine
from perfsamp.methods.coupling.rounds import LOOK, MOVE, OPEN, PROBABILITY, Coupled, simulate

OWN_SEEDS = 2**63  # A run's seed is below this.


class Route(NamedTuple):
    """From each start, so many times: move on to each mark, and write down the first cells."""

    starts: Floats  # a row for each, to put in the first cells; an empty one opens a round
    repeats: int
    marks: Ints  # in steps from the start
    enough: float  # a PROBABILITY at which the later marks are left out


def follow(
    act: Act,
    cells: Floats,
    params: Any,
    rng: Generator,
    meter: Ints,
    route: Route,
    ledger: Ledger,
    stop: int,
) -> None:
    chain, starts = Coupled(act, cells, params, rng, meter), route.starts
    for trip in range(len(starts) * route.repeats):
        for cell in range(starts.shape[1]):
            cells[cell] = starts[trip % len(starts), cell]
        if starts.shape[1] == 0:
            simulate(chain, OPEN)
        moved = 0
        for mark in route.marks:
            for _ in range(mark - moved):
                simulate(chain, MOVE)
            moved = mark
            order(chain, LOOK)
            enter(ledger, meter, cells, 0, 0)
            if cells[PROBABILITY] >= route.enough:
                break


class Sightings(NamedTuple):
    rows: Floats  # the first cells, at each mark that was reached
    steps: Ints  # the transitions from one row to the next
    orders: int
    failure: Failure | None


def one_round(marks: Ints, enough: float) -> Route:
    return Route(np.zeros((1, 0)), 1, marks, enough)


class Survey:
    """Each walk has a new stream, which no run uses. One that is abandoned raises Halt."""

    def __init__(
        self, coupler: Driven, seed: int, abandoned: threading.Event | None = None
    ) -> None:
        example = one_round(np.ones(1, np.int64), 1.0)
        self._engine = ChainEngine(Layout(OWN_SEEDS + seed, 1, 1, (0, 0)), coupler, follow, example)
        self._walks, self._abandoned = 0, abandoned or threading.Event()

    def walk(self, route: Route, width: int) -> Sightings:
        engine, meter = self._engine, new_meter()
        most = len(route.starts) * route.repeats * len(route.marks)
        engine.layout, engine.setup = engine.layout._replace(block=most, width=width), route
        ledger = new_ledger(engine.layout, most)
        self._walks += 1
        with ThreadPoolExecutor(1) as thread:  # Compiled code does not see a Ctrl-C.
            try:
                walking = thread.submit(engine.fill, self._walks, meter, ledger, most)
                while not (self._abandoned.is_set() or wait([walking], 0.05).done):
                    pass
            finally:
                meter[LIMIT] = -1
        failure, rows = walking.result(), slice(meter[DONE])
        return Sightings(ledger.draws[rows], ledger.counts[rows, STEPS], meter[ORDERS], failure)
