"""Arrays that look into a chain's cells, so that a large state is changed where it lies."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from perfsamp.compiling.views import known_to_numba
from perfsamp.compiling.wholes import Integers


def window(dtype: Any, size: int, *, writable: bool = True) -> Callable[[Any, int], Any]:
    """Build the function from (cells, at) to `size` values. None is wider than a cell."""
    dtype = np.dtype(dtype)
    kind = types.Array(from_dtype(dtype), 1, "C", readonly=not writable)

    def look_into(context: Any, cells: Any, at: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = builder.gep(
                make_array(cells)(target, builder, arguments[0]).data, arguments[1:]
            )
            array = make_array(kind)(target, builder)
            length, width = (target.get_constant(types.intp, n) for n in (size, dtype.itemsize))
            data = builder.bitcast(start, array.data.type)
            return populate_array(array, data, [length], [width], width, None)._getvalue()

        return kind(cells, types.intp), generate

    def look(cells: Any, at: int) -> Any:
        values = cells[at : at + size].view(dtype)[:size]
        values.flags.writeable = writable
        return values.view(Integers) if dtype.kind in "iu" else values

    cast = intrinsic(look_into)
    known_to_numba(look, lambda cells, at: cast(cells, at), repr((dtype, size, writable)))
    return look
