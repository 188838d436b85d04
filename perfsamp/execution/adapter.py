"""From a chain's plain functions to the one function `act` that the samplers call.

It checks what the functions return, and lets `watch` hold a user's claims against each step.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.chain import Chain
from perfsamp.compiling.views import as_floats, borrowed, tuple_reader
from perfsamp.execution.watch import WATCHING, watch_regeneration, watch_step
from perfsamp.samplers.split_chain import (
    CHANCE,
    DRAW_Q,
    DRIFT,
    FRESH,
    LOOK,
    NO,
    READINGS,
    ROW,
    SPLIT,
    START,
    YES,
)

Act = Callable[[int, Floats, Any, Generator], int]
SPARE = 16  # cells after the row, which keep two threads' states off one cache line


class BadReturn(Exception):
    """Its argument is the name of the chain's function that returned something unusable."""


def reader(example: Any) -> Callable[[Floats], Any]:
    """From the cells to the current state, in the form of `example`."""
    size = np.size(example)
    if isinstance(example, tuple):
        return tuple_reader(READINGS, size)
    if np.ndim(example) > 0:
        return lambda cells: cells[READINGS : READINGS + size].copy()
    if isinstance(example, int):
        return lambda cells: int(cells[READINGS])
    return lambda cells: float(cells[READINGS])


def _writer(example: Any) -> Callable[[Floats, int, int, Any], bool]:
    """Puts a value of the form of `example` in `size` cells, or says that it is not fit to."""
    whole = isinstance(example, int)
    # A float holds every integer below this, and rounds those above.
    limit = 2.0**53 if np.asarray(example).dtype.kind in "iu" else math.inf

    def write_number(cells: Floats, at: int, size: int, value: Any) -> bool:
        number = 1.0 * value
        if not abs(number) < limit or (whole and number != int(number)):
            return False
        cells[at] = number
        return True

    def write_row(cells: Floats, at: int, size: int, values: Any) -> bool:
        fit = len(values) == size
        for i in range(len(values)):
            fit &= abs(1.0 * values[i]) < limit
        if fit:
            for i in range(size):
                cells[at + i] = values[i]
        return fit

    if isinstance(example, tuple) and len({np.asarray(entry).dtype for entry in example}) > 1:
        return lambda cells, at, size, values: write_row(cells, at, size, as_floats(values))
    return write_row if np.ndim(example) > 0 else write_number


def examples(chain: Chain, p: Any) -> tuple[Any, Any]:
    """A state and an output row. A state is an int only if the start and the next one both are."""
    rng = np.random.default_rng(0)
    first = chain.start(p)
    state = chain.step(first, p, rng)
    row = chain.output(state, p, rng) if chain.output else state
    if np.ndim(state) == 0:
        whole = all(np.asarray(value).dtype.kind in "biu" for value in (first, state))
        state = 0 if whole else 0.0
    return state, row if np.ndim(row) > 0 else 0.0


def make_act(chain: Chain, p: Any, read_params: Callable[[Any], Any], claimed: bool) -> Act:
    state, row = examples(chain, p)
    size = np.size(state)
    load, store, store_row = reader(state), _writer(state), _writer(row)
    start, step, drift = chain.start, chain.step, chain.drift
    in_small_set, regeneration = chain.in_small_set, chain.regeneration
    draw_q = chain.draw_q or (lambda p, rng: start(p))  # only ordered if the chain has one
    output = chain.output or (lambda x, p, rng: x)

    def advance(split: bool, cells: Floats, p: Any, rng: Generator) -> int:
        y = step(load(cells), p, rng)  # on a copy, in case it works in place
        x = load(cells)
        regenerated = False
        if split and in_small_set(x, p):
            # A step that went wrong is to blame before the chance that is computed from it.
            if claimed and not store(cells, READINGS + FRESH * size, size, y):
                raise BadReturn("step")
            chance = cells[CHANCE] = regeneration(x, y, p)
            if not 0 <= chance <= 1 + 1e-9:
                raise BadReturn("regeneration")
            regenerated = rng.random() < chance
            if claimed and cells[WATCHING]:
                watch_regeneration(cells, chance, 1.0 * drift(x, p))
        if not store(cells, READINGS + (FRESH * size if regenerated else 0), size, y):
            raise BadReturn("step")
        if claimed and cells[WATCHING]:
            inside, lands_inside = bool(in_small_set(x, p)), bool(in_small_set(y, p))
            before, after = 1.0 * drift(x, p), 1.0 * drift(y, p)
            if math.isnan(before + after):
                raise BadReturn("drift")
            watch_step(cells, inside, before, lands_inside, after)
        if split:
            return YES if regenerated else NO
        return YES if in_small_set(y, p) else NO

    def act(what: int, cells: Floats, params: Any, rng: Generator) -> int:
        cells, p, rng = borrowed(cells), read_params(params), borrowed(rng)
        if what <= SPLIT:
            return advance(what == SPLIT, cells, p, rng)
        if what == LOOK:
            cells[DRIFT] = drift(load(cells), p)
            return YES if in_small_set(load(cells), p) else NO
        if what == START:
            if not store(cells, READINGS, size, start(p)):
                raise BadReturn("start")
        elif what == DRAW_Q:
            if not store(cells, READINGS + FRESH * size, size, draw_q(p, rng)):
                raise BadReturn("draw_q")
        else:
            # The row's width is not compiled in, so that one compilation serves any data.
            at = READINGS + ROW * size
            if not store_row(cells, at, len(cells) - at - SPARE, output(load(cells), p, rng)):
                raise BadReturn("output")
        return NO

    return act
