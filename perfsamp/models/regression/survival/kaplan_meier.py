"""Survival curves that assume no model, to set beside a model's. No draw depends on them."""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.survival.times import windows

MOST_ROUNDS, SETTLED = 2000, 1e-6


def has_intervals(rows: RowData) -> bool:
    """Say whether some event is only known to lie before a time, or between two."""
    window = windows(rows)
    return bool(((window > 0) & np.isfinite(window)).any())


def empirical_survival(rows: RowData) -> tuple[Floats, Floats]:
    """Return the times at which the estimate steps down, and its value from each on."""
    return _turnbull(rows) if has_intervals(rows) else _kaplan_meier(rows)


def _kaplan_meier(rows: RowData) -> tuple[Floats, Floats]:
    times, deaths = np.unique(rows.y[windows(rows) == 0], return_counts=True)
    entered = len(rows.y) if rows.start is None else np.searchsorted(np.sort(rows.start), times)
    at_risk = entered - np.searchsorted(np.sort(rows.y), times)
    return times, np.cumprod(1 - deaths / at_risk, dtype=float)


def _turnbull(rows: RowData) -> tuple[Floats, Floats]:
    """Find Turnbull's (1976) estimate by EM, with each mass at the upper end of its interval."""
    window = windows(rows)
    high = (rows.y + window).astype(np.float32)  # so that rounding in the sum parts no equal ends
    times, last = np.unique(high, return_inverse=True)
    first = np.minimum(np.searchsorted(times, rows.y.astype(np.float32), "right"), last)
    masses = np.full(len(times), 1 / len(times))
    for _ in range(MOST_ROUNDS):
        below = np.append(0.0, masses.cumsum())
        shares = 1 / (len(high) * (below[last + 1] - below[first]))
        gains, losses = (np.bincount(ends, shares, len(times) + 1) for ends in (first, last + 1))
        masses, before = masses * (gains - losses).cumsum()[:-1], masses
        if np.abs(masses - before).sum() < SETTLED:
            break
    finite = np.isfinite(times)
    return times[finite].astype(float), (1 - masses.cumsum())[finite]
