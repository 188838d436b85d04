"""What the families of successes and failures share. A success has the chance exp(−l(η))."""

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.arrays import Floats
from perfsamp.regression.design.response import BINARY
from perfsamp.regression.families.base import Known
from perfsamp.regression.families.log_concave import LogConcave


class Binary(LogConcave):
    response = BINARY

    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: Known) -> Floats:
        if known.trials is None:
            return (rng.random(eta.shape) < self.mean(eta, own)).astype(float)
        return np.asarray(rng.binomial(known.trials.astype(np.int64), self.mean(eta, own)), float)

    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: Known) -> Floats:
        if (trials := known.trials) is None:
            return -self.loss.value(eta * (2 * y - 1))
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        logs: Floats = ways - y * self.loss.value(eta) - (trials - y) * self.loss.value(-eta)
        return logs
