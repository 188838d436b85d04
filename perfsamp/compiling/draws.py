"""The methods of a Generator that Numba lacks, or has only in part.

Each takes the same numbers from the stream as NumPy's does, so that a compiled run and an
uncompiled one agree. Each raises on the arguments that NumPy's refuses.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload_method, register_jitable
from numba.np.numpy_support import is_nonelike
from numba.np.random import random_methods

METHODS: dict[str, str] = {}  # from NumPy's name to the one that the rewrites put in its place
SLACK = math.sqrt(np.finfo(float).eps)  # in a sum of probabilities
helper: Callable[[Any], Any] = register_jitable


def method(choose: Callable[..., Any]) -> Callable[..., Any]:
    name = METHODS[choose.__name__] = f"perfsamp_{choose.__name__}"
    overload_method(types.NumPyRandomGeneratorType, name, strict=False)(choose)
    return choose


def absent(kind: Any) -> bool:
    return bool(is_nonelike(kind))


def _default(kind: Any) -> bool:
    return not isinstance(kind, types.Type) or isinstance(kind, types.Omitted)


@helper
def _below(rng: Any, count: int) -> int:
    """Draw uniformly from 0 to count − 1, with no array made for it."""
    if count <= 0:
        raise ValueError
    bits, top = rng.bit_generator, np.uint64(count - 1)
    if count == 1:
        return 0
    if count < 2**32:
        return int(np.int64(random_methods.buffered_bounded_lemire_uint32(bits, top)))
    if count == 2**32:
        return int(np.int64(random_methods.next_uint32(bits)))
    return int(np.int64(random_methods.bounded_lemire_uint64(bits, top)))


@method
def integers(
    rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: Any = False
) -> Any:
    if not all(isinstance(end, types.Integer) for end in ([low] if absent(high) else [low, high])):
        return None
    from_zero, single, wide = absent(high), absent(size), absent(dtype)

    def draw(rng, low, high=None, size=None, dtype=None, endpoint=False):  # type: ignore[no-untyped-def]
        if from_zero:
            start, stop = 0, low
        else:
            start, stop = low, high
        if stop < start or (stop == start and not endpoint):
            raise ValueError
        if not wide:
            return rng.integers(start, stop, size, dtype, endpoint)
        if single:
            return start + _below(rng, stop - start + endpoint)
        values = np.empty(size, np.int64)
        for i in range(values.size):
            values.flat[i] = start + _below(rng, stop - start + endpoint)
        return values

    return draw


@helper
def _total(probabilities: Any, count: int) -> float:
    total = 0.0
    for probability in probabilities:
        if not probability >= 0:
            raise ValueError
        total += probability
    if len(probabilities) != count or not abs(total - 1) <= SLACK:
        raise ValueError
    return total


@helper
def _weighted(rng: Any, probabilities: Any, count: int) -> int:
    total, uniform, below = _total(probabilities, count), rng.random(), 0.0
    for index in range(count - 1):
        below += probabilities[index]
        if uniform < below / total:
            return index
    return count - 1


@helper
def _distinct(rng: Any, count: int, size: int) -> Any:
    """Draw Floyd's sample in a random order, or for much of a large set, a shuffle's end."""
    if not 0 <= size <= count:
        raise ValueError
    if count > 10_000 and size > count // 50:
        picks, stop = np.arange(count), max(count - size, 1)
    else:
        picks, stop = np.empty(size, np.int64), 1
        for i in range(size):
            pick = _below(rng, count - size + i + 1)
            for earlier in range(i):
                if picks[earlier] == pick:
                    pick = count - size + i
            picks[i] = pick
    for i in range(len(picks) - 1, stop - 1, -1):
        other = _below(rng, i + 1)
        picks[i], picks[other] = picks[other], picks[i]
    return picks[len(picks) - size :]


@method
def choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    counted, single, even = isinstance(a, types.Integer), absent(size), absent(p)
    if not (even or _default(replace)) or not (single or isinstance(size, types.Integer)):
        return None

    def draw(rng, a, size=None, replace=True, p=None):  # type: ignore[no-untyped-def]
        count = a if counted else len(a)
        if single:
            picked = _below(rng, count) if even else _weighted(rng, np.asarray(p), count)
        elif even:
            picked = (
                rng.perfsamp_integers(count, None, size) if replace else _distinct(rng, count, size)
            )
        else:
            picked = np.empty(size, np.int64)
            for i in range(size):
                picked[i] = _weighted(rng, np.asarray(p), count)
        if counted:
            return picked
        return np.asarray(a)[picked]

    return draw
