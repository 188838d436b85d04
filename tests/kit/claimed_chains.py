"""Chains whose claims can be made false by a param."""

import math

import perfsamp


def arrivals(y, p):
    return math.exp(y * math.log(p.mu) - p.mu - math.lgamma(y + 1))


def kernel(x, y, p):
    total = 0.0
    for kept in range(min(x, y) + 1):
        ways = math.exp(math.lgamma(x + 1) - math.lgamma(kept + 1) - math.lgamma(x - kept + 1))
        total += ways * p.a**kept * (1 - p.a) ** (x - kept) * arrivals(y - kept, p)
    return total


def overlap(y, p):
    """The likelihood ratio is monotone, so over C the kernel is least at an end."""
    return min(kernel(0, y, p), kernel(p.c, y, p))


def counts_constants(p):
    rate = (1 + p.mu + p.a * (p.c + 1)) / (p.c + 2)
    epsilon = sum(overlap(y, p) for y in range(60)) * (1 - 1e-9)
    bounds = {"b": 1 + p.mu - rate, "A": 1 + p.mu + p.a * p.c, "v_min": 1, "v_out": p.c + 2}
    return {"epsilon": epsilon, "lambda": rate} | bounds


# An integer autoregression, whose distribution is Poisson with mean mu/(1 − a). C is x ≤ c.
COUNTS = perfsamp.Chain(
    start=lambda p: 0,
    step=lambda x, p, rng: rng.binomial(x, p.a) + rng.poisson(p.mu),
    in_small_set=lambda x, p: x <= p.c,
    regeneration=lambda x, y, p: min(1.0, p.boost * overlap(y, p) / kernel(x, y, p)),
    drift=lambda x, p: 1.0 + x,
    constants=counts_constants,
)
COUNTS_PARAMS = {"a": 0.5, "mu": 1.0, "c": 3, "boost": 1.0}

# Independent uniforms, which regenerate when they fall below `rate`.
RARE = perfsamp.Chain(
    start=lambda p: 0.5,
    step=lambda x, p, rng: rng.random(),
    in_small_set=lambda x, p: x < 0.9,
    regeneration=lambda x, y, p: 1.0 if y < p.rate else 0.0,
    drift=lambda x, p: 1.0 if x < 0.9 else 11.0,
    constants=lambda p: {"epsilon": p.rate, "lambda": 0.5, "b": 2, "A": 3, "v_min": 1, "v_out": 11},
)
