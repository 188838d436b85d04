"""To a point: the normal of a round's last step.

Each state's next distribution is N(n, I), with n within r of the centre's c. All those densities
lie above ν(y), the standard normal density at the distance |y − c| + r. So draw y from N(c, I), and
send every state there with probability ν(y)/N(y; c, I). Otherwise a state draws from N(n, I) − ν.
"""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats

MOST_TRIES = 1024  # at a time


def common_point(centre: Floats, radius: float, rng: Generator) -> Floats | None:
    noise = rng.standard_normal(len(centre))
    met = rng.standard_exponential() >= radius * (np.linalg.norm(noise) + radius / 2)
    return centre + noise if met else None


def point_apart(mean: Floats, centre: Floats, radius: float, rng: Generator) -> Floats:
    """Draw by rejection from N(mean, I). On average a round makes one try."""
    tries = 4
    while True:
        noise = rng.standard_normal((tries, len(mean)))
        distances = np.linalg.norm(mean - centre + noise, axis=1) + radius
        log_ratios = (np.square(noise).sum(axis=1) - distances**2) / 2
        if len(kept := np.flatnonzero(-rng.standard_exponential(tries) > log_ratios)):
            point: Floats = mean + noise[kept[0]]
            return point
        tries = min(2 * tries, MOST_TRIES)


def probability(radius: float, size: int) -> float:
    """Return roughly the probability of a common point."""
    return math.exp(-radius * (math.sqrt(size - 0.4) + radius / 2))
