"""Whole numbers in a state, as uncompiled functions get them.

Compiled code finds out from its types whether a state must be integers, at every state however
rare. Python cannot, so these serve both as indices and as room for a fraction.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from perfsamp.compiling.stops import TRUNCATED


def _closed(name: str) -> Callable[..., Any]:
    def operate(self: float, *others: Any) -> Any:
        if all(isinstance(number, int | np.integer | Whole) for number in others):
            return indexing(getattr(float, name)(self, *map(float, others)), type(self))
        return getattr(float, name)(self, *others)

    return operate


def _on_bits(action: Callable[[int, int], int]) -> Callable[..., Any]:
    return lambda self, other: action(int(self), operator.index(other))


class Whole(float):
    """A float that is also an index, and stays one through whole arithmetic."""

    def __index__(self) -> int:
        return int(self)

    __add__, __sub__, __mul__ = map(_closed, ("__add__", "__sub__", "__mul__"))
    __radd__, __rsub__, __rmul__ = map(_closed, ("__radd__", "__rsub__", "__rmul__"))
    __floordiv__, __mod__ = map(_closed, ("__floordiv__", "__mod__"))
    __neg__, __abs__ = map(_closed, ("__neg__", "__abs__"))
    __and__, __or__, __xor__ = map(_on_bits, (operator.and_, operator.or_, operator.xor))


def _compared(name: str) -> Callable[..., Any]:
    return lambda self, other: getattr(np.float64(self), name)(other)


class Entry(Whole):
    """One from an array. It compares to NumPy's truth values, for which `~` means "not"."""

    __lt__, __le__, __gt__, __ge__ = map(_compared, ("__lt__", "__le__", "__gt__", "__ge__"))
    __eq__, __ne__ = map(_compared, ("__eq__", "__ne__"))
    __hash__ = float.__hash__


def indexing(number: Any, kind: type[float] = Whole) -> Any:
    return kind(number) if isinstance(number, float) and number.is_integer() else number


class Marked(np.ndarray[Any, Any]):
    """An array of a state that began in whole numbers."""

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        """Make a sum or a product a plain number, as it is for a plain array."""
        return array[()] if scalar else super().__array_wrap__(array, context, scalar)


class Entries(Marked):
    """Floats, which are indices while they are whole."""

    def __getitem__(self, index: Any) -> Any:
        return indexing(super().__getitem__(index), Entry)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))


class Integers(Marked):
    """Integers, which refuse a fraction where a plain array would cut it short."""

    def __setitem__(self, index: Any, value: Any) -> None:
        plain = isinstance(value, int | np.integer) or self.dtype.kind not in "iu"
        if not plain and np.any(np.mod(value, 1)):
            raise ValueError(f"{TRUNCATED}.")
        np.ndarray.__setitem__(self, index, value)
