"""What a row says of its time: see design/survival_times.py for the window."""

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.row_data import RowData


def windows(rows: RowData) -> Floats:
    return np.zeros(len(rows.y)) if rows.window is None else rows.window


def last_known_times(rows: RowData) -> Floats:
    """Return each row's upper end, or its lower end if it has none."""
    window = windows(rows)
    return rows.y + np.where(np.isinf(window), 0.0, window)


def is_interval(rows: RowData) -> NDArray[np.bool_]:
    """Say which rows have two different ends, both positive and finite."""
    window = windows(rows)
    return (rows.y > 0) & (window > 0) & np.isfinite(window)


def same_risk_sets(first: RowData, second: RowData) -> bool:
    """Say whether rows with the same times have the same starts and the same strata."""

    def starts(rows: RowData) -> Floats:
        """A start before every time is the same as none."""
        start = np.full(len(rows.y), -np.inf) if rows.start is None else rows.start
        return np.where(start < rows.y.min(), -np.inf, start)

    def leaders(rows: RowData) -> Ints:
        """Return the first row of each row's stratum."""
        strata = np.zeros(len(rows.y)) if rows.stratum is None else rows.stratum
        _, places, codes = np.unique(strata, return_index=True, return_inverse=True)
        return places[codes]

    return all(np.array_equal(part(first), part(second)) for part in (starts, leaders))
