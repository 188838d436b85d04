"""Minorizing the distributions IG(shape, scale) for all scales from `low` to `high`.

At each point the log density is concave in the scale, so the least density is at an end: `high`
below the point where those two cross, and `low` above it.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc

from perfsamp.core.arrays import Reals


def crossing(shape: Reals, low: Reals, high: Reals) -> Reals:
    return (high - low) / (shape * np.log1p((high - low) / low))


def overlap(shape: Reals, low: Reals, high: Reals) -> Reals:
    """Return the mass under the least density."""
    point = crossing(shape, low, high)
    # The point is 0 if high/low is past the largest float. No mass is claimed then.
    return (point > 0) * (gammaincc(shape, high / point) + gammainc(shape, low / point))


def log_share(
    value: float, scale: float, shape: float, low: float, high: float, point: float
) -> float:
    """Return the log of the least density over that of IG(shape, scale), at `value`."""
    end = high if value < point else low
    # A large shape magnifies the rounding of a ratio near 1. log1p has none, but is slower.
    near = shape > 1e4 and end > scale / 2
    log_ratio = math.log1p((end - scale) / scale) if near else math.log(end / scale)
    return min(0.0, shape * log_ratio + (scale - end) / value)
