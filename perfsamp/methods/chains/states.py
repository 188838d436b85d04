"""States between a chain's functions and the flat cells that hold them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from perfsamp.compiling.readers import array_reader, number_reader, tuple_reader, typed_as
from perfsamp.compiling.views import as_floats
from perfsamp.compiling.wholes import Entries, Whole
from perfsamp.core.arrays import Floats
from perfsamp.methods.chains.forms import Form, widened


class BadReturn(Exception):
    """Its argument is the name of the chain's function that returned something unusable."""


def reader(example: Any, at: int) -> Callable[[Floats], Any]:
    """Build the function that reads the state at `at` from the cells, in the form of `example`."""
    if isinstance(example, tuple):
        return tuple_reader(example, at)
    return array_reader(example, at) if np.ndim(example) > 0 else number_reader(example, at)


def writer(example: Any) -> Callable[[Floats, int, int, Any], bool]:
    """Build the function that writes a value like `example` to the cells, or says that it
    cannot.
    """
    # A float holds every integer below this, and rounds those above.
    entries = example if isinstance(example, tuple) else (example,)
    counts = [isinstance(e, Whole | Entries) or np.asarray(e).dtype.kind in "iu" for e in entries]
    limits = tuple(2.0**53 if count else math.inf for count in counts)
    limit = min(limits, default=math.inf)

    def write_number(cells: Floats, at: int, size: int, value: Any) -> bool:
        number = 1.0 * value
        if not abs(number) < limit:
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

    def write_tuple(cells: Floats, at: int, size: int, values: Any) -> bool:
        floats = as_floats(values)
        fit = len(floats) == size
        for i in range(size if fit else 0):
            fit &= abs(1.0 * floats[i]) < limits[i]
        for i in range(size if fit else 0):
            cells[at + i] = floats[i]
        return fit

    if isinstance(example, tuple):
        return write_tuple
    return write_row if np.ndim(example) > 0 else write_number


def state_writer(form: Form) -> Callable[[Floats, int, int, Any], bool]:
    """Build a state's writer.

    It takes a fraction anywhere, and leaves refusing it to the reader.
    """
    write, typed = writer(widened(form.example)), typed_as(form.example)
    if not form.strict:
        return write
    return lambda cells, at, size, state: write(cells, at, size, typed(state))
