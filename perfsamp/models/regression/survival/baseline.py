"""Draws of the baseline hazard of a Cox model, given draws of its coefficients.

Each term of the partial likelihood gives the cumulative hazard a jump h at its time. Let h have the
prior 1/h, and the Poisson likelihood h·e^η·exp(−h·S). Then h integrates out to the partial
likelihood itself, and given β it is exponential with the rate S. So the coefficients and these
jumps are exact draws from one posterior. The jumps' means add up to Breslow's estimate, with
Efron's rule for ties, as in R's survfit.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.posterior.general import TILE
from perfsamp.models.regression.survival.risk_sets import LARGEST_LOG, RiskSets


def log_baselines(design: Design, beta: Floats, times: Floats, rng: Generator) -> Iterator[Floats]:
    """Yield the log cumulative hazard at η = 0 for a few draws at a time: by draw, stratum, time.

    The strata and the times are in rising order. The jumps do not depend on the times asked for.
    """
    sets = RiskSets(design)
    x = design.x[sets.rows]
    offset = np.zeros(len(x)) if design.offset is None else design.offset[sets.rows]
    places = np.searchsorted(times, sets.times)  # the first time asked for that has each jump
    cells, starts = np.unique(sets.codes * (len(times) + 1) + places, return_index=True)
    width = max(TILE // len(x), 1)
    for first in range(0, len(beta), width):
        eta = x @ beta[first : first + width].T + offset[:, None]
        eta -= (centres := eta.mean(axis=0))
        log_sums = sets.log_sums(eta).T
        noise = rng.standard_exponential(log_sums.shape)
        if np.abs(log_sums).max() < LARGEST_LOG:
            logs = np.log(np.add.reduceat(noise * np.exp(-log_sums), starts, axis=1))
        else:
            logs = np.logaddexp.reduceat(np.log(noise) - log_sums, starts, axis=1)
        rises = np.full((len(logs), len(sets.strata) * (len(times) + 1)), -np.inf)
        rises[:, cells] = logs - centres[:, None]
        rises = rises.reshape(len(logs), len(sets.strata), -1)[..., :-1]
        yield np.logaddexp.accumulate(rises, axis=2)
