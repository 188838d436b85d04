"""The pilot: proposals on a stream of its own, from which a draw's cost is forecast.

It uses no clock and no run's seed, so that a model always gets the same plan.
"""

import math
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.loop import AcceptReject, PointArrays, rows_of

LEAST_EFFECTIVE = 20  # A mean that rests on fewer points tends to be too low.


class PilotSample(NamedTuple):
    points: PointArrays
    weights: Floats  # which make the points stand for the posterior; they sum to 1
    reliable: bool
    proposals: float  # for a draw
    evaluated: float  # the share of the proposals that pass their ceilings


def run_pilot(
    sampler: AcceptReject, count: int, log_guess: float = -math.inf, evaluations: int = 1000
) -> PilotSample:
    """Estimate the acceptance rate as the mean of density/envelope at `count` proposals.

    An unreliable estimate of its log is raised to `log_guess`, such as Laplace's method gives.
    Where there are ceilings, they carry the estimate, and so many `evaluations` correct it.
    """
    rng, evaluated = np.random.default_rng(0), 1.0
    points, limits, ceilings = sampler.propose(rng, count)
    if ceilings is not None:
        passing = np.exp(np.minimum(ceilings - limits, 0))
        picked = np.searchsorted(passing.cumsum(), rng.random(evaluations) * passing.sum())
        points, limits = rows_of(points, picked), np.minimum(limits, ceilings)[picked]
        evaluated = max(float(passing.mean()), 1e-100)
    logs = np.fmax(sampler.log_density(points) - limits, -1e300)
    total = np.logaddexp.reduce(logs)
    weights = np.exp(logs - total)
    reliable = bool(weights @ weights < 1 / LEAST_EFFECTIVE)
    log_rate = float(total) + math.log(evaluated / len(logs))
    if not reliable:
        log_rate = max(log_rate, log_guess)
    proposals = math.exp(min(max(-log_rate, 0.0), 600))
    return PilotSample(points, weights, reliable, proposals, evaluated)
