"""States in slots of the cells. An array is changed where it lies, in its own type of number."""

import math
from typing import Any

import numpy as np

from perfsamp.compiling.windows import window
from perfsamp.core.arrays import Floats
from perfsamp.methods.chains.forms import Form
from perfsamp.methods.chains.states import BadReturn, reader, state_writer


class Slots:
    """Functions for states of one form, each in the slot that starts at `at`.

    entries(cells, at):               the slot as an array
    load(cells, at):                  the state
    stash(cells, at, new, old, name): put there what the function of that name made of `old`;
                                      False if that is `old` itself, changed in place
    copy(cells, source, target)
    """

    def __init__(self, form: Form) -> None:
        example = form.example
        size, in_place = np.size(example), isinstance(example, np.ndarray)
        entries = self.entries = window(example.dtype if in_place else float, size)

        def copy(cells: Floats, source: int, target: int) -> None:
            given, taken = entries(cells, source), entries(cells, target)
            for i in range(len(given)):
                taken[i] = given[i]

        def stash_array(cells: Floats, at: int, new: Any, old: Any, name: str) -> bool:
            if new is old:
                return False
            slot, fit = entries(cells, at), len(new) == size
            for i in range(size if fit else 0):
                fit &= abs(1.0 * new[i]) < math.inf
                slot[i] = new[i] if fit else 0
                fit &= slot[i] == new[i]
            if not fit:
                raise BadReturn(name)
            return True

        def stash_value(cells: Floats, at: int, new: Any, old: Any, name: str) -> bool:
            if not write(cells, at, size, new):
                raise BadReturn(name)
            return True

        read, write = reader(example, 0), state_writer(form)
        self.load = entries if in_place else lambda cells, at: read(cells[at:])
        self.copy, self.stash = copy, stash_array if in_place else stash_value
