"""The error z in log time = η + σ·z, as the convex losses that its likelihood is made of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior.loss import Loss


class LossTerm(NamedTuple):
    """The function loss(sign·z) − linear·sign·z."""

    loss: Loss
    sign: float
    linear: float = 0.0

    def value(self, z: Floats) -> Floats:
        values = self.loss.value(z := self.sign * z)
        return values - self.linear * z if self.linear else values

    def slope(self, z: Floats) -> Floats:
        return self.sign * (self.loss.derivatives(self.sign * z)[0] - self.linear)


class ErrorDistribution(NamedTuple):
    density: tuple[LossTerm, ...]  # The log density is `log_constant` less their sum.
    log_constant: float
    curvature_rate: float  # a bound on |l‴/l″|, where l is minus the log density
    upper_tail: LossTerm  # minus the log of P(error > z)
    lower_tail: LossTerm  # minus the log of P(error ≤ z)
    draw: Callable[[Generator, tuple[int, ...]], Floats]
    mean_of_exp: Callable[[Floats], Floats]  # the mean of exp(σ·error), for each σ

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(self.log_constant - sum(term.value(z) for term in self.density))

    def slope(self, z: Floats) -> Floats:
        """Return the derivative of minus the log density."""
        return np.asarray(sum(term.slope(z) for term in self.density))

    def log_odds_ratio(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the rise of logit P(error ≤ z) from low to high, and the sum that rounds in it."""
        lower, upper = self.lower_tail.value, self.upper_tail.value
        rises = lower(low) + upper(high)
        falls = lower(high) + upper(low)
        return rises - falls, falls

    def log_between(self, low: Floats, high: Floats) -> Floats:
        """Return log P(low < error ≤ high), which keeps its digits in both tails.

        For any distribution F(high) − F(low) = F(high)·(1 − F(low))·(1 − 1/odds ratio).
        """
        log_ratio, tails = self.log_odds_ratio(low, high)
        return np.where(log_ratio > 0, np.log(-np.expm1(-log_ratio)) - tails, -np.inf)
