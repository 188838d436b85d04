"""Huber (2017), "Optimal linear Bernoulli factories for small mean problems".

With r = 1 − 2·bound, the logistic coin at a/r has mean ap/(r + ap). The rest returns 1 with
probability r + (1 − r)·ap/(2·bound) = r + ap, and the product is ap. Needs ap ≤ bound < 1/2.
"""

from typing import Any

from numpy.random import Generator

from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.huber2019 import huber2019
from perfsamp.methods.factories.logistic import logistic


def small_mean(coin: Coin, source: Any, a: float, bound: float, rng: Generator) -> bool:
    rest = 1 - 2 * bound
    if not logistic(coin, source, a / rest, rng):
        return False
    if rng.random() < rest:
        return True
    return huber2019(coin, source, a / (2 * bound), 0.5, rng)
