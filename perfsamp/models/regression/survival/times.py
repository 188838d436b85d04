"""What a row says of its time: see design/survival_times.py for the window."""

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData


def windows(rows: RowData) -> Floats:
    return np.zeros(len(rows.y)) if rows.window is None else rows.window


def frequencies(rows: RowData) -> Floats:
    return np.ones(len(rows.y))


def last_known_times(rows: RowData) -> Floats:
    """Return each row's upper end, or its lower end if it has none."""
    window = windows(rows)
    return rows.y + np.where(np.isinf(window), 0.0, window)


def is_interval(rows: RowData) -> NDArray[np.bool_]:
    """Say which rows have two different ends, both positive and finite."""
    window = windows(rows)
    return (rows.y > 0) & (window > 0) & np.isfinite(window)
