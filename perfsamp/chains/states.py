"""States between a chain's functions and the flat cells that hold them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.compiling.views import as_floats, tuple_reader


class BadReturn(Exception):
    """Its argument is the name of the chain's function that returned something unusable."""


def reader(example: Any, at: int) -> Callable[[Floats], Any]:
    """From the cells to the state that starts at `at`, in the form of `example`."""
    size = np.size(example)
    if isinstance(example, tuple):
        return tuple_reader(at, size)
    if np.ndim(example) > 0:
        return lambda cells: cells[at : at + size].copy()
    if isinstance(example, int):
        return lambda cells: int(cells[at])
    return lambda cells: float(cells[at])


def writer(example: Any) -> Callable[[Floats, int, int, Any], bool]:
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


def form_of(first: Any, later: Any) -> Any:
    """An example of a state. A number is an int only if both of these are."""
    if np.ndim(later) > 0:
        return later
    return 0 if all(np.asarray(value).dtype.kind in "biu" for value in (first, later)) else 0.0
