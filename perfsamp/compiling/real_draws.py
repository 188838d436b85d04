"""Two variates that Numba gets wrong at the edges of their range, on the same stream as NumPy's.

Its beta rejects the pairs that underflow, which biases small shapes. Its Wald loses digits when
the mean is far above the scale. The guards have checked the arguments.
"""

import math
from typing import Any

import numpy as np
from numba import types

from perfsamp.compiling.draws import absent, helper, method


@helper
def beta_variate(rng: Any, a: float, b: float) -> Any:
    """Return a ratio of gamma variates, or for small shapes Jöhnk's method."""
    if a > 1 or b > 1:
        first = rng.standard_gamma(a)
        return first / (first + rng.standard_gamma(b))
    if max(a, b) < 3e-103:  # All the mass that a float can show is at 0 and 1.
        return 1.0 * ((a + b) * rng.random() < a)
    while True:
        u, v = rng.random(), rng.random()
        x, y = u ** np.divide(1.0, a), v ** np.divide(1.0, b)
        if x + y <= 1 and u + v > 0:
            if min(x, y) > 0:
                return x / (x + y)
            log_odds = np.divide(math.log(u), a) - np.divide(math.log(v), b)
            return math.exp(min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds))))


@helper
def _wald_variate(rng: Any, mean: float, scale: float) -> Any:
    """Draw one of the two roots of Michael, Schucany and Haas."""
    normal = rng.standard_normal()
    lower = mean * (1 - 2 / (1 + math.sqrt(1 + np.divide(4 * scale, mean * normal * normal))))
    return lower if rng.random() <= mean / (mean + lower) else mean * mean / lower


def _all_numbers(*kinds: Any) -> bool:
    return all(isinstance(kind, types.Integer | types.Float) for kind in kinds)


def _sized(variate: Any, size: Any) -> Any:
    def one(rng: Any, first: float, second: float, size: Any) -> Any:
        return variate(rng, 1.0 * first, 1.0 * second)

    def many(rng: Any, first: float, second: float, size: Any) -> Any:
        values = np.empty(size)
        for i in range(values.size):
            values.flat[i] = variate(rng, 1.0 * first, 1.0 * second)
        return values

    return helper(one if absent(size) else many)


@method
def beta(rng: Any, a: Any, b: Any, size: Any = None) -> Any:
    draw = _sized(beta_variate, size)
    return (lambda rng, a, b, size=None: draw(rng, a, b, size)) if _all_numbers(a, b) else None


@method
def wald(rng: Any, mean: Any, scale: Any, size: Any = None) -> Any:
    if not _all_numbers(mean, scale):
        return None
    draw = _sized(_wald_variate, size)
    return lambda rng, mean, scale, size=None: draw(rng, mean, scale, size)
