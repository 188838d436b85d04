"""Nacu & Peres (2005) for a = 2: Algorithm I on their envelopes of min(2p, 1 − ω).

With ω = 2η. Needs 2p ≤ 1 − ω and η < 1/8.
"""

import math
from typing import Any

from numpy.random import Generator

from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.envelopes import squeeze


def envelope(x: float, n: float, eta: float) -> tuple[float, float]:
    near_the_corner = max(x - 1 / 2 + 3 * eta, 0.0) / ((1 - math.sqrt(1 / 2)) * eta)
    far_from_it = max(x - 1 / 9, 0.0) * 72 / -math.expm1(-2 * eta**2)
    excess = near_the_corner * math.sqrt(2 / n) + far_from_it * math.exp(-2 * eta**2 * n)
    return min(2 * x, 1 - 2 * eta), excess


def serves(a: float, omega: float) -> bool:
    return a == 2 and omega < 1 / 4


def nacu_peres(coin: Coin, source: Any, omega: float, rng: Generator) -> bool:
    return squeeze(coin, source, envelope, omega / 2, rng)
