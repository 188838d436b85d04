"""The error is standard normal. An exact time has the loss z²/2, and a censored one probit's."""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.families.log_time import LogTimeFamily
from perfsamp.models.regression.families.probit import FAMILY as PROBIT
from perfsamp.models.regression.posterior.loss import Loss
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


class Lognormal(LogTimeFamily):
    name = "lognormal"
    error = ErrorDistribution(
        density=(LossTerm(SquareLoss(), 1.0),),
        log_constant=-math.log(2 * math.pi) / 2,
        upper_tail=LossTerm(PROBIT.success, -1.0),
        lower_tail=LossTerm(PROBIT.success, 1.0),
        draw=lambda rng, shape: rng.standard_normal(shape),
        mean_of_exp=lambda sigma: np.exp(sigma**2 / 2),
    )


FAMILY = Lognormal()
