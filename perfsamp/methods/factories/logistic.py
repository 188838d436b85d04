"""The logistic coin of Huber (2017), of mean ap / (1 + ap).

A round ends in 0 with probability 1/(1 + a) and in 1 with probability ap/(1 + a), so the odds of
a 1 are ap.
"""

from typing import Any

from numpy.random import Generator

from perfsamp.methods.factories import Coin


def logistic(coin: Coin, source: Any, a: float, rng: Generator) -> bool:
    while rng.random() * (1 + a) >= 1:
        if coin(source, 1):
            return True
    return False
