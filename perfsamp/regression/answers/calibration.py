"""Fitted against observed: rows in groups of like fitted value, and what the model expects of each.

This is for the eye alone. No draw depends on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from perfsamp.arrays import Floats, Ints
from perfsamp.regression.design.stored import Design

MOST_GROUPS = 20
ROWS_A_GROUP = 25  # or trials, or counts
WORK = 2e7  # rows × draws
_MEANS = {"logit": expit, "probit": ndtr, "poisson": lambda eta: np.exp(np.minimum(eta, 35))}


class Fit(NamedTuple):
    """An entry for each group: a share of its trials, or a count for each unit of its exposure."""

    fitted: Floats
    observed: Floats
    low: Floats  # the ends of the central 90% of replicated data
    high: Floats


def _groups(predictor: Floats, information: float) -> Ints:
    """Of about equal size. Rows with one fitted value stay together."""
    count = int(np.clip(information // ROWS_A_GROUP, 5, MOST_GROUPS))
    if len(distinct := np.unique(predictor)) > count:
        distinct = np.unique(np.quantile(predictor, np.arange(count) / count, method="higher"))
    return np.searchsorted(distinct, predictor, side="right") - 1


@np.errstate(all="ignore")
def grouped_fit(design: Design, family: str, draws: Floats, rng: Generator) -> Fit:
    rows, counts = len(design.y), family == "poisson"
    offset = np.zeros(rows) if design.offset is None else design.offset
    sizes = np.exp(offset) if design.trials is None else design.trials
    information = design.y.sum() if counts else sizes.sum()
    groups = _groups(design.x @ draws.mean(axis=0), float(information))
    expected, replicated = [], []
    for beta in draws[: int(np.clip(WORK / rows, 50, 1000))]:
        means = _MEANS[family](design.x @ beta + offset)
        expected.append(np.bincount(groups, means if counts else means * sizes))
        if counts:
            replicated.append(rng.poisson(np.minimum(expected[-1], 1e18)))
        else:
            replicated.append(np.bincount(groups, rng.binomial(sizes.astype(np.int64), means)))
    totals = np.bincount(groups, sizes)
    figures = [np.mean(expected, axis=0), np.bincount(groups, design.y)]
    figures += [*np.quantile(replicated, [0.05, 0.95], axis=0)]
    return Fit(*((figure / totals)[totals > 0] for figure in figures))
