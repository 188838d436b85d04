"""The paper's factory: Algorithm I on a smooth, concave extension f of a·p.

f(p) = ap up to 1 − ω, and then bends over to stay under 1 − ω + δ. With |f''| ≤ C, the envelopes
are f and f + C/(2n). Needs ap ≤ 1 − ω and 0 < δ < ω.
"""

import math
from typing import Any

from numpy.random import Generator

from perfsamp.methods.factories import Coin
from perfsamp.methods.factories.envelopes import first_round, squeeze


def curvature(a: Any, delta: float) -> Any:
    """Return the paper's C."""
    return a * a * math.sqrt(2 / math.e) / delta


def envelope(x: float, n: float, shape: tuple[float, float, float]) -> tuple[float, float]:
    a, omega, delta = shape
    lower = a * x
    if lower > 1 - omega:
        bend = math.erf((lower - (1 - omega)) / delta) * math.sqrt(math.pi) / 2
        lower = 1 - omega + delta * bend
    return lower, curvature(a, delta) / (2 * n)


def minimum(a: float, omega: float, delta: float) -> int:
    """Return the fewest flips that a call takes."""
    return int(first_round(envelope, (a, omega, delta)))


def flegal_herbei(
    coin: Coin, source: Any, a: float, omega: float, delta: float, rng: Generator
) -> bool:
    return squeeze(coin, source, envelope, (a, omega, delta), rng)
