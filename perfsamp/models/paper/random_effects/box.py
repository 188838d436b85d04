"""The small set w1 ≤ D1, w2 ≤ D2: its ε, its outer edge, and a first guess at its size."""

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.paper.inverse_gamma import overlap
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

SEARCH_CELLS, PROOF_CELLS = 12, 384
ENDS = slice(None, -1), slice(1, None)  # the two nodes of each cell


def edge(limit: Reals) -> tuple[Floats, Floats]:
    """Return w1/D1 and w2/D2 on the two outer sides. The axes are side, node and candidate.

    Any cells give a proof. A search, which has an array of limits, takes fewer and looser ones.
    """
    side = np.linspace(0, 1, (SEARCH_CELLS if np.ndim(limit) else PROOF_CELLS) + 1)
    first = np.stack([np.ones_like(side), side])[..., np.newaxis]
    return first, first[::-1]


def epsilon(posterior: OneWayPosterior, limit1: Reals, limit2: Reals) -> Reals:
    low, high = posterior.scales(0, 0), posterior.scales(limit1, limit2)
    first, second = (
        overlap(*distribution) for distribution in zip(posterior.shapes, low, high, strict=True)
    )
    return first * second


def typical_limits(posterior: OneWayPosterior) -> tuple[float, float]:
    """Return twice the point where (w1, w2) is about its own next mean, in the data's units."""
    others, size = len(posterior.sizes) - 1, float(posterior.sizes.mean())
    w1, w2 = posterior.scatter, 0.0
    for _ in range(20):
        a, e = np.divide(posterior.scales(w1, w2), posterior.shapes)
        rest = e / (e + size * a)
        w1 = a + others * a * rest + (1 - rest) ** 2 * posterior.scatter
        w2 = e + others * size * a * rest + rest**2 * posterior.sst
    return 2 * w1, 2 * w2
