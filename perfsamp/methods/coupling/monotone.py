"""Rounds of a `MonotoneChain`. The bound is a lower and an upper state (Propp & Wilson 1996).

They start at the bottom and the top, and move by `bounds`, or else by `update`. Once they meet,
every state has become that one, so the real state goes on alone. Whether they have met is told
from those two alone. A real state outside them refutes the user's claims, and stops the run.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.compiling.views import borrowed
from perfsamp.compiling.windows import window
from perfsamp.core.arrays import Floats
from perfsamp.methods.chains.chain import MonotoneChain
from perfsamp.methods.chains.driving import PADDING, Act, Contradiction
from perfsamp.methods.chains.file import where
from perfsamp.methods.chains.forms import Choices
from perfsamp.methods.chains.machine import Machine
from perfsamp.methods.chains.monotone_trial import Forms
from perfsamp.methods.chains.slots import Slots
from perfsamp.methods.chains.states import BadReturn, writer
from perfsamp.methods.coupling.rounds import (
    CLOSE,
    COALESCED,
    KEEP,
    MOVE,
    OPEN,
    OUTPUT,
    PROBABILITY,
    WIDTH,
)

# More readings. The states are compared once in STRIDE steps, and DUE counts down to that.
MET, STRIDE, DUE, IN_HAND = range(3, 7)
READINGS = 8
# Then come slots for states, the uniforms, and the row.
REAL, LOWER, UPPER, KEPT, BOTTOM, TOP, SCRATCH, SCRATCH_2, SLOTS = range(9)
LEFT_BOUND, BELOW_BOTTOM, ABOVE_TOP = range(3)  # the argument of a Contradiction


def stride(forms: Forms) -> int:
    """Return the steps between comparisons: 1, unless comparing costs far more than a step."""
    return max(1, int(np.size(forms.state)) // (32 * max(forms.uniforms, 4)))


def make_act(
    chain: MonotoneChain, forms: Forms, slots: Slots, read_params: Callable[[Any], Any]
) -> Act:
    size, count = np.size(forms.state), forms.uniforms
    real, lower, upper, kept, bottom, top, scratch, scratch_2, u_at = (
        READINGS + slot * size for slot in range(SLOTS + 1)
    )
    load, stash, entries, copy = slots.load, slots.stash, slots.entries, slots.copy
    uniforms, store_row = window(float, count, writable=False), writer(forms.row)
    update, bounds, output = chain.update, chain.bounds, chain.output or (lambda x, p, rng: x)

    def by_update(cells: Floats, p: Any, chains: int) -> None:
        for slot in range(chains):
            at = real + slot * size
            cells[IN_HAND] = slot
            x = load(cells, at)
            if stash(cells, scratch, update(x, uniforms(cells, u_at), p), x, "update"):
                copy(cells, scratch, at)

    def by_bounds(cells: Floats, p: Any, chains: int) -> None:
        if chains > 1:
            cells[IN_HAND] = LOWER
            low, high = load(cells, lower), load(cells, upper)
            next_low, next_high = bounds(low, high, uniforms(cells, u_at), p)  # type: ignore[misc]
            # Either may be the other's array, so neither is put back before both are safe.
            low_moved = stash(cells, scratch, next_low, low, "bounds")
            if stash(cells, scratch_2, next_high, high, "bounds"):
                copy(cells, scratch_2, upper)
            if low_moved:
                copy(cells, scratch, lower)
        by_update(cells, p, 1)

    move_states = by_bounds if bounds else by_update

    def compare(cells: Floats) -> None:
        """Hold the real state against its bound, which is every state once the two have met."""
        met = cells[MET] != 0
        low, high = entries(cells, bottom if met else lower), entries(cells, top if met else upper)
        x, above, below, equal, numbers = entries(cells, real), True, True, True, True
        for i in range(len(x)):
            above &= low[i] <= x[i]
            below &= x[i] <= high[i]
            equal &= low[i] == high[i]
        if not (above and below):
            for i in range(len(x)):
                numbers &= x[i] == x[i] and low[i] == low[i] and high[i] == high[i]
            cells[IN_HAND] = REAL
            if not numbers:
                raise BadReturn("update")
            raise Contradiction(LEFT_BOUND if not met else ABOVE_TOP if above else BELOW_BOTTOM)
        cells[MET], cells[DUE] = met or equal, cells[STRIDE]

    def act(what: int, cells: Floats, params: Any, rng: Generator) -> int:
        cells, p, rng = borrowed(cells), read_params(params), borrowed(rng)
        chains = 0
        if what == MOVE:
            for i in range(count):
                cells[u_at + i] = rng.random()
            chains = 1 if cells[MET] else 3
            move_states(cells, p, chains)
            cells[DUE] -= 1
            if cells[DUE] > 0:
                return chains
        elif what == KEEP:
            copy(cells, real, kept)
            return 0
        elif what == OUTPUT:
            at, cells[IN_HAND] = u_at + count, KEPT
            if not store_row(
                cells, at, len(cells) - at - PADDING, output(load(cells, kept), p, rng)
            ):
                raise BadReturn("output")
            return at
        elif what == OPEN:
            cells[MET] = 1  # so that it is held against the bottom and the top
        compare(cells)
        if what == OPEN:
            copy(cells, bottom, lower)
            copy(cells, top, upper)
            cells[MET] = 0
        elif what == CLOSE:
            cells[COALESCED] = cells[MET]
        elif what != MOVE:
            cells[PROBABILITY], cells[WIDTH] = cells[MET], 0.0
            low, high = entries(cells, lower), entries(cells, upper)
            for i in range(0 if cells[MET] else len(low)):
                cells[WIDTH] += (1.0 * high[i] - 1.0 * low[i]) / size
        return chains

    return act


class MonotoneMachine(Machine):
    chain: MonotoneChain

    def __init__(self, chain: MonotoneChain, params: Mapping[str, Any], forms: Forms) -> None:
        self.forms, self.size = forms, int(np.size(forms.state))
        super().__init__(chain, params, Choices(forms.state), claimed=True)

    def make_act(self, read_params: Callable[[int], Any]) -> Act:
        self.slots = Slots(self.form)
        return make_act(self.chain, self.forms, self.slots, read_params)

    def rehearsal(self) -> Iterator[int]:
        return itertools.cycle((OPEN, MOVE, KEEP, OUTPUT, *[MOVE] * 28))

    def at(self, slot: int) -> int:
        return READINGS + slot * self.size

    def values(self, cells: Floats, slot: int) -> Any:
        """Return a slot's entries, to read or to set."""
        return self.slots.entries(cells, self.at(slot))

    def new_cells(self) -> Floats:
        forms = self.forms
        cells = np.zeros(self.at(SLOTS) + forms.uniforms + np.size(forms.row) + PADDING)
        for slot, state in ((REAL, forms.bottom), (BOTTOM, forms.bottom), (TOP, forms.top)):
            self.values(cells, slot)[:] = state
        cells[STRIDE] = stride(forms)
        return cells

    def state_in(self, cells: Floats) -> Any:
        return self.slots.load(cells, self.at(int(cells[IN_HAND])))

    def explain(self, error: BaseException, cells: Floats) -> str:
        if not isinstance(error, Contradiction):
            return super().explain(error, cells)
        left_bound = error.args[0] == LEFT_BOUND
        x, low, high = (
            self.values(cells, slot)
            for slot in ((REAL, LOWER, UPPER) if left_bound else (REAL, BOTTOM, TOP))
        )
        i = np.argmax((x < low) | (x > high))
        entry = f"entry {i} of a state" if self.size > 1 else "a state"
        seen = f"{entry} became {x[i]:.15g}, outside [{low[i]:.15g}, {high[i]:.15g}]"
        if not left_bound:
            name = "bottom" if x[i] < low[i] else "top"
            return f"{where(getattr(self.chain, name))}: this is not the {name}: {seen}. Widen it."
        if self.chain.bounds:
            return f"{where(self.chain.bounds)}: a state left its bounds: {seen}. Widen them."
        return (
            f"{where(self.chain.update)}: the update is not monotone, and a state left its bounds: "
            f"{seen}. Make it keep the order, or give `bounds`."
        )

    def fault(self, name: str, cells: Floats) -> str:
        return f"{super().fault(name, cells)} such as a fraction where the bottom is whole,"
