"""The small set w1 ≤ D1, w2 ≤ D2: its ε, its outer edge, and a first guess at its size."""

import numpy as np

from perfsamp.arrays import Reals
from perfsamp.models.inverse_gamma import overlap
from perfsamp.models.random_effects.posterior import Posterior

CELLS = 12
_SIDE = np.linspace(0, 1, CELLS + 1)
# Nodes (w1/D1, w2/D2) on the two outer sides. The axes are side, node and candidate.
EDGE1 = np.stack([np.ones_like(_SIDE), _SIDE])[..., np.newaxis]
EDGE2 = EDGE1[::-1]


def epsilon(posterior: Posterior, limit1: Reals, limit2: Reals) -> Reals:
    low, high = posterior.scales(0, 0), posterior.scales(limit1, limit2)
    first, second = (overlap(*law) for law in zip(posterior.shapes, low, high, strict=True))
    return first * second


def typical_limits(posterior: Posterior) -> tuple[float, float]:
    """Twice the point where (w1, w2) is about its own mean a step later, in the data's units."""
    others, size = len(posterior.sizes) - 1, float(posterior.sizes.mean())
    w1, w2 = posterior.scatter, 0.0
    for _ in range(20):
        a, e = np.divide(posterior.scales(w1, w2), posterior.shapes)
        rest = e / (e + size * a)
        w1 = a + others * a * rest + (1 - rest) ** 2 * posterior.scatter
        w2 = e + others * size * a * rest + rest**2 * posterior.sst
    return 2 * w1, 2 * w2
