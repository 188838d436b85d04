"""The Gibbs sampler for failures_k ~ Poisson(λ_k·time_k), λ_k ~ Gamma(α, β), β ~ Gamma(γ, δ).

The next β depends on the λs only through their total, so the state is (β, total), and a row's λs
are drawn afresh from their distribution given β. The small set is |total − centre| ≤ radius, and
V = 1 + (total − centre)².
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc

from perfsamp import Chain


def beta_shape(p):
    return p.gamma + len(p.time) * p.alpha


def draw_lambda(k, beta, p, rng):
    return rng.standard_gamma(p.alpha + p.failures[k]) / (beta + p.time[k])


def step(x, p, rng):
    beta = rng.standard_gamma(beta_shape(p)) / (p.delta + x[1])
    total = 0.0
    for k in range(len(p.time)):
        total += draw_lambda(k, beta, p, rng)
    return beta, total


def regeneration(x, y, p):
    """A gamma density is log-concave in its rate, so over the small set it is least at an end."""
    rate, middle, shape = p.delta + x[1], p.delta + p.centre, beta_shape(p)
    low, high = middle - p.radius, middle + p.radius
    from_low = shape * math.log(low / rate) - (low - rate) * y[0]
    from_high = shape * math.log(high / rate) - (high - rate) * y[0]
    return math.exp(min(from_low, from_high))


def output(x, p, rng):
    row = np.full(len(p.time) + 1, x[0])
    for k in range(len(p.time)):
        row[k + 1] = draw_lambda(k, x[0], p, rng)
    return row


def next_drift_bounds(p, totals):
    """For each cell between two of `totals`, a bound on PV over the whole cell.

    Given β, the next total has a mean and a variance that both fall in β. So E[V | β] is a falling
    part plus a rising part, and on a cell of β each is at most its value at one end. A larger total
    makes β stochastically smaller, so each part's mean is largest at one end of a cell of totals.
    """
    betas = np.r_[0, np.geomspace(0.02, 50, 1000), np.inf]
    shapes, rates = p.alpha + p.failures, betas[:, None] + p.time
    gap = (shapes / rates).sum(axis=1) - p.centre
    falling = (1 + np.maximum(gap, 0) ** 2 + (shapes / rates**2).sum(axis=1))[:-1]
    rising = (np.minimum(gap, 0) ** 2)[1:]
    below = gammainc(beta_shape(p), np.outer(p.delta + totals, betas[1:]))
    probabilities = np.diff(below, prepend=0)
    return (probabilities[1:] * falling).sum(axis=1) + (probabilities[:-1] * rising).sum(axis=1)


def constants(p):
    if not 0 < p.radius < p.centre:
        raise ValueError("radius must lie between 0 and centre")
    left, right = p.centre - p.radius, p.centre + p.radius

    def on_cells(totals):
        """The bound on PV, and the least V, on each cell."""
        nearest = np.clip(p.centre, totals[:-1], totals[1:])
        return next_drift_bounds(p, totals), 1 + (nearest - p.centre) ** 2

    outside = np.linspace(0, left, 60), np.r_[np.geomspace(right, 4 * right, 60), np.inf]
    rate = max((bound / least).max() for bound, least in map(on_cells, outside))
    bound, least = on_cells(np.linspace(left, right, 60))
    low, high, shape = p.delta + left, p.delta + right, beta_shape(p)
    crossing = shape * math.log(high / low) / (high - low)
    return {
        "epsilon": gammainc(shape, low * crossing) + gammaincc(shape, high * crossing),
        "lambda": rate,
        "b": (bound - rate * least).max(),
        "A": bound.max(),
        "v_min": 1,
        "v_out": 1 + p.radius**2,
    }


chain = Chain(
    start=lambda p: (1.0, 1.0 * p.centre),
    step=step,
    in_small_set=lambda x, p: abs(x[1] - p.centre) <= p.radius,
    regeneration=regeneration,
    drift=lambda x, p: 1 + (x[1] - p.centre) ** 2,
    output=output,
    columns=lambda p: ["beta", *(f"lambda[{k + 1}]" for k in range(len(p.time)))],
    constants=constants,
)
