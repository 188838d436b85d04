"""Arrow arrays to and from lists and NumPy. Arrow's own ways import pandas, which takes 0.3 s."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from perfsamp.core.arrays import Ints

Cells: TypeAlias = Any  # an Arrow array with no nulls: text, unless it is said to be numbers
Mask: TypeAlias = NDArray[np.bool_]


def from_texts(texts: Sequence[str]) -> Cells:
    data = "".join(texts).encode(errors="replace")
    sizes = map(len, texts if data.isascii() else (t.encode(errors="replace") for t in texts))
    offsets = np.zeros(len(texts) + 1, np.int32)
    np.cumsum(np.fromiter(sizes, np.int32, len(texts)), out=offsets[1:])
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(data))


def from_numpy(values: NDArray[Any]) -> Cells:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def to_numpy(cells: Cells, dtype: Any) -> NDArray[Any]:
    parts = _parts(pc.cast(cells, pa.from_numpy_dtype(dtype), safe=False))
    return np.concatenate([np.empty(0, dtype), *(np.from_dlpack(p) for p in parts if len(p))])


def matches(cells: Cells, pattern: str) -> Mask:
    """Return where the whole cell fits the pattern, but for spaces around it."""
    found = pc.match_substring_regex(cells, rf"^[ \t]*(?:{pattern})[ \t]*$")
    return to_numpy(found, np.uint8).view(np.bool_)


def among(cells: Cells, texts: Sequence[str]) -> Mask:
    return to_numpy(pc.is_in(cells, value_set=from_texts(texts)), np.uint8).view(np.bool_)


def may_hold(cells: Cells, signs: bytes) -> bool:
    """Return False only if no cell has any of the signs. It is far quicker than a pattern."""
    texts = (bytes(part.buffers()[2] or b"") for part in _parts(cells))
    return any(sign in text for text in texts for sign in signs)


def _parts(cells: Cells) -> list[Cells]:
    return list(cells.chunks) if isinstance(cells, pa.ChunkedArray) else [cells]


def select(cells: Cells, mask: Mask) -> Cells:
    return cells if mask.all() else cells.filter(_from_mask(mask))


def blanked(cells: Cells, mask: Mask) -> Cells:
    return pc.if_else(_from_mask(mask), from_texts([""])[0], cells)


def _from_mask(mask: Mask) -> Cells:
    return pc.cast(from_numpy(mask.view("u1")), pa.bool_())


def distinct(cells: Cells) -> tuple[Ints, list[str]]:
    """Return the different cells in order of first appearance, and each cell's place among them."""
    if not len(cells):
        return np.empty(0, np.int64), []
    coded = pc.dictionary_encode(pc.cast(cells, pa.large_string()))
    if isinstance(coded, pa.ChunkedArray):
        coded = coded.combine_chunks()
    return to_numpy(coded.indices, np.int64), coded.dictionary.to_pylist()
