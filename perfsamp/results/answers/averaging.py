"""The expected response or its slope, averaged over fitted rows in which some columns are set.

A row with trials counts once for each, so that it gives what one row a trial would. Every average
is made twice: with the fitted groups' own effects, and over the distribution of the group effects.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.recoding import Recoder, Values
from perfsamp.models.regression.design.rows import Rows
from perfsamp.models.regression.families.links import IDENTITY_LINK, LOG_LINK
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.population import population_mean, population_slope
from perfsamp.results.answers.sweep import sweep

RECODED_VALUES = 2**22  # rows × coefficients that are coded at once


def averages(
    fitted: Fitted, settings: Sequence[Values], part: Ints, slope_of: str | None = None
) -> Iterator[Floats]:
    """Yield each setting's average over the rows `part`. The settings name the same columns.

    The first axis has the fitted groups' average and then the population's. The second has the
    draws, and a third has any categories.
    """
    recoder = Recoder(fitted.design, settings[0])
    stacked = {name: np.array([values[name] for values in settings]) for name in settings[0]}
    nonzero = recoder.nonzero_columns(stacked, len(settings))
    sparse = fitted.linear and slope_of not in recoder.names  # Where x is 0, its slope may not be.
    proportional = (
        fitted.linear and fitted.link is LOG_LINK and slope_of is None and recoder.additive
    )
    first = None
    for values, kept in zip(settings, nonzero, strict=True):
        columns = np.flatnonzero(kept) if sparse else None
        if not proportional:
            yield _average(fitted, recoder, values, part, columns, slope_of)
            continue
        # Another setting multiplies every row's mean by one factor, which any row shows.
        eta = fitted.eta(recoder.rows(values, part[:1], columns))[:, 0]
        if first is None or not np.isfinite(np.log(first[0])).all():
            first = _average(fitted, recoder, values, part, columns, None), eta
        yield first[0] * np.exp(eta - first[1])


def _average(
    fitted: Fitted,
    recoder: Recoder,
    values: Values,
    part: Ints,
    columns: Ints | None,
    slope_of: str | None,
) -> Floats:
    weights = fitted.weights[part] / fitted.weights[part].sum()
    step = RECODED_VALUES // (1 + len(recoder.coding.x if columns is None else columns))
    total: Floats = np.zeros(())
    for start in range(0, len(part), step):
        some, shares = part[start : start + step], weights[start : start + step]
        rows = recoder.rows(values, some, columns)
        slopes = None if slope_of is None else recoder.slopes(slope_of, values, some, columns)
        if fitted.linear and fitted.link is IDENTITY_LINK:  # The rows can be added up first.
            rows = rows if slopes is None else slopes
            sums = [fitted.summed_eta(both, shares) for both in (rows, rows.without_groups())]
            total = total + np.stack(sums)
        else:
            work = partial(_slab_sums, fitted, rows, slopes, shares)
            total = total + sum(sweep(work, fitted.spans(len(some)), "Averaging", len(part), start))
    return total


def _slab_sums(
    fitted: Fitted, rows: Rows, slopes: Rows | None, weights: Floats, places: slice
) -> Floats:
    rows, grouped = rows.at(places), bool(fitted.design.groups)
    if slopes is None:
        own = fitted.slab(rows).mean()
        population = population_mean(fitted, rows) if grouped else own
    else:
        slopes = slopes.at(places)
        own = fitted.slab(rows).slope(fitted.eta_slope(rows, slopes))
        population = population_slope(fitted, rows, slopes) if grouped else own
    return np.stack([np.einsum("dr...,r->d...", v, weights[places]) for v in (own, population)])
