"""The AR(1) example with the fault that `p.fault` picks, so that it is compiled once for all."""

import math

import numpy as np

from perfsamp import Chain

RAISES, OUT_OF_RANGE, DIVIDES, NAN, ASSERTS, DRIFTLESS, DOUBLED, BLIND, UNEVEN = range(9)


def step(x, p, rng):
    if p.fault == RAISES and x > 4:
        raise ValueError("too far")
    if p.fault == OUT_OF_RANGE and x > 4:
        return np.zeros(2)[int(x)]
    if p.fault == DIVIDES and x > 4:
        return 1 / (x - x)
    if p.fault == NAN and x > 3:
        return math.nan
    assert p.fault != ASSERTS or x < 5
    mean = x if p.fault == DRIFTLESS and abs(x) > 6 else p.rho * x
    return mean + math.sqrt(1 - p.rho**2) * rng.standard_normal()


def regeneration(x, y, p):
    if p.fault == BLIND:
        return 0.083036
    factor = 2.0 if p.fault == DOUBLED else 0.7 if p.fault == UNEVEN and x <= 0 else 1.0
    gap = (y - p.rho * x) ** 2 - (abs(y) + p.c * p.rho) ** 2
    return factor * math.exp(gap / (2 * (1 - p.rho**2)))


chain = Chain(
    start=lambda p: 0.0,
    step=step,
    in_small_set=lambda x, p: abs(x) <= p.c,
    regeneration=regeneration,
    drift=lambda x, p: 0.25 + x**2,
)
