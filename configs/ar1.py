"""AR(1) with stationary distribution N(0, 1). The small set is [-c, c]."""

import math

from perfsamp import Chain


def step(x, p, rng):
    return p.rho * x + math.sqrt(1 - p.rho**2) * rng.standard_normal()


def regeneration(x, y, p):
    # The density of y from the far end of the small set, over its density from x.
    return math.exp(((y - p.rho * x) ** 2 - (abs(y) + p.c * p.rho) ** 2) / (2 * (1 - p.rho**2)))


chain = Chain(
    start=lambda p: 0.0,
    step=step,
    in_small_set=lambda x, p: abs(x) <= p.c,
    regeneration=regeneration,
    drift=lambda x, p: 0.25 + x**2,
)
