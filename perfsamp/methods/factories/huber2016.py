"""Huber (2016), "Nearly optimal Bernoulli factories for linear functions".

The loop keeps the task "flip a coin of mean (ap)^owed". A head settles one factor; a tail trades
it for a geometric number of them. When many are owed, (ap)^owed is split into a known small
factor and the same task at a larger a. Needs a > 1 and ap ≤ 1 − slack.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.methods.factories import Coin


def huber2016(coin: Coin, source: Any, a: float, slack: float, rng: Generator) -> bool:
    limit = 4.6 / slack
    slack = min(slack, 0.644)
    owed = 1.0
    while True:
        while 0 < owed < limit:
            if coin(source, 1):
                owed -= 1
            else:  # G − 1, which is at least j with probability a^−j
                owed += np.floor(rng.standard_exponential() / math.log(a))
        if owed == 0:
            return True
        growth = 1 + slack / 2
        if rng.random() >= growth**-owed:
            return False
        a *= growth
        slack /= 2
        limit *= 2


def flips_2016(a: Any, slack: Any) -> Any:
    """Approximate the mean flips at p = 0: the first stage, and a share of the later ones."""
    limit = 4.6 / slack
    return 1 + (np.ceil(limit) - 1) * (a - 1) + 0.12 * limit * (a * (1 + slack / 2) - 1)
