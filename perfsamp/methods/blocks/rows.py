"""Rows of numbers to CSV text and back.

orjson writes the shortest digits that read back exactly, some ten times faster than `repr`.
"""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray


def format_header(columns: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(columns)
    return text.getvalue().encode()


def format_rows(rows: NDArray[Any]) -> bytes:
    if len(rows) == 0:
        return b""
    flat = np.ascontiguousarray(rows).ravel()
    text = np.frombuffer(orjson.dumps(flat, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)[1:].copy()
    # The comma after each row's last entry, and the closing bracket, become line ends.
    width = rows.shape[1]
    text[np.flatnonzero(text == ord(","))[width - 1 :: width]] = text[-1] = ord("\n")
    return text.tobytes()


def parse_rows(text: bytes, width: int, dtype: type) -> NDArray[Any] | None:
    """Parse whole lines to an array. Return None unless each is `width` numbers."""
    if not text:
        return np.empty((0, width), dtype)
    separators = text.translate(None, b"0123456789+-.e")
    if separators != (b"," * (width - 1) + b"\n") * (len(separators) // width):
        return None
    try:
        numbers = orjson.loads(b"[" + text[:-1].replace(b"\n", b",") + b"]")
        return np.fromiter(numbers, dtype, len(separators)).reshape(-1, width)
    except (ValueError, OverflowError):
        return None
