"""The lines of `means` and of `effects`, as draws and as a table.

An effect follows a column of the data through every term that it enters. A slope is exact: it is
the derivative of the mean with respect to η, times that of η with respect to the column.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.inputs.text import printable
from perfsamp.results.answers.averaging import averages
from perfsamp.results.answers.conditions import Conditions
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.sweep import mean_and_ends

FITTED = ["mean", "lower", "upper"]
POPULATION = ["population_mean", "population_lower", "population_upper"]
FIGURES = [*FITTED, *POPULATION, "population_median", "p_positive"]
CONTRAST = ["column", "level", "baseline"]  # A slope has no level and no baseline.


class Line(NamedTuple):
    labels: dict[str, Any]
    fitted: Floats  # the draws with the fitted groups' own effects
    population: Floats


def mean_lines(fitted: Fitted, conditions: Conditions, rows: Ints) -> Iterator[Line]:
    """Yield the expected response, averaged over these fitted rows."""
    subsets = conditions.subsets(rows)
    conditions.refuse_too_many(len(subsets))
    settings = conditions.settings()
    for subset in subsets:
        found = averages(fitted, [setting.values for setting in settings], subset.rows)
        for setting, draws in zip(settings, found, strict=True):
            yield from _by_category(fitted, {"at": setting.labels, "by": subset.labels}, draws)


def effect_lines(
    fitted: Fitted, conditions: Conditions, column: str, pairs: bool
) -> Iterator[Line]:
    """Yield a slope, or each level less the baseline, or with `pairs` each earlier level."""
    levels, name = conditions.columns[column].levels or (), printable(column)
    contrasts = [(0, level) for level in range(1, len(levels))]
    if pairs:
        contrasts = list(itertools.combinations(range(len(levels)), 2))
    subsets = conditions.subsets(np.arange(len(fitted.design.y)))
    conditions.refuse_too_many(len(subsets) * max(len(contrasts), 1))
    for subset, setting in itertools.product(subsets, conditions.settings()):
        stage(f"The effect of {name}")
        labels = dict.fromkeys(CONTRAST) | {"column": name}
        labels |= {"at": setting.labels, "by": subset.labels}
        if not levels:
            (slope,) = averages(fitted, [setting.values], subset.rows, slope_of=column)
            yield from _by_category(fitted, labels, slope)
            continue
        each_level = [setting.values | {column: level} for level in range(len(levels))]
        means = list(averages(fitted, each_level, subset.rows))
        for first, second in contrasts:
            names = {"level": printable(levels[second]), "baseline": printable(levels[first])}
            yield from _by_category(fitted, labels | names, means[second] - means[first])


def _by_category(fitted: Fitted, labels: dict[str, Any], draws: Floats) -> Iterator[Line]:
    if not fitted.design.categories:
        yield Line(labels, *draws)
    for place, category in enumerate(fitted.design.categories):
        yield Line(labels | {"category": category}, *draws[..., place])


def summarized(lines: Iterable[Line], labels: list[str] | None, level: float) -> pd.DataFrame:
    """Make a row for each line, with these labels (or with all) and the `FIGURES`.

    A figure that does not exist, such as the slope of sqrt(x) where an x is 0, is not finite.
    """
    names, figures = [], []
    for line in lines:
        names.append(line.labels)
        both = mean_and_ends(np.column_stack([line.fitted, line.population]), level).ravel()
        positive = np.heaviside(line.population, 0).mean()
        figures.append([*both, np.median(line.population), positive])
    table = pd.DataFrame(figures, columns=FIGURES, dtype=float)
    return pd.concat([pd.DataFrame(names, columns=labels, dtype=object), table], axis=1)


def skewed(table: pd.DataFrame) -> bool:
    """Say whether a few draws have carried some mean far from its median."""
    gap = (table["population_mean"] - table["population_median"]).abs()
    width = table["population_upper"] - table["population_lower"]
    return bool(((gap > width / 4) & (width > 0)).any())
