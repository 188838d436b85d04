"""The cost of a run, in chain steps, as a quantile: its mean is infinite.

An n is proposed about 1/a(n) times a draw, apart from a factor that cancels against the length
of a flip (Kac's formula). So each n adds flips(a)/a steps to a draw, out to the largest a that
the run meets. Calls past a multiplier `reach` are Poisson, and the quantile's own call is the one
that has the quantile's probability of not occurring. The total is the n up to there, and that one
call.
"""

import math
from statistics import NormalDist

import numpy as np

from perfsamp.core.arrays import Reals
from perfsamp.inputs.config import Factory
from perfsamp.methods.factories.flegal_herbei import curvature
from perfsamp.methods.factories.huber import mean_flips
from perfsamp.methods.regeneration.weights import Weights

_NODES = (np.arange(8) + 0.5) / 8


@np.errstate(all="ignore")
def steps_a_draw(
    method: str, weights: Weights, epsilon: Reals, factory: Factory, draws: int, level: float = 0.5
) -> Reals:
    """Return the `level` quantile of a run's steps, divided by its draws."""
    rate = weights.rate
    first = np.maximum(weights.tail_start, np.floor(weights.offset / rate) + 1)  # with a > 1
    if method == "mixture":
        flips_a_step, plain = epsilon, first - 1.0
    else:
        flips_a_step, plain = 1.0, (weights.flat + weights.tail_weight) / epsilon + first - 1
    calls = draws * flips_a_step / -math.log(level)
    log_first, log_reach = rate * first - weights.offset, np.log(calls / -np.expm1(-rate))
    span = np.maximum(log_reach - log_first, 0)  # in log a
    if factory.name == "huber":
        log_a = log_first + np.multiply.outer(_NODES, span)
        n = (log_a + weights.offset) / rate
        log_p = np.min(weights.heights[:, np.newaxis] - weights.slopes[:, np.newaxis] * n, axis=0)
        bound = np.minimum(np.exp(log_a + log_p), 1 / weights.kappa)
        each = mean_flips(np.exp(log_a), bound) / np.exp(log_a)
        tail = each.mean(axis=0) * span / rate + each[-1] / (rate * -math.log(level))
    else:
        # A call takes at least C/(2·headroom) flips, rounded up to a power of two.
        headroom = factory.omega - factory.delta * math.sqrt(math.pi) / 2
        each = curvature(1.0, factory.delta) / 2 * (1.44 / headroom + 3)
        tail = each * np.exp(log_first) * (np.expm1(span) - np.exp(span) / math.log(level)) / rate
    scatter = NormalDist().inv_cdf(level) / math.sqrt(draws)
    return plain * (1 + scatter) + np.where(span > 0, tail, 0)


def proposals_a_draw(method: str, weights: Weights, epsilon: Reals) -> Reals:
    return (weights.flat + weights.tail_weight) * (epsilon if method == "mixture" else 1)
