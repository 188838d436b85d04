"""A DataFrame or a mapping of columns as a grid. Its rows are counted from 1."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.arrow import Cells, from_numpy, from_texts
from perfsamp.inputs.cells import quoted, spelled
from perfsamp.inputs.grid import Grid, Order, refuse_too_large
from perfsamp.inputs.text import plural

_GAPS = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_TABLES = (pa.Table, pa.RecordBatch)


def is_frame(value: Any) -> bool:
    return isinstance(value, Mapping) or (
        hasattr(value, "columns") and (hasattr(value, "items") or hasattr(value, "to_pandas"))
    )


def read_frame(frame: Any, name: str) -> tuple[Grid, int]:
    """Return the grid, and how many of its first columns are an index."""
    if not hasattr(frame, "items"):  # of Polars or Arrow
        frame = _as_arrow(frame)
        exact = {"integer_object_nulls": True} if isinstance(frame, _TABLES) else {}
        frame = frame.to_pandas(**exact)
    index = _index(frame)
    grid = read_columns([*index, *frame.items()], name)
    if isinstance(frame, Mapping):
        _refuse_unaligned(frame, name)
    return grid, len(index)


def read_columns(columns: Iterable[tuple[Any, Any]], name: str) -> Grid:
    """Return the grid of columns that are given with their names."""
    grid = Grid(name, [], None, [], np.empty(0, np.int64), mark_known=True, unit="row")
    rows = None
    for place, (key, column) in enumerate(columns):
        grid.header.append(str(key))
        column, subject = _as_arrow(column), f"{name}: column {quoted(str(key))}"
        if categories := _categories(column):
            values, codes, ordered = categories
            cells, typed = _cells([*values, None], subject)
            grid.factors[place] = Order(cells[:-1], ordered)
            codes = np.where(codes < 0, len(values), codes)
            cells, typed = cells.take(from_numpy(codes)), None if typed is None else typed[codes]
        else:
            cells, typed = _cells(column, subject)
        if len(cells) != (rows := len(cells) if rows is None else rows):
            raise InputError(
                f"{name}: column {quoted(str(key))} has {plural(len(cells), 'row')}, and "
                f"{quoted(grid.header[0])} has {rows:,}. Make them of one length."
            )
        refuse_too_large(name, rows, place + 1)
        grid.columns.append(cells)
        grid.originals.append(column)
        if typed is not None:
            grid.typed[place] = typed
    grid.lines = np.arange(1, (rows or 0) + 1)
    return grid


def _index(frame: Any) -> list[tuple[str, Any]]:
    """Return the levels of a pandas index that have a name, or may label a summary row."""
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


def _as_arrow(value: Any) -> Any:
    """Convert what Polars or pandas keeps in Arrow's form. Anything else stays as it is."""
    if str(getattr(value, "dtype", "")).startswith("dictionary<"):
        return pa.array(value)
    return value.to_arrow() if hasattr(type(value), "to_arrow") else value


def _categories(column: Any) -> tuple[list[Any], Ints, bool] | None:
    """Return the values and codes of a Categorical or a dictionary, and whether it is ordered."""
    if str(getattr(column, "dtype", "")) == "category":
        categorical = getattr(column, "array", column)
        return (
            list(categorical.categories),
            categorical.codes.astype(np.int64),
            bool(categorical.ordered),
        )
    if isinstance(column, pa.Array | pa.ChunkedArray) and pa.types.is_dictionary(column.type):
        whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        codes = whole.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        return whole.dictionary.to_pylist(), codes, whole.type.ordered
    return None


def listed(column: Any) -> list[Any]:
    method = getattr(column, "to_pylist", None) or getattr(column, "tolist", None)
    return list(method() if method else column)


def is_gap(value: Any) -> bool:
    if isinstance(value, float | np.floating | Decimal):
        return math.isnan(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ in _GAPS


def _cells(column: Any, subject: str) -> tuple[Cells, Floats | None]:
    """Return a column as numbers, or else as text with the numbers that are among it."""
    flat = not isinstance(column, str | bytes | Mapping | Set) and hasattr(column, "__len__")
    if not flat or getattr(column, "ndim", 1) != 1:
        raise InputError(f"{subject} must be a list, an array or a Series, with a value a row.")
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf" and not np.ma.is_masked(column):
        return from_numpy(np.asarray(column, dtype.kind + "8")), None
    if isinstance(column, pa.Array | pa.ChunkedArray) and (whole := _arrow_cells(column)):
        return whole
    if isinstance(column, np.ndarray) and column.dtype in ("M8[ns]", "m8[ns]"):
        import pandas as pd  # NumPy would list them as whole numbers.

        column = pd.Series(column)
    if getattr(dtype, "kind", "") == "M" and hasattr(column, "isna"):
        column = column.astype(str).where(~column.isna(), "")
    values = listed(column)
    kinds = set(map(type, values))
    gaps = {kind for kind in kinds if kind.__name__ in _GAPS}
    if kinds - gaps <= {int, float, np.int64, np.float64}:
        with contextlib.suppress(OverflowError):
            numbers = np.array([np.nan if type(v) in gaps else v for v in values], np.float64)
            if not (kinds & {int, np.int64} and (np.abs(numbers) >= 2**53).any()):  # ids may merge
                return from_numpy(numbers), None
    if any(issubclass(kind, list | tuple | dict | np.ndarray) for kind in kinds):
        raise InputError(f"{subject} holds lists. Give it one value a row.")
    texts = from_texts([value if type(value) is str else _text(value) for value in values])
    typed = {kind for kind in kinds if issubclass(kind, Real | Decimal)} - {bool, np.timedelta64}
    if not typed:
        return texts, None
    return texts, np.array([_number(v) if type(v) in typed else np.nan for v in values])


def _arrow_cells(column: Any) -> tuple[Cells, None] | None:
    """Convert a column of a usual type at once, with no Python object for a cell."""
    kind, types = column.type, pa.types
    if types.is_integer(kind) or types.is_floating(kind):
        numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        is_exact = types.is_floating(kind) or not (np.abs(numbers) >= 2**53).any()
        return (from_numpy(numbers), None) if is_exact else None
    if types.is_boolean(kind):
        return pc.if_else(column, "True", "False").fill_null(""), None
    if types.is_timestamp(kind):
        with contextlib.suppress(pa.ArrowInvalid):  # if any has a fraction of a second
            column = column.cast(pa.timestamp("s", kind.tz))
    elif kind not in (pa.string(), pa.large_string(), pa.string_view(), pa.date32()):
        return None
    return column.cast(pa.string()).fill_null(""), None


def _number(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _text(value: Any) -> str:
    if is_gap(value):
        return ""
    if isinstance(value, float | np.floating):
        return spelled(value)
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in "YM":
        value = value.astype("m8[us]").item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
