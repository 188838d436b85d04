"""A frame's dates as days since 1970 began, in UTC if they have a zone; its durations as days."""

import datetime
import re
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from perfsamp.core.arrays import Floats
from perfsamp.inputs.frames import is_gap, listed

_DAY = datetime.timedelta(days=1)
_DURATION = re.compile(
    r"(?=.)(?:(-?[0-9]{1,8}) days?,? ?\+?)?(?:([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?))?"
)
_START = datetime.datetime(1970, 1, 1)


class Days(NamedTuple):
    numbers: Floats  # NaN where missing
    kind: Literal["dates", "durations"]


def read_days(column: Any) -> Days | None:
    """Return a column as days, or None unless its cells are all dates or all durations."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        if not pa.types.is_temporal(column.type):
            return None
        column = column.to_numpy(zero_copy_only=False)
    if isinstance(dtype := getattr(column, "dtype", None), np.dtype) and dtype.kind != "O":
        if dtype.kind not in "Mm":
            return None
        values = np.ma.filled(column, dtype.type("NaT")) if np.ma.isMA(column) else column
        return Days(_from_numpy(np.asarray(values)), "dates" if dtype.kind == "M" else "durations")
    numbers, kinds = np.full(len(column), np.nan), set()
    for row, cell in enumerate(listed(column)):
        if is_gap(cell):
            continue
        if (found := _from_object(cell)) is None:
            return None
        numbers[row] = found[0]
        kinds.add(found[1])
    return Days(numbers, kinds.pop()) if len(kinds) == 1 else None


def days_of(text: str) -> float | None:
    """Return the days since 1970 of a date such as 2024-03-01, which may have a time."""
    try:
        return _since_start(datetime.datetime.fromisoformat(text)) if "-" in text else None
    except ValueError:
        return None


def moment_of(text: str) -> datetime.datetime | datetime.timedelta | None:
    """Return the time or the duration that a label spells, as Python, NumPy or pandas would."""
    if found := _DURATION.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
        return datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
    try:
        return datetime.datetime.fromisoformat(text) if text[4:5] == "-" else None
    except ValueError:
        return None


def _from_numpy(values: Any) -> Any:
    if np.datetime_data(values.dtype)[0] in "YM":  # which have no one length
        values = values.astype(f"{values.dtype.kind}8[s]")
    spans = values - np.datetime64(0, "D") if values.dtype.kind == "M" else values
    return spans / np.timedelta64(1, "D")


def _from_object(cell: Any) -> tuple[float, Literal["dates", "durations"]] | None:
    cell = getattr(cell, "start_time", cell)  # of a pandas Period
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return _from_numpy(cell), "dates" if cell.dtype.kind == "M" else "durations"
    if isinstance(cell, datetime.timedelta):
        return cell / _DAY, "durations"
    if isinstance(cell, datetime.datetime):
        return _since_start(cell), "dates"
    return ((cell - _START.date()).days, "dates") if isinstance(cell, datetime.date) else None


def _since_start(moment: datetime.datetime) -> float:
    return (moment - _START.replace(tzinfo=moment.tzinfo and datetime.UTC)) / _DAY
