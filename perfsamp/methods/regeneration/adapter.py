"""From a chain's plain functions to the one function `act` that the samplers call.

It checks what the functions return, and lets `watch` hold a user's claims against each step.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.compiling.views import borrowed
from perfsamp.core.arrays import Floats
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.chains.driving import PADDING, Act, Contradiction
from perfsamp.methods.chains.forms import Choices, Form, floats_will_do, narrowest, widened
from perfsamp.methods.chains.machine import Machine
from perfsamp.methods.chains.params import as_attributes
from perfsamp.methods.chains.states import BadReturn, reader, state_writer, writer
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.protocol import Regenerating
from perfsamp.methods.regeneration.split_chain import (
    DRAW_Q,
    DRIFT,
    FRESH,
    LOOK,
    NO,
    OUTPUT,
    PROBABILITY,
    READINGS,
    ROW,
    SPLIT,
    START,
    STEP,
    YES,
)
from perfsamp.methods.regeneration.watch import (
    WATCHING,
    begin_watch,
    explain,
    watch_regeneration,
    watch_step,
)


def examples(chain: Chain, p: Any) -> tuple[Choices, Any]:
    """Return the forms of a state, and an example of an output row."""
    rng = np.random.default_rng(0)
    first = chain.start(p)
    state = chain.step(deepcopy(first), p, rng)
    row = chain.output(deepcopy(state), p, rng) if chain.output else state

    def visit(x: Any) -> Any:
        y = chain.step(deepcopy(x), p, rng)
        chain.drift(x, p)
        if chain.in_small_set(x, p):
            chain.regeneration(x, y, p)
        if chain.output:
            chain.output(x, p, rng)
        return y

    # Floats never wrap round, and an array made from them takes a fraction. So they come first.
    narrow = narrowest(first, state)
    choices = Choices(narrow, floats_will_do(first, narrow, visit))
    return choices, (row if np.ndim(row) else 0.0) if chain.output else widened(
        choices.first.example
    )


def make_act(
    chain: Chain, form: Form, row: Any, read_params: Callable[[Any], Any], claimed: bool
) -> Act:
    size, load, store_row = np.size(form.example), reader(form.example, READINGS), writer(row)
    store = state_writer(form)
    start, step, drift = chain.start, chain.step, chain.drift
    in_small_set, regeneration = chain.in_small_set, chain.regeneration
    draw_q = chain.draw_q or (lambda p, rng: start(p))  # only ordered if the chain has one
    output = chain.output or (lambda x, p, rng: x)

    def advance(split: bool, cells: Floats, p: Any, rng: Generator) -> int:
        y = step(load(cells), p, rng)  # on a copy, in case it works in place
        x = load(cells)
        regenerated = False
        if split and in_small_set(x, p):
            # A step that went wrong is to blame before the probability that is computed from it.
            if claimed and not store(cells, READINGS + FRESH * size, size, y):
                raise BadReturn("step")
            probability = cells[PROBABILITY] = regeneration(x, y, p)
            if not 0 <= probability <= 1 + 1e-9:
                raise BadReturn("regeneration")
            regenerated = rng.random() < probability
            if claimed and cells[WATCHING]:
                watch_regeneration(cells, probability, 1.0 * drift(x, p))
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
        choices, self.row = examples(model.chain, as_attributes(params))
        self.width = len(model.columns)
        self.size, self.draws_q = np.size(choices.first.example), model.chain.draw_q is not None
        super().__init__(model.chain, params, choices, model.claimed)

    def make_act(self, read_params: Callable[[int], Any]) -> Act:
        return make_act(self.chain, self.form, self.row, read_params, self.claimed)

    def rehearsal(self) -> Iterator[int]:
        yield START
        yield from itertools.cycle((SPLIT, DRAW_Q, OUTPUT, STEP, LOOK, STEP, SPLIT, STEP))

    def new_cells(self) -> Floats:
        cells = np.zeros(READINGS + ROW * self.size + self.width + PADDING)
        if self.watched:
            begin_watch(cells, *self.watched)
        return cells

    def state_in(self, cells: Floats) -> Any:
        return reader(self.form.example, READINGS)(cells)

    def explain(self, error: BaseException, cells: Floats) -> str:
        if isinstance(error, Contradiction):
            return explain(error, cells)
        return super().explain(error, cells)

    def fault(self, name: str, cells: Floats) -> str:
        return {
            "regeneration": f"{cells[PROBABILITY]:.7g}, which is not a probability in [0, 1],",
            "drift": "NaN for this state or the one before,",
        }.get(name, super().fault(name, cells))
