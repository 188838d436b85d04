"""What a column of the data does to the expected response, through every term that it enters.

Each draw gives an average over the fitted rows, which keep their other columns and their own group
effects. A slope is exact: the family's slope against η, times that of η against the column.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.models.regression.design.rows import predictors, replaced_rows, slope_rows
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.sweep import mean_and_ends, sweep

RECODED_VALUES = 2**22  # rows × coefficients that are coded at once
CURVE_POINTS, CURVE_ROWS, CURVE_DRAWS = 25, 200, 500
# For a part of the fitted rows, what gives the draws' values on each slab of that part.
Valuer = Callable[[slice], Callable[[slice], Floats]]


class Effect(NamedTuple):
    column: str
    level: str | None  # None for a slope
    baseline: str | None
    category: str | None
    mean: float
    lower: float
    upper: float


class Curve(NamedTuple):
    at: Floats | tuple[str, ...]  # the column's values, or its levels
    figures: Floats  # by `at`, by category if there are any, and then the mean, lower and upper


def _average(fitted: Fitted, valuer: Valuer, doing: str) -> Floats:
    """For each draw, and each category if there are any."""
    count, width = fitted.design.x.shape
    step = RECODED_VALUES // (width + 1)
    total: Floats = np.zeros(())
    for start in range(0, count, step):
        values = valuer(slice(start, min(start + step, count)))
        spans = fitted.spans(min(step, count - start))
        total = total + sum(sweep(_summed(values), spans, doing, count, start)) / count
    return total


def _summed(values: Callable[[slice], Floats]) -> Callable[[slice], Floats]:
    return lambda places: values(places).sum(axis=1)


def slope_draws(fitted: Fitted, column: str) -> Floats:
    def valuer(part: slice) -> Callable[[slice], Floats]:
        rows, slopes = fitted.rows.at(part), slope_rows(fitted.design, column, part)

        def values(places: slice) -> Floats:
            outer = fitted.family.mean_derivative(fitted.eta(rows.at(places)), fitted.auxiliary)
            product: Floats = (outer.T * fitted.eta(slopes.at(places)).T).T
            return product

        return values

    return _average(fitted, valuer, f"The slope of {column}")


def level_draws(fitted: Fitted, column: str, code: int) -> Floats:
    """The average response, were every row at this level."""

    def valuer(part: slice) -> Callable[[slice], Floats]:
        rows = replaced_rows(fitted.design, column, code, part)
        return lambda places: fitted.slab(rows, places).mean()

    return _average(fitted, valuer, f"Level {code + 1} of {column}")


def effects(fitted: Fitted, column: str, level: float) -> Iterator[Effect]:
    """A figure that does not exist, such as the slope of sqrt(x) where an x is 0, is not finite."""

    def summarised(name: str | None, first: str | None, draws: Floats) -> Iterator[Effect]:
        with np.errstate(all="ignore"):
            figures = mean_and_ends(draws, level).reshape(-1, 3).tolist()
        for category, own in zip(fitted.design.categories or [None], figures, strict=True):
            yield Effect(column, name, first, category, *own)

    if (levels := predictors(fitted.design)[column].levels) is None:
        yield from summarised(None, None, slope_draws(fitted, column))
        return
    baseline = level_draws(fitted, column, 0)
    for code, name in enumerate(levels[1:], 1):
        yield from summarised(name, levels[0], level_draws(fitted, column, code) - baseline)


def curve(fitted: Fitted, column: str, level: float) -> Curve:
    """The average response, were every row at each value. It is for the eye.

    So it uses the first draws, and a random sample of the rows if they are many.
    """
    design, predictor = fitted.design, predictors(fitted.design)[column]
    some = Fitted(design, fitted.family, fitted.draws[:CURVE_DRAWS])
    part = np.sort(np.random.default_rng(0).permutation(len(design.y))[:CURVE_ROWS])
    values: Any
    if predictor.levels is not None:
        values = np.arange(len(predictor.levels))
    elif len(values := np.unique(predictor.values)) > 2:
        values = np.linspace(values[0], values[-1], CURVE_POINTS)
    with steady():
        means = [
            some.slab(replaced_rows(design, column, value, part), slice(None)).mean().mean(axis=1)
            for value in values.tolist()
        ]
        return Curve(predictor.levels or values, mean_and_ends(np.stack(means, axis=1), level))
