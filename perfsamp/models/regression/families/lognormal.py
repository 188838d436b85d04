"""The error is standard normal. An exact time has the loss z²/2, and a censored one probit's."""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.families.binary import BinaryLevels
from perfsamp.models.regression.families.log_time import LogTimeFamily
from perfsamp.models.regression.families.probit import FAMILY as PROBIT
from perfsamp.models.regression.families.probit import ROOT, ProbitLevels, hazard_excess
from perfsamp.models.regression.posterior.loss import Loss, Side
from perfsamp.models.regression.scales.intercepts.levels import Levels
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution, LossTerm


class SquareLoss(Loss):
    nanoseconds, falling = 1.0, 0.0

    def value(self, eta: Floats) -> Floats:
        return eta * eta / 2

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        return eta.copy(), np.ones_like(eta), np.zeros_like(eta)

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(low), np.zeros_like(low)

    def flat_side(self, eta: Floats) -> Reals:
        return 1.0

    def change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        return step * (eta + step / 2)


def _level(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    loss = slope = curvature = 0.0
    for row in range(start, stop):
        exact, censored, z = table[0, row], table[1, row] - table[0, row], table[2, row] + b
        loss, slope, curvature = loss + exact * z * z / 2, slope + exact * z, curvature + exact
        if not censored:
            continue
        if z > 20:
            hazard = z + hazard_excess(z)
            loss += censored * (z * z / 2 + math.log(ROOT * hazard))
        else:
            tail = math.erfc(z / math.sqrt(2)) / 2
            loss -= censored * math.log(tail)
            hazard = math.exp(-z * z / 2) / ROOT / tail if slopes else 0.0
        slope, curvature = slope + censored * hazard, curvature + censored * hazard * (hazard - z)
    return loss, slope, curvature


class LognormalLevels(BinaryLevels):
    """A row's rest counts all its times, and its y those that are exact."""

    loss, strip, function = SquareLoss(), ProbitLevels.strip, staticmethod(_level)
    nanoseconds = 10.0

    def sides(self, levels: Levels) -> tuple[Side, ...]:
        none, censored = np.zeros(len(levels.y)), levels.rest - levels.y
        return Side(self.loss, 1.0, levels.y, none), Side(PROBIT.success, -1.0, censored, none)


class Lognormal(LogTimeFamily):
    name, level_loss = "lognormal", LognormalLevels()
    error = ErrorDistribution(
        density=(LossTerm(SquareLoss(), 1.0),),
        log_constant=-math.log(2 * math.pi) / 2,
        curvature_rate=0.0,
        upper_tail=LossTerm(PROBIT.success, -1.0),
        lower_tail=LossTerm(PROBIT.success, 1.0),
        draw=lambda rng, shape: rng.standard_normal(shape),
        mean_of_exp=lambda sigma: np.exp(sigma**2 / 2),
    )


FAMILY = Lognormal()
