"""l = e^η, as are all its derivatives."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.design.response import COUNT
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.base import LogConcaveFamily
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.models.regression.posterior.loss import CountLoss, Losses, Side
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, Levels, Strip, Tables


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


def _level(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    """Past a mean of e^200, where the likelihood is 0 in floats, the loss follows its tangent."""
    y, eta = table[0, start], table[2, start] + b
    mean = math.exp(min(eta, 200.0))
    return mean * max(eta - 199.0, 1.0) - y * eta, mean - y, mean


def _rows(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    """Return what `_level` does, for rows that each have a column."""
    loss = slope = curvature = 0.0
    scale = math.exp(b) if abs(b) < 200 else 0.0
    for row in range(start, stop):
        y, eta, mean = table[0, row], table[2, row] + b, table[3, row] * scale
        if not 1e-200 < mean < 1e80:
            mean = math.exp(min(eta, 200.0))
        mean *= table[1, row]
        loss += mean * max(eta - 199.0, 1.0) - y * eta
        slope, curvature = slope + mean - y, curvature + mean
    return loss, slope, curvature


class PoissonLevels(LevelLoss):
    """A level's counts are one count. Its column has their sum, and in line 2 its η."""

    loss, strip, function = PoissonLoss(), Strip(math.inf, 0.0, True), staticmethod(_level)
    row_function, nanoseconds = staticmethod(_rows), 0.0

    def rest(self, problem: Problem) -> Floats:
        return np.ones(len(problem.y))

    def sides(self, levels: Levels) -> tuple[Side, ...]:
        return (Side(self.loss, 1.0, levels.rest, levels.y),)

    def tables(self, levels: Levels, eta: Floats, rest: Floats) -> Tables:
        if np.abs(eta).max() < 600:
            logs = np.log(levels.sums(rest * np.exp(eta)))
        else:
            logs = np.logaddexp.reduceat(eta + np.log(rest), levels.starts[:-1], axis=1)
        values, totals = np.empty((len(eta), 3, len(levels))), levels.sums(levels.y)
        values[:, 0], values[:, 1], values[:, 2] = totals, np.inf, logs
        aside = eta @ (levels.y * levels.copies[levels.owners]) - logs @ (totals * levels.copies)
        return Tables(values, np.arange(len(levels) + 1), aside)


class Poisson(LogConcaveFamily):
    name, response, link, ratio = "poisson", COUNT, LOG_LINK, "rate_ratio"
    weighs_rows = True
    level_loss, takes_slope = PoissonLevels(), True

    def losses(self, rows: RowData) -> Losses:
        side = Side(PoissonLevels.loss, 1.0, np.ones(len(rows.y)), rows.y)
        return Losses((side,), -float(special.gammaln(rows.y + 1).sum()))

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return poisson_counts(rng, self.mean(eta, auxiliary))

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        logs: Floats = rows.y * eta - np.exp(eta) - special.gammaln(rows.y + 1)
        return logs


def poisson_counts(rng: Generator, means: Floats) -> Floats:
    """Past 1e18, where NumPy gives up, a count is its mean to nine digits."""
    return np.where(means < 1e18, rng.poisson(np.minimum(means, 1e18)), means)


FAMILY = Poisson()
