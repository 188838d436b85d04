"""The real functions of scipy.special, for compiled code: SciPy's own, so the values are the same.

The code calls each by a name that is linked anew in every process, so it can be cached.
"""

import ctypes
import functools
import re
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import add_symbol
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

PREFIX = "perfsamp_special_"
_REAL = re.compile(rb"double \(((?:double, )+)int __pyx_skip_dispatch\)")


def _capsule_function(name: str, result: Any, *more: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, ctypes.py_object, *more)((name, ctypes.pythonapi))


@functools.cache
def link() -> dict[Any, str]:
    """Return the symbol of each function, made known to this process."""
    from scipy import special
    from scipy.special import cython_special

    signature_of = _capsule_function("PyCapsule_GetName", ctypes.c_char_p)
    address_of = _capsule_function("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.c_char_p)
    symbols = {}
    for exported, capsule in cython_special.__pyx_capi__.items():
        name = re.sub(r"^__pyx_fuse_[\d_]*\d", "", exported)
        function, signature = getattr(special, name, None), signature_of(capsule)
        if isinstance(function, np.ufunc) and _REAL.fullmatch(signature):
            symbols[function] = PREFIX + name
            add_symbol(symbols[function], address_of(capsule, signature))
    return symbols


def _real(target: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a number, or the one entry of an array with no axes, as a float."""
    if isinstance(kind, types.Array):
        data, kind = target.make_array(kind)(target, builder, value).data, kind.dtype
        value = target.unpack_value(builder, kind, data)
    return target.cast(builder, value, kind, types.float64)


@functools.cache
def compiled(function: Any) -> Any:
    """Return a stand-in for one of `link`'s functions, of numbers or of vectors."""

    def call_scipy(context: Any, values: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(values, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
            given = [_real(target, builder, *pair) for pair in pairs][: function.nin]
            given.append(cgutils.int32_t(0))
            kind = ir.FunctionType(ir.DoubleType(), [value.type for value in given])
            callee = cgutils.get_or_insert_function(builder.module, kind, link()[function])
            return builder.call(callee, given)

        return types.float64(values), generate

    apply = intrinsic(call_scipy)

    def of_numbers(*values: Any) -> Any:
        return apply(values)

    def of_vectors(*values: Any) -> Any:
        size = 1
        for length in _lengths(values):
            size = size if length == 1 else length
        results = np.empty(size)
        # The results go along, so that there is always a tuple of entries.
        for i, entries in enumerate(np.nditer((*values, results))):
            results[i] = apply(entries)
        return results

    def choose(*values: Any) -> Any:
        entries = [getattr(kind, "dtype", kind) for kind in values]
        real = all(isinstance(one, types.Integer | types.Float | types.Boolean) for one in entries)
        axes = max(getattr(kind, "ndim", 0) for kind in values)
        if not real or len(values) != function.nin or axes > 1:
            return None
        return of_vectors if axes else of_numbers

    for implementation in (of_numbers, of_vectors):
        implementation.__qualname__ = f"{function.__name__}.{implementation.__name__}"
    overload(of_numbers, strict=False, jit_options={"forceinline": True})(choose)
    return of_numbers


def _each_length(context: Any, values: Any) -> Any:
    vectors = [i for i, kind in enumerate(values) if getattr(kind, "ndim", 0)]
    lengths = types.UniTuple(types.intp, len(vectors))

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = cgutils.unpack_tuple(builder, arguments[0])
        sizes = [target.make_array(values[i])(target, builder, given[i]).nitems for i in vectors]
        return target.make_tuple(builder, lengths, sizes)

    return lengths(values), generate


_lengths = intrinsic(_each_length)
