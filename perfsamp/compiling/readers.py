"""From cells, which are floats, to a state in the form that a chain's functions take.

Compiled, an entry has one type, and a fraction where that is an integer raises Fractional.
Uncompiled, it is an integer whenever it is whole. Neither cuts a fraction short.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from numba.np.unsafe.ndarray import to_fixed_tuple

from perfsamp.compiling.views import cast_to, known_to_numba
from perfsamp.compiling.wholes import Entries, Integers, Whole, indexing

Reader = Callable[[Any], Any]


class Fractional(Exception):
    """A state that is compiled as integers holds a fraction."""


class MayBeFractions(Exception):
    """Raised while compiling. Its argument lists the whole entries that are given floats."""


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _whole(number: float) -> int:
    if number != math.floor(number):
        raise Fractional
    return int(number)


def _like(example: Any, number: float) -> Any:
    if isinstance(example, int) and number.is_integer():
        return int(number)
    return indexing(number) if isinstance(example, Whole) else number


def number_reader(example: Any, at: int) -> Reader:
    def read(cells: Any) -> Any:
        return _like(example, float(cells[at]))

    whole = isinstance(example, int)
    compiled = (lambda cells: _whole(cells[at])) if whole else (lambda cells: cells[at])
    known_to_numba(read, compiled, repr(("number", at, whole)))
    return read


def tuple_reader(example: tuple[Any, ...], at: int) -> Reader:
    size, whole = len(example), tuple(isinstance(entry, int) for entry in example)
    kind, mixed = types.Tuple([types.int64 if w else types.float64 for w in whole]), any(whole)

    def read(cells: Any) -> tuple[Any, ...]:
        return tuple(map(_like, example, cells[at : at + size].tolist()))

    def compiled(cells: Any) -> Any:
        if mixed:
            for i in range(size):
                if whole[i]:
                    _whole(cells[at + i])
        return cast(to_fixed_tuple(cells[at:], size))

    cast = cast_to(lambda _: kind)
    known_to_numba(read, compiled, repr((at, whole)))
    return read


def array_reader(example: Any, at: int) -> Reader:
    """Build the reader of an array. It gives a copy, in case the chain works in place."""
    size, kind = np.size(example), np.asarray(example).dtype.type
    whole = kind is not np.float64

    def read(cells: Any) -> Any:
        values = cells[at : at + size].copy()
        if whole and np.array_equal(values, values.astype(kind)):
            return values.astype(kind).view(Integers)
        return values.view(Entries) if whole or isinstance(example, Entries) else values

    def read_whole(cells: Any) -> Any:
        values = np.empty(size, kind)
        for i in range(size):
            values[i] = cells[at + i]
            if values[i] != cells[at + i]:
                raise Fractional
        return values

    compiled = read_whole if whole else lambda cells: cells[at : at + size].copy()
    known_to_numba(read, compiled, repr((at, size, kind)))
    return read


def typed_as(example: Any) -> Callable[[Any], Any]:
    """Return the identity. Compiled, it refuses a state whose types allow a fraction where the
    number or tuple `example` has an integer, so that such a chain can be given floats from the
    start.
    """
    entries = example if isinstance(example, tuple) else (example,)
    whole = [i for i, entry in enumerate(entries) if isinstance(entry, int)]

    def inspect(context: Any, state: Any) -> Any:
        kinds = state if isinstance(state, types.BaseTuple) else [state]
        if floats := [i for i in whole if i < len(kinds) and isinstance(kinds[i], types.Float)]:
            raise MayBeFractions(floats)
        return types.none(state), lambda target, *_: target.get_dummy_value()

    def same(state: Any) -> Any:
        return state

    def compiled(state: Any) -> Any:
        look_at(state)
        return state

    look_at = intrinsic(inspect)
    known_to_numba(same, compiled, repr(("typed", whole)))
    return same
