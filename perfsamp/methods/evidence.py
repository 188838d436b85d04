"""Tests whose rate of false alarms is bounded for any law: no normal approximation, no variance.

Each gives a p-value.
"""

import math

import numpy as np
from scipy.special import bdtrc, logsumexp

from perfsamp.arrays import Floats, Ints

SLACK = 1e-9  # for rounding, where a claim holds with equality
_STAKES = 0.9 * 0.5 ** np.arange(14)


@np.errstate(all="ignore")
def mean_at_most(values: Floats, bound: float) -> float:
    """For values that are not negative: bet on each, and apply Markov's inequality to the gain."""
    if bound <= 0:
        return float(bound == 0 and not (values > SLACK).any())
    excess = np.maximum(values, 0) / (bound * (1 + SLACK)) - 1
    gains = [np.log1p(stake * excess).sum() for stake in _STAKES]
    return float(np.exp(-max(0.0, logsumexp(gains) - math.log(len(gains)))))


def same_law(first: Floats, second: Floats) -> tuple[float, float]:
    """The largest gap between two empirical laws, and its p-value by the DKW inequality."""
    first, second = np.sort(first), np.sort(second)
    points = np.r_[first, second]
    shares = [sample.searchsorted(points, "right") / len(sample) for sample in (first, second)]
    gap = float(np.abs(shares[0] - shares[1]).max())
    return gap, min(1.0, 4 * math.exp(-2 * (gap / _noise(len(first), len(second))) ** 2))


def largest_gap_allowed(first: int, second: int, level: float) -> float:
    return _noise(first, second) * math.sqrt(math.log(4 / level) / 2)


def _noise(first: int, second: int) -> float:
    return 1 / math.sqrt(first) + 1 / math.sqrt(second)


def tail_at_most(counts: Ints, trials: int, envelope: Floats) -> Floats:
    """For each count, the chance of as many if its probability were the envelope."""
    return np.asarray(bdtrc(counts - 1, trials, np.minimum(envelope * (1 + SLACK), 1)))
