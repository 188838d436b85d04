"""A DataFrame or a mapping of columns as a grid. Its rows are counted from 1."""

import contextlib
import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from perfsamp.errors import InputError
from perfsamp.inputs.arrow import Cells, from_numpy, from_texts
from perfsamp.inputs.cells import counted, quoted
from perfsamp.inputs.grid import Grid, refuse_too_large

_GAPS = ("NoneType", "NAType", "NaTType")


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or (
        hasattr(value, "columns") and (hasattr(value, "items") or hasattr(value, "to_pandas"))
    )


def read_frame(frame: Any, name: str) -> tuple[Grid, int]:
    """The grid, and how many of its first columns are an index."""
    if not is_frame(frame):
        raise InputError(f"{name} must be a DataFrame, or a mapping from names to columns.")
    if not hasattr(frame, "items"):  # of Polars or Arrow
        frame = frame.to_pandas()
    index = _index(frame)
    grid = Grid(name, [], None, [], np.empty(0, np.int64), mark_known=True, unit="row")
    rows = None
    for place, (key, column) in enumerate([*index, *frame.items()]):
        grid.header.append(str(key))
        cells = _cells(column, f"{name}: column {quoted(str(key))}")
        if len(cells) != (rows := len(cells) if rows is None else rows):
            raise InputError(
                f"{name}: column {quoted(str(key))} has {counted(len(cells), 'row')}, and "
                f"{quoted(grid.header[0])} has {rows:,}. Make them of one length."
            )
        refuse_too_large(name, rows, place + 1)
        grid.columns.append(cells)
        if str(getattr(column, "dtype", "")) == "category":
            grid.factors.add(place)
    if isinstance(frame, Mapping):
        _refuse_unaligned(frame, name)
    grid.lines = np.arange(1, (rows or 0) + 1)
    return grid, len(index)


def _index(frame: Any) -> list[tuple[str, Any]]:
    """The levels of a pandas index that can be asked for by name, or may label a summary row."""
    if not hasattr(index := getattr(frame, "index", None), "get_level_values"):
        return []
    levels = [index.get_level_values(level) for level in range(index.nlevels)]  # type: ignore[union-attr]
    return [
        ("" if level.name is None or level.name in frame.columns else level.name, level)
        for level in levels
        if level.name is not None or level.dtype.kind == "O"
    ]


def _refuse_unaligned(frame: Mapping[Any, Any], name: str) -> None:
    """pandas pairs rows by their index, and a mapping by their order."""
    series = [(key, column.index) for key, column in frame.items() if hasattr(column, "iloc")]
    for key, index in series[1:]:
        if not index.equals(series[0][1]) and index.isin(series[0][1]).all():
            raise InputError(
                f"{name}: columns {quoted(str(series[0][0]))} and {quoted(str(key))} have their "
                "rows in different orders. Put them in one DataFrame."
            )


def _cells(column: Any, subject: str) -> Cells:
    flat = not isinstance(column, str | bytes | Mapping | Set) and hasattr(column, "__len__")
    if not flat or getattr(column, "ndim", 1) != 1:
        raise InputError(f"{subject} must be a list, an array or a Series, with a value a row.")
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf" and not np.ma.is_masked(column):
        return from_numpy(np.asarray(column, dtype.kind + "8"))
    if getattr(dtype, "kind", "") == "M" and hasattr(column, "isna"):
        column = column.astype(str).where(~column.isna(), "")
    values = column.tolist() if hasattr(column, "tolist") else list(column)
    kinds = set(map(type, values))
    gaps = {kind for kind in kinds if kind.__name__ in _GAPS}
    if kinds - gaps <= {int, float, np.int64, np.float64}:
        with contextlib.suppress(OverflowError):
            numbers = np.array([np.nan if type(v) in gaps else v for v in values], np.float64)
            if int not in kinds or not (np.abs(numbers) >= 2**53).any():  # or ids would merge
                return from_numpy(numbers)
    if any(issubclass(kind, list | tuple | dict | np.ndarray) for kind in kinds):
        raise InputError(f"{subject} holds lists. Give it one value a row.")
    return from_texts([value if type(value) is str else _text(value) for value in values])


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if type(value).__name__ in _GAPS:
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
