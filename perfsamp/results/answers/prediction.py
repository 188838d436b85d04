"""The expected response and a new observation, for each row.

The stream of a slab's new observations goes by what its rows hold. So a call gives the same answer
when it is repeated, and calls on other rows are independent, given the draws.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.rows import Rows
from perfsamp.results.answers.fitted import OBSERVATIONS, Fitted, Slab, answer_stream, fingerprint
from perfsamp.results.answers.sweep import attained_ends, mean_and_ends, outside, sweep

FIGURES = ("mean", "lower", "upper", "predicted_lower", "predicted_upper")
PIECE_LINES = 20_000  # of a table, which are held at once


def unknown(fitted: Fitted, rows: Rows) -> dict[str, Any]:
    """Find the rows that lack the trials, or the se, that a new observation needs."""
    return {
        name: np.ones(len(rows.x), bool) if given is None else np.isnan(given)
        for name in sorted(fitted.design.arrays().keys() & {"se", "trials"})
        for given in [getattr(rows, name)]
    }


def _observed(fitted: Fitted, rows: Rows, slab: Slab) -> Floats:
    """Simulate an observation for each draw and row. It is NaN where a row lacks what it needs."""
    lacking = unknown(fitted, rows)
    stand_ins = {
        name: np.where(gaps, 1.0, getattr(rows, name) if not gaps.all() else 1.0)
        for name, gaps in lacking.items()
    }
    content = [rows.places, rows.x, slab.eta[0], *stand_ins.values()]
    key = fingerprint(*(values.tobytes() for values in content))
    rng = answer_stream(fitted.seed, OBSERVATIONS, key)
    values = slab._replace(rows=RowData(y=rows.y, **stand_ins)).simulate(rng)
    for gaps in lacking.values():
        values[:, gaps] = np.nan
    return values


def _indicator_ends(observed: Floats, categories: int, level: float) -> Floats:
    """Return the interval of each category's indicator, by row and category."""
    draws, rows = observed.shape
    cells = observed.astype(np.int64) + categories * np.arange(rows)
    counts = np.bincount(cells.ravel("K"), minlength=rows * categories).reshape(rows, categories)
    beyond = outside(draws, level)
    return np.stack([draws - counts <= beyond, counts > beyond], axis=-1).astype(float)


def _pieces(fitted: Fitted, rows: Rows) -> Iterator[tuple[range, range]]:
    """Yield each range of the data's rows, and the range of `rows` that lies in it."""
    step = max(1, PIECE_LINES // (len(fitted.design.categories) or 1))
    for start in range(0, max(rows.total, 1), step):
        stop = min(start + step, rows.total)
        yield range(start, stop), range(*rows.places.searchsorted([start, stop]))


def _sweep(fitted: Fitted, rows: Rows, some: range, work: Any) -> Iterator[tuple[Any, Floats]]:
    """Yield each slab's places in the data and what `work` makes of it."""

    def placed(span: slice) -> tuple[Any, Floats]:
        few = rows.at(span)
        return few.places, work(few, fitted.slab(few))

    return sweep(placed, fitted.spans(some.stop, some.start), "Predicting", len(rows.x))


def predictions(fitted: Fitted, rows: Rows, level: float) -> Iterator[tuple[range, Floats]]:
    """Yield each range of the data's rows, with the `FIGURES` of each row and any category."""
    categories = len(fitted.design.categories)

    def work(few: Rows, slab: Slab) -> Floats:
        observed = _observed(fitted, few, slab)
        if categories:
            ends = _indicator_ends(observed, categories, level)
        else:
            ends = attained_ends(observed, level)
        figures = np.concatenate([mean_and_ends(slab.mean(), level), ends], axis=-1)
        return figures.reshape(len(few.x), -1, len(FIGURES))

    for data_rows, some in _pieces(fitted, rows):
        table = np.full((len(data_rows), categories or 1, len(FIGURES)), np.nan)
        for places, figures in _sweep(fitted, rows, some, work):
            table[places - data_rows.start] = figures
        yield data_rows, table.reshape(-1, len(FIGURES))


def prediction_draws(fitted: Fitted, rows: Rows, observed: bool) -> Floats:
    """Return draws by rows of the data. The probabilities of categories lie on a third axis."""

    def work(few: Rows, slab: Slab) -> Floats:
        return _observed(fitted, few, slab) if observed else slab.mean()

    shape = [len(fitted.draws), rows.total]
    if fitted.design.categories and not observed:
        shape.append(len(fitted.design.categories))
    draws = np.full(shape, np.nan)
    for _, some in _pieces(fitted, rows):
        for places, values in _sweep(fitted, rows, some, work):
            draws[:, places] = values
    return draws
