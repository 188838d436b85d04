"""What the families of successes and failures share."""

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.response import BINARY
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.base import LogConcaveFamily
from perfsamp.models.regression.posterior.loss import Loss, Losses, Side, mixed_loss
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, Levels, Tables


class BinaryLevels(LevelLoss):
    """A table has a column for each row, and its line 2 is η. Any line 3 is e^η."""

    loss: Loss  # of a success
    lines = 3

    def rest(self, problem: Problem) -> Floats:
        return (1.0 if problem.trials is None else problem.trials) - problem.y

    def sides(self, levels: Levels) -> tuple[Side, ...]:
        none = np.zeros(len(levels.y))
        return Side(self.loss, 1.0, levels.y, none), Side(self.loss, -1.0, levels.rest, none)

    def tables(self, levels: Levels, eta: Floats, rest: Floats) -> Tables:
        values = np.empty((len(eta), self.lines, eta.shape[1]))
        values[:, 0], values[:, 1], values[:, 2] = levels.y, rest, eta
        if self.lines > 3:
            np.exp(eta, out=values[:, 3])
        return Tables(values, levels.starts, np.zeros(len(eta)))


class Binary(LogConcaveFamily):
    """A success has the probability exp(−success(η)), and a failure exp(−failure(±η))."""

    response, weighs_rows = BINARY, True
    success: Loss
    failure: Loss
    failure_sign = -1.0  # with which η enters the loss of a failure

    def losses(self, rows: RowData) -> Losses:
        y, none = rows.y, np.zeros(len(rows.y))
        trials = 1.0 if rows.trials is None else rows.trials
        failures = Side(self.failure, self.failure_sign, trials - y, none)
        sides = Side(self.success, 1.0, y, none), failures
        return Losses(sides, 0.0 if rows.trials is None else float(_log_ways(y, rows.trials).sum()))

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        if rows.trials is None:
            uniforms = rng.random(eta.shape[::-1]).T  # laid out as eta is, by rows of data
            return (uniforms < self.mean(eta, auxiliary)).astype(float)
        return np.asarray(
            rng.binomial(rows.trials.astype(np.int64), self.mean(eta, auxiliary)), float
        )

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        y, trials = rows.y, rows.trials
        if trials is None:
            loss = mixed_loss([self.failure, self.success], y.astype(np.int64))
            return -loss.value(eta * np.where(y, 1.0, self.failure_sign))
        successes = np.where(y > 0, y * self.success.value(eta), 0.0)
        failures = np.where(
            y < trials, (trials - y) * self.failure.value(self.failure_sign * eta), 0.0
        )
        return _log_ways(y, trials) - successes - failures


def _log_ways(y: Floats, trials: Floats) -> Floats:
    logs: Floats = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
    return logs
