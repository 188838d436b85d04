"""From a chain's plain functions to the one function `act` that the samplers call.

It checks what the functions return, and lets `watch` hold a user's claims against each step.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.chains.chain import Chain
from perfsamp.chains.driving import PADDING, Act, Contradiction
from perfsamp.chains.machine import Machine
from perfsamp.chains.states import BadReturn, form_of, reader, writer
from perfsamp.compiling.views import borrowed
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.offer import Regenerating
from perfsamp.methods.regeneration.split_chain import (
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
from perfsamp.methods.regeneration.watch import (
    WATCHING,
    begin_watch,
    explain,
    watch_regeneration,
    watch_step,
)


def examples(chain: Chain, p: Any) -> tuple[Any, Any]:
    """A state and an output row."""
    rng = np.random.default_rng(0)
    first = chain.start(p)
    state = chain.step(first, p, rng)
    row = chain.output(state, p, rng) if chain.output else state
    return form_of(first, state), form_of(0.0, row)


def make_act(chain: Chain, p: Any, read_params: Callable[[Any], Any], claimed: bool) -> Act:
    state, row = examples(chain, p)
    size = np.size(state)
    load, store, store_row = reader(state, READINGS), writer(state), writer(row)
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
            if not store_row(cells, at, len(cells) - at - PADDING, output(load(cells), p, rng)):
                raise BadReturn("output")
        return NO

    return act


class SplitMachine(Machine):
    watched: tuple[Certificate, str] | None = None  # the claims, and the method that rests on them

    def __init__(self, model: Regenerating, params: dict[str, Any]) -> None:
        super().__init__(model.chain, params, model.claimed)
        self.state, self.width = examples(model.chain, self.p)[0], len(model.columns)
        self.size, self.draws_q = np.size(self.state), model.chain.draw_q is not None

    def make_act(self, read_params: Callable[[int], Any]) -> Act:
        return make_act(self.chain, self.p, read_params, self.claimed)

    def new_cells(self) -> Floats:
        cells = np.zeros(READINGS + ROW * self.size + self.width + PADDING)
        if self.watched:
            begin_watch(cells, *self.watched)
        return cells

    def state_in(self, cells: Floats) -> Any:
        return reader(self.state, READINGS)(cells)

    def explain(self, error: BaseException, cells: Floats) -> str:
        if isinstance(error, Contradiction):
            return explain(error, cells)
        return super().explain(error, cells)

    def fault(self, name: str, cells: Floats) -> str:
        return {
            "regeneration": f"{cells[CHANCE]:.7g}, which is not a probability in [0, 1],",
            "drift": "NaN for this state or the one before,",
        }.get(name, super().fault(name, cells))
