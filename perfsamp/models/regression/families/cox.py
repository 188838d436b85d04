"""Cox's proportional hazards: the hazard is its stratum's baseline times e^η.

The draws are from the priors times the partial likelihood, in which the baseline has no part. So a
row has no likelihood or expected response of its own, until survival/baseline.py draws a baseline.
"""

from typing import NoReturn

from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import InputError, worded
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.survival_times import RISK_SETS
from perfsamp.models.regression.envelope.general import FormBound
from perfsamp.models.regression.families.base import Posterior
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.models.regression.families.log_time import SurvivalFamily
from perfsamp.models.regression.families.weibull import Weibull
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.problem import Problem


class Cox(SurvivalFamily):
    name, response, link, ratio = "cox", RISK_SETS, LOG_LINK, "hazard_ratio"
    error = Weibull.error  # at η plus the log of the cumulative baseline hazard

    def expanded(self, problem: Problem) -> Problem:
        if problem.groups:
            raise InputError(
                f"{problem.source}: family cox takes no group term, such as (1 | g).",
                "Write strata(g) for a baseline hazard at each level, or use "
                f"{worded('chain.family', 'weibull')}, which takes one intercept.",
            )
        return problem

    @steady()
    def posterior(self, problem: Problem) -> Posterior:
        from perfsamp.models.regression.survival.partial_likelihood import PartialLikelihood

        if not problem.names:
            raise InputError(
                f"{problem.source}: family cox has no intercept, so this formula leaves it nothing "
                "to estimate.",
                f"Add a predictor, or use {worded('chain.family', 'weibull')}.",
            )
        likelihood = PartialLikelihood(problem)
        return GeneralPosterior(problem, likelihood, problem.priors.normal(likelihood.to_beta))

    def form_bound(self) -> type[FormBound]:
        from perfsamp.models.regression.survival.risk_set_bound import RiskSetBound

        return RiskSetBound

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> NoReturn:
        raise NotImplementedError("A Cox model has no distribution for a time.")

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> NoReturn:
        raise NotImplementedError("A partial likelihood is no product over the rows.")


FAMILY = Cox()
