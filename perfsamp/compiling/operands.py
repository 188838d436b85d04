"""What the rewrites pass an operand through. For plain numbers, most of these cost nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

Typed = tuple[Any, Callable[..., Any]]


def _is_whole(kind: Any) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Integer | types.Boolean)


def _passing(which: int, kinds: tuple[Any, Any], check: Any = None, result: Any = None) -> Typed:
    """Return one of two operands, once `check` has seen both."""
    result = result or kinds[which]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if check:
            context.compile_internal(builder, check, types.none(*kinds), values)
        value = context.cast(builder, values[which], kinds[which], result)
        return impl_ret_borrowed(context, builder, result, value)

    return result(*kinds), generate


def _no_negative_power(base: Any, power: Any) -> None:
    for entry in np.asarray(power).flat:
        if entry < 0:
            raise ValueError


def _same_base(context: Any, base: Any, power: Any) -> Typed:
    arrays = isinstance(base, types.Array) or isinstance(power, types.Array)
    risky = arrays and _is_whole(base) and _is_whole(power)
    return _passing(0, (base, power), _no_negative_power if risky else None)


def _float_base(context: Any, base: Any, power: Any) -> Typed:
    if all(isinstance(kind, types.Integer | types.Boolean) for kind in (base, power)):
        return _passing(0, (base, power), result=types.float64)
    return _same_base(context, base, power)


def _copy_if_it_fits(target: Any, operand: Any) -> Any:
    for axis in range(1, operand.ndim + 1):
        if axis > target.ndim or operand.shape[-axis] not in (1, target.shape[-axis]):
            raise ValueError
    return operand.copy()


def _apart(context: Any, target: Any, operand: Any) -> Typed:
    """Return the right side of `+=` or its like. NumPy reads it whole before it writes."""
    if isinstance(target, types.Array) and not target.mutable:
        raise TypingError("the target is read-only")
    if isinstance(target, types.Array) and _is_whole(target) and not _is_whole(operand):
        raise TypingError("floats cannot be added into an array of integers")
    if not isinstance(target, types.Array) or not isinstance(operand, types.Array):
        return _passing(1, (target, operand))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.compile_internal(builder, _copy_if_it_fits, signature, values)

    return types.Array(operand.dtype, operand.ndim, "C")(target, operand), generate


def _mask_fits(array: Any, mask: Any) -> None:
    if len(mask) != len(array):
        raise IndexError


def _indices_fit(array: Any, indices: Any) -> None:
    for index in indices.flat:
        if not -len(array) <= index < len(array):
            raise IndexError


def _checked_index(context: Any, array: Any, index: Any) -> Typed:
    """Check an array of indices. Numba checks single ones, and not always an array of them."""
    check = None
    if isinstance(array, types.Array) and isinstance(index, types.Array) and index.ndim:
        check = _mask_fits if index.dtype == types.boolean else _indices_fit
    return _passing(1, (array, index), check)


def _as_view(context: Any, array: Any, source: Any) -> Typed:
    """Make read-only whatever may be a view of a read-only array."""
    kind = array.copy(readonly=isinstance(source, types.Array) and not source.mutable)
    return _passing(0, (array, source), result=kind)


same_base, float_base, apart, as_view = map(intrinsic, (_same_base, _float_base, _apart, _as_view))
checked_index = intrinsic(prefer_literal=True)(_checked_index)
