"""Tests whose rate of false alarms is bounded for any distribution: no normal approximation, no
variance.

Each gives a p-value. What a test could have seen is an estimate, and no refutation rests on it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammaln

from perfsamp.core.arrays import Floats, Ints

SLACK = 1e-9  # for rounding, where a claim holds with equality
POWER = 2.0  # An error so many standard errors past a test's threshold counts as seen.
CUTS = 48  # places where two distributions are compared
_STAKES = 0.9 * 0.5 ** np.arange(14)
# For x ≥ −1, log(1 + stake·x) ≥ stake·x − toll·x², with equality at −1 and 0.
_TOLLS = -np.log1p(-_STAKES) - _STAKES
_LARGE = 8.0  # Past this the bound is poor, and the logarithm is taken.


class Bet:
    """Against the claim that values, none of them negative, have a mean of at most `bound`.

    If it is true, the gain at each stake is a supermartingale. By Ville's inequality their mean
    ever reaches 1/p with probability at most p, so the bet may go on for as long as it seems
    worthwhile.
    """

    def __init__(self, bound: float) -> None:
        self.bound, self.count, self.p_value = bound, 0, 1.0
        self._gains = np.zeros(len(_STAKES))
        self._sum = self._squares = 0.0  # of the values less the bound

    @np.errstate(all="ignore")
    def add(self, values: Floats) -> None:
        gaps = values - self.bound
        self.count += len(values)
        self._sum += gaps.sum()
        self._squares += np.square(gaps).sum()
        if self.bound <= 0:
            self.p_value *= float(self.bound == 0 and not (values > SLACK).any())
            return
        excess = np.maximum(values, 0) / (self.bound * (1 + SLACK)) - 1
        if len(large := excess[excess > _LARGE]):
            self._gains += np.log1p(np.outer(_STAKES, large)).sum(axis=1)
            excess = excess[excess <= _LARGE]
        self._gains += _STAKES * excess.sum() - _TOLLS * np.square(excess).sum()
        gain = np.logaddexp.reduce(self._gains) - math.log(len(_STAKES))
        self.p_value = min(self.p_value, float(np.exp(-gain)))

    @property
    def mean(self) -> float:
        return float(self.bound + self._sum / self.count)

    @np.errstate(all="ignore")
    def resolution(self, level: float) -> float:
        """Return how far below the mean a bound would have had to lie, to fall at that level."""
        if not self.mean > 0 or self.bound <= 0:
            return 0.0
        spread = max(0.0, self._squares / self.count - np.square(self._sum / self.count))
        spread = spread / np.square(self.mean)
        needed = math.log(len(_STAKES) / level) / self.count
        share = ((needed + _TOLLS * spread) / _STAKES).min() + POWER * np.sqrt(spread / self.count)
        return float(self.mean * share)


class Gap(NamedTuple):
    size: float  # between two distribution functions, where it tells most
    allowed: float  # there, roughly
    p_value: float
    resolution: float


def same_distribution(first: Floats, second: Floats, level: float) -> Gap:
    """Compare two samples by Fisher's exact test at some quantiles of the pooled values.

    If there is one distribution, then given the pool, the first's count below a cut is
    hypergeometric.
    """
    pool, n = np.sort(np.r_[first, second]), len(first)
    total, ends = len(pool), np.geomspace(1e-4, 0.05, CUTS // 4)
    shares = np.r_[ends, np.linspace(0.05, 0.95, CUTS // 2), 1 - ends]
    cuts = pool[(shares * total).astype(int)]
    below, own = pool.searchsorted(cuts, "right"), np.sort(first).searchsorted(cuts, "right")
    tails = np.minimum(_as_many(own, below, n, total), _as_many(n - own, total - below, n, total))
    at, share = tails.argmin(), below / total
    noise, z = math.sqrt(1 / n + 1 / len(second)), math.sqrt(2 * math.log(2 * CUTS / level))
    return Gap(
        float(abs(own / n - (below - own) / len(second))[at]),
        z * noise * math.sqrt((share * (1 - share))[at]),
        min(1.0, 2 * CUTS * float(tails[at])),
        (z + POWER) * noise / 2,
    )


@np.errstate(all="ignore")
def _as_many(count: Ints, marked: Ints, taken: int, total: int) -> Floats:
    """Return a bound on the probability of `count` or more marked ones, whose terms fall ever
    faster.
    """

    def log_ways(of: Ints | int, chosen: Ints | int) -> Floats:
        return np.asarray(gammaln(of + 1) - gammaln(chosen + 1) - gammaln(of - chosen + 1))

    rest = total - marked
    log_probability = (
        log_ways(marked, count) + log_ways(rest, taken - count) - log_ways(total, taken)
    )
    ratio = (marked - count) / (count + 1) * (taken - count) / (rest - taken + count + 1)
    return np.where(ratio < 1, np.minimum(1, np.exp(log_probability) / (1 - ratio)), 1)


def tail_at_most(counts: Ints, trials: int, envelope: Floats) -> Floats:
    """Return each count's p-value, if the event's probability were the envelope."""
    return np.asarray(bdtrc(counts - 1, trials, np.minimum(envelope * (1 + SLACK), 1)))


@np.errstate(all="ignore")
def tail_resolution(trials: int, envelope: Floats, level: float) -> Floats:
    """Return the share by which a probability would have to pass the envelope to be refuted."""
    needed, expected = -math.log(level), trials * envelope
    spread = np.sqrt((1 - envelope) / expected)
    return np.asarray((math.sqrt(2 * needed) + POWER) * spread + needed / expected / 3)
