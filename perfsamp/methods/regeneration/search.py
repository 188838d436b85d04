"""A small deterministic minimiser, by the cross-entropy method.

The cost of a certificate has kinks and flat steps, and is cheap only in batches. SciPy's
minimisers take one point at a time or need many more batches, and a search has under a second.
"""

from collections.abc import Callable

import numpy as np

from perfsamp.core.arrays import Floats

BATCH = 96
ELITE = 12
ROUNDS = 24


def minimise(cost: Callable[[Floats], Floats], dimensions: int) -> tuple[Floats, float]:
    """Return the best point found, and its cost. `cost` takes a column for each point."""
    best, least = np.zeros(dimensions), float(cost(np.zeros((dimensions, 1)))[0])
    rng = np.random.default_rng(0)
    mean, covariance = best, 2.0 * np.eye(dimensions)
    for _ in range(ROUNDS if dimensions else 0):
        root = np.linalg.cholesky(covariance + 1e-12 * np.eye(dimensions))
        points = mean[:, np.newaxis] + root @ rng.standard_normal((dimensions, BATCH))
        costs = cost(points)
        elite = np.argsort(costs, kind="stable")[:ELITE]
        if costs[elite[0]] < least:
            best, least = points[:, elite[0]], float(costs[elite[0]])
        if costs[elite[-1]] - least < 2e-3:
            break
        # Spread about the old mean, so that the search widens while it is still travelling.
        moves = points[:, elite] - mean[:, np.newaxis]
        covariance = 0.2 * covariance + 0.8 * moves @ moves.T / ELITE
        mean = points[:, elite].mean(axis=1)
    return best, least
