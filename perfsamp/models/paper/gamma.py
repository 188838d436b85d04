"""Gamma variates of a fixed shape, by the method of Marsaglia & Tsang (2000).

The library's generator sets itself up on every call, and its quick test fails 8% of the time at
any shape. Without those two costs a random effects step is about a tenth faster.

With d = shape − 1/3 and t = 1 + z/√(9d), a normal z gives d·t³ with probability exp(h), where
h = z²/2 + d(1 − t³ + log t³) = −3d·∫₀^(t−1) s³/(1 + s) ds ≥ −z⁴/(108·d·min(t, 1)).
"""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Reals


def stride(shape: Reals) -> Reals:
    """Return 1/√(9d), for `draw_gamma`."""
    return 1 / np.sqrt(9 * np.maximum(shape, 1) - 3)


def draw_gamma(shape: float, stride: float, rng: Generator) -> float:
    if shape < 1:
        return rng.standard_gamma(shape)
    d = shape - 1 / 3
    while True:
        z, u = rng.standard_normal(), rng.random()
        t = 1 + stride * z
        cube, square = t * t * t, z * z
        if t > 0 and (
            (1 - u) * 108 * d * min(t, 1.0) > square * square
            or math.log(u) < square / 2 + d * (1 - cube + math.log(cube))
        ):
            return d * cube
