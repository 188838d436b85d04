"""A search for a mode beyond the bounds at which the priors are truncated.

If the data lie far out in a prior's tail, a large sd can make a second, negligible mode within the
bounds, with a valley between. Mass near a bound does not show that. So the likelihood alone is
climbed by differential evolution (Storn and Price, 1997), and the posterior is read on the way.
The search has a fixed stream, and can only refuse a model. It is no proof that nothing lies beyond.
"""

from collections.abc import Callable

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.truncation import MOST_SHARE
from perfsamp.models.likelihood.prior_box import PriorBox

POPULATION, GENERATIONS = 48, 100
_REACH, _LOG_REACH = 1e3, 300.0  # in widths of the box, and on the log scale


@np.errstate(all="ignore")
def point_beyond(
    box: PriorBox, log_density: Callable[[Floats], Floats], typical: Floats
) -> Floats | None:
    """Returns a point outside the box that rivals the posterior's `typical` ones, if it finds one.

    A positive parameter is taken on the log scale, in the search and in the densities.
    """
    least, most = np.transpose([prior.support for prior in box.priors.values()])
    width, positive = box.upper - box.lower, least >= 0

    def scaled(points: Floats) -> Floats:
        return np.where(positive, np.clip(np.log(points), -_LOG_REACH, _LOG_REACH), points)

    def unscaled(places: Floats) -> Floats:
        return np.where(positive, np.exp(places), places)

    def heights(places: Floats) -> Floats:
        """Returns a row of log posteriors, and one of log likelihoods."""
        logs = log_density(points := unscaled(places))
        posterior, likelihood = logs + places @ positive, logs - box.log_density(points.T)
        return np.where(np.isfinite(posterior), (posterior, likelihood), -np.inf)

    low = scaled(np.maximum(least, box.lower - _REACH * width))
    high = scaled(np.minimum(most, box.upper + _REACH * width))
    rng, rival, found = np.random.default_rng(0), heights(scaled(typical))[0].max(), None
    rival += np.log(MOST_SHARE)
    members = trials = scaled(box.spread_points(POPULATION))
    fitness = np.full(POPULATION, -np.inf)
    for _ in range(GENERATIONS):
        posterior, likelihood = heights(trials)
        points = unscaled(trials)
        posterior[~box.is_beyond(points).any(axis=1)] = -np.inf
        if posterior.max() > rival:
            rival, found = posterior.max(), points[posterior.argmax()]
        better = likelihood >= fitness
        members, fitness = (
            np.where(better[:, None], trials, members),
            np.maximum(likelihood, fitness),
        )
        first, second = members[rng.integers(POPULATION, size=(2, POPULATION))]
        steps = members[fitness.argmax()] - members + 1.5 * (first - second)
        trials = np.clip(members + rng.uniform(0.3, 1, (POPULATION, 1)) * steps, low, high)
    return found
