"""l = e^η, as are all its derivatives."""

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.arrays import Floats, Reals
from perfsamp.regression.design.response import COUNT
from perfsamp.regression.families.base import Known, LogLink
from perfsamp.regression.families.log_concave import LogConcave
from perfsamp.regression.posterior.loss import CountLoss


class PoissonLoss(CountLoss):
    nanoseconds = 2.5
    FAINT = -30.0  # Below this η nothing of weight cancels, and e^η may be 0 in floats.

    def value(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        return (np.exp(eta),) * 3

    def flat_side(self, eta: Floats) -> Reals:
        return -1.0

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.exp(low), np.exp(high)

    def change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        moved: Floats = np.expm1(step)
        moved *= loss
        if (faint := eta < self.FAINT).any():
            moved[..., faint] = super().change(eta[faint], loss[faint], step[..., faint])
        return moved

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        return np.where(eta < self.FAINT, loss * (1 - eta), 0.0)


class Poisson(LogLink, LogConcave):
    name, response, loss, ratio = "poisson", COUNT, PoissonLoss(), "rate_ratio"

    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: Known) -> Floats:
        return poisson_counts(rng, self.mean(eta, own))

    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: Known) -> Floats:
        logs: Floats = y * eta - np.exp(eta) - special.gammaln(y + 1)
        return logs


def poisson_counts(rng: Generator, means: Floats) -> Floats:
    """Past 1e18, where NumPy gives up, a count is its mean to nine digits."""
    return np.where(means < 1e18, rng.poisson(np.minimum(means, 1e18)), means)


FAMILY = Poisson()
