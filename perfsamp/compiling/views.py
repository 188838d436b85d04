"""Typed views of untyped memory, so that every chain's `act` has one signature."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, models, overload, register_model


def pack(params: Mapping[str, Any]) -> Any:
    """Return the parameters as one record, in an array of its own."""
    arrays = {name: np.asarray(value) for name, value in params.items()} or {"_": np.zeros(())}
    fields = [(name, array.dtype, array.shape) for name, array in arrays.items()]
    record = np.zeros(1, np.dtype(fields, align=True))
    for name, array in arrays.items():
        record[name] = array
    return record


def known_to_numba(plain: Any, compiled: Callable[..., Any], fingerprint: str) -> None:
    plain.fingerprint = fingerprint
    compiled.__qualname__ += f"_{zlib.crc32(fingerprint.encode())}"
    overload(plain, strict=False, jit_options={"forceinline": True})(lambda *_: compiled)


class ReadOnly(types.NestedArray):  # type: ignore[misc]
    """The type of an array among the parameters. Its views are read-only too."""

    def __init__(self, dtype: Any, shape: tuple[int, ...]) -> None:
        super().__init__(dtype, shape)
        self.mutable, self.name = False, f"readonly nestedarray({dtype}, {shape})"


register_model(ReadOnly)(models.NestedArrayModel)


def _record_type(dtype: Any) -> Any:
    fields = []
    for name, (field, offset) in dtype.fields.items():
        kind = from_dtype(field.base)
        kind = ReadOnly(kind, field.shape) if field.shape else kind
        fields.append((name, {"type": kind, "offset": offset}))
    return types.Record(fields, dtype.itemsize, aligned=True)


def record_reader(dtype: Any, plain: Any) -> Callable[[int], Any]:
    """Build the function from a record's address to `p`. Uncompiled, it gives `plain`."""

    def record_at(context: Any, address: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], target.get_value_type(signature.return_type))

        return _record_type(dtype)(address), generate

    cast = intrinsic(record_at)

    def read(address: int) -> Any:
        return plain

    known_to_numba(read, lambda address: cast(address), repr(dtype))
    return read


def borrowed(value: Any) -> Any:
    """Return an array or a Generator that the caller keeps alive, with its reference count left
    out.

    Counting is atomic, and would take a third of a short step's time.
    """
    return value


def _without_count(context: Any, value: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = cgutils.create_struct_proxy(value)(target, builder, value=arguments[0])
        fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
        return fields._getvalue()

    return value(value), generate


_uncounted = intrinsic(_without_count)
known_to_numba(borrowed, lambda value: _uncounted(value), "borrowed")


def cast_to(kind_for: Callable[[Any], Any]) -> Any:
    """Cast a value, in compiled code, to the type that `kind_for` makes of its own."""

    def cast(context: Any, value: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = target.cast(builder, arguments[0], value, signature.return_type)
            return impl_ret_borrowed(target, builder, signature.return_type, result)

        return kind_for(value)(value), generate

    return intrinsic(cast)


def as_floats(values: Any) -> Any:
    """Return a tuple of mixed numbers as one that a compiled loop can index.

    Others stay as they are.
    """
    return values


def _of_floats(kind: Any) -> Any:
    return types.UniTuple(types.float64, len(kind)) if isinstance(kind, types.BaseTuple) else kind


_floats = cast_to(_of_floats)
known_to_numba(as_floats, lambda values: _floats(values), "as_floats")
