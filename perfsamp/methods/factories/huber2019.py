"""Huber (2019), "Designing perfect simulation algorithms using local correctness".

The loop keeps the task "flip a coin of mean (ap)^owed". A logistic coin moves `owed` down or up
by one, which leaves that mean unchanged. When many are owed, (ap)^owed is split into a known
small factor and the same task at a larger a. Needs ap ≤ 1 − slack.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.logistic import logistic


def huber2019(coin: Coin, source: Any, a: float, slack: float, rng: Generator) -> bool:
    owed = 1.0
    while owed > 0:
        if owed > 3.55 / slack:
            growth = (1 - slack / 2) / (1 - slack)
            if rng.random() >= growth**-owed:
                return False
            a *= growth
            slack /= 2
        else:
            owed += -1 if logistic(coin, source, a, rng) else 1
    return True


def flips_2019(a: Any, slack: Any) -> Any:
    """Approximate the mean flips at p = 0: the first stage, and a share of the later ones."""
    limit = 3.55 / slack
    return (np.floor(limit) + 0.17 * limit) * a
