"""The error is the log of an exponential variable: P(error > z) = exp(−e^z).

So an exact time is a Poisson count of 1 at z, and a right-censored one a count of 0. The hazards
are proportional too, with the ratio exp(−β/σ).
"""

from scipy import special

from perfsamp.models.regression.families.cloglog import FAMILY as CLOGLOG
from perfsamp.models.regression.families.log_time import LogTimeFamily
from perfsamp.models.regression.families.poisson import FAMILY as POISSON
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution, LossTerm


class Weibull(LogTimeFamily):
    name, proportional_hazards = "weibull", True
    level_loss = POISSON.level_loss
    error = ErrorDistribution(
        density=(LossTerm(CLOGLOG.failure, 1.0, linear=1.0),),
        log_constant=0.0,
        curvature_rate=1.0,
        upper_tail=LossTerm(CLOGLOG.failure, 1.0),
        lower_tail=LossTerm(CLOGLOG.success, 1.0),
        draw=lambda rng, shape: -rng.gumbel(size=shape),
        mean_of_exp=lambda sigma: special.gamma(1 + sigma),
    )


FAMILY = Weibull()
