"""The error is logistic. Its density is F·(1 − F), so an exact time is a success and a failure."""

import numpy as np

from perfsamp.models.regression.families.log_time import LogTimeFamily
from perfsamp.models.regression.families.logit import FAMILY as LOGIT
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution, LossTerm

_UPPER, _LOWER = LossTerm(LOGIT.success, -1.0), LossTerm(LOGIT.success, 1.0)


class Loglogistic(LogTimeFamily):
    name, level_loss = "loglogistic", LOGIT.level_loss
    error = ErrorDistribution(
        density=(_UPPER, _LOWER),
        log_constant=0.0,
        curvature_rate=1.0,
        upper_tail=_UPPER,
        lower_tail=_LOWER,
        draw=lambda rng, shape: rng.logistic(size=shape),
        mean_of_exp=lambda sigma: np.where(sigma < 1, 1 / np.sinc(sigma), np.inf),
    )


FAMILY = Loglogistic()
