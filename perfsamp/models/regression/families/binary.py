"""What the families of successes and failures share. A success has the probability exp(−l(η))."""

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.response import BINARY
from perfsamp.models.regression.families.base import RowData
from perfsamp.models.regression.families.log_concave import LogConcave
from perfsamp.models.regression.posterior.loss import Side
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, Levels, Tables


class BinaryLevels(LevelLoss):
    """A table has a column for each row, and its line 2 is η."""

    lines = 3

    def rest(self, problem: Problem) -> Floats:
        return (1.0 if problem.trials is None else problem.trials) - problem.y

    def sides(self, levels: Levels) -> tuple[Side, ...]:
        none = np.zeros(len(levels.y))
        return Side(1.0, levels.y, none), Side(-1.0, levels.rest, none)

    def failures(self, levels: Levels) -> Floats:
        return levels.sums(levels.rest)

    def tables(self, levels: Levels, eta: Floats, rest: Floats) -> Tables:
        values = np.empty((len(eta), self.lines, eta.shape[1]))
        values[:, 0], values[:, 1], values[:, 2] = levels.y, rest, eta
        return Tables(values, levels.starts, np.zeros(len(eta)))


class Binary(LogConcave):
    response = BINARY

    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: RowData) -> Floats:
        if known.trials is None:
            uniforms = rng.random(eta.shape[::-1]).T  # laid out as eta is, by rows of data
            return (uniforms < self.mean(eta, own)).astype(float)
        return np.asarray(rng.binomial(known.trials.astype(np.int64), self.mean(eta, own)), float)

    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: RowData) -> Floats:
        if (trials := known.trials) is None:
            return -self.loss.value(eta * (2 * y - 1))
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        logs: Floats = ways - y * self.loss.value(eta) - (trials - y) * self.loss.value(-eta)
        return logs
