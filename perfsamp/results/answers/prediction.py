"""The expected response and a new observation, for each row."""

from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.rows import Rows
from perfsamp.results.answers.fitted import OBSERVATIONS, Fitted, Slab, answer_stream
from perfsamp.results.answers.sweep import attained_ends, mean_and_ends, sweep

FIGURES = ("mean", "lower", "upper", "predicted_lower", "predicted_upper")


def unknown(fitted: Fitted, rows: Rows) -> dict[str, Any]:
    """Which rows lack the trials, or the se, that a new observation needs."""
    return {
        name: np.ones(len(rows.x), bool) if given is None else np.isnan(given)
        for name in sorted(fitted.design.arrays().keys() - {"y", "offset"})
        for given in [getattr(rows, name)]
    }


def _observed(fitted: Fitted, rows: Rows, slab: Slab) -> Floats:
    """NaN where a row lacks what it needs."""
    lacking = unknown(fitted, rows.at(slab.places))
    stand_ins = {
        name: np.where(gaps, 1.0, getattr(slab.rows, name) if not gaps.all() else 1.0)
        for name, gaps in lacking.items()
    }
    rng = answer_stream(fitted.seed, OBSERVATIONS, slab.places.start)
    values = slab._replace(rows=RowData(y=slab.rows.y, **stand_ins)).simulate(rng)
    for gaps in lacking.values():
        values[:, gaps] = np.nan
    return values


def predictions(fitted: Fitted, rows: Rows, level: float) -> Floats:
    """By row of the data, by category if there are any, and by `FIGURES`.

    A category's response is 1 if it is observed, and otherwise 0.
    """
    categories = len(fitted.design.categories)

    def work(places: slice) -> tuple[slice, Floats]:
        slab = fitted.slab(rows, places)
        observed: Any = _observed(fitted, rows, slab)
        if categories:
            observed = (observed[:, :, None] == np.arange(categories)).astype(np.float32)
        figures = mean_and_ends(slab.mean(), level), attained_ends(observed, level)
        return places, np.concatenate(figures, axis=-1)

    table = np.full((rows.total, *[categories][:categories], len(FIGURES)), np.nan)
    for places, figures in sweep(work, fitted.spans(len(rows.x)), "Predicting", len(rows.x)):
        table[rows.places[places]] = figures
    return table


def prediction_draws(fitted: Fitted, rows: Rows, observed: bool) -> Floats:
    """By draw, and by row of the data. The probabilities of categories are along a third axis."""
    categories = 0 if observed else len(fitted.design.categories)

    def work(places: slice) -> tuple[slice, Floats]:
        slab = fitted.slab(rows, places)
        return places, _observed(fitted, rows, slab) if observed else slab.mean()

    draws = np.full((len(fitted.draws), rows.total, *[categories][:categories]), np.nan)
    for places, some in sweep(work, fitted.spans(len(rows.x)), "Predicting", len(rows.x)):
        draws[:, rows.places[places]] = some
    return draws
