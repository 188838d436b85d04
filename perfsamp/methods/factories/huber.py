"""The cheapest of Huber's three factories for a given a > 1 and bound ap ≤ bound < 1.

The choice looks at a and the bound, never at a flip, so it cannot bias the output.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.huber2016 import flips_2016, huber2016
from perfsamp.methods.factories.huber2019 import flips_2019, huber2019
from perfsamp.methods.factories.small_mean import small_mean

# From this bound on, the small-mean factory is the dearest once p is not negligible.
SMALL = 0.4


def huber(coin: Coin, source: Any, a: float, bound: float, rng: Generator) -> bool:
    slack = 1 - bound
    older, newer = flips_2016(a, slack), flips_2019(a, slack)
    if bound < SMALL and a / (1 - 2 * bound) <= min(older, newer):
        return small_mean(coin, source, a, bound, rng)
    if older <= newer:
        return huber2016(coin, source, a, slack, rng)
    return huber2019(coin, source, a, slack, rng)


def mean_flips(a: Any, bound: Any) -> Any:
    """Approximate the mean flips that `huber` takes at p = 0, for arrays of a and bounds."""
    small = np.where(bound < SMALL, a / (1 - 2 * np.minimum(bound, SMALL)), np.inf)
    return np.minimum(small, np.minimum(flips_2016(a, 1 - bound), flips_2019(a, 1 - bound)))
