"""What the families of ordered categories share: cuts, in place of an intercept.

Their rows are logit rows, in the coefficients and in each cut less the predictor at the columns'
means. In those coordinates the priors are independent.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.models.regression.design.response import ORDERED
from perfsamp.models.regression.design.stored import MAX_CELLS, MAX_COEFFICIENTS, Design
from perfsamp.models.regression.families.base import LogConcaveFamily
from perfsamp.models.regression.families.links import LOGIT_LINK
from perfsamp.models.regression.posterior.prior_config import SCALE
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows

CUT_PRIOR = (
    f"Prior of the cuts: each, less the linear predictor at the columns' means, is "
    f"N(0, {SCALE:g}^2)"
)


class CutFamily(LogConcaveFamily):
    response, link, ratio = ORDERED, LOGIT_LINK, "odds_ratio"
    weighs_rows = True

    def auxiliary(self, design: Design | Problem) -> tuple[str, ...]:
        return tuple(f"cut[{low}|{high}]" for low, high in pairwise(design.categories))

    def refuse_size(self, problem: Problem, logit_rows: int) -> None:
        size = len(problem.names) + len(problem.categories) - 1
        if size > (most := min(MAX_COEFFICIENTS, MAX_CELLS // logit_rows)):
            raise InputError(
                f"{problem.source}: family {self.name} takes {most} coefficients and cuts on "
                f"{len(problem.y):,} rows, and this model has {size}. Merge some of its "
                f"{len(problem.categories)} categories, or use fewer terms."
            )


def column_means(problem: Problem) -> Floats:
    """Measure from the first row, so that a constant column is centred exactly."""
    if (means := problem.priors.column_means) is None:
        means = problem.x[0] + (problem.x - problem.x[0]).mean(axis=0)
    return means


def priors_with_cuts(problem: Problem) -> Priors:
    priors, cuts = problem.priors, len(problem.categories) - 1
    sd = np.full(cuts, np.inf if priors.kind == "flat" else SCALE)
    mean, sd = np.append(priors.mean, np.zeros(cuts)), np.append(priors.sd, sd)
    places = () if priors.kind == "flat" else range(len(priors.mean), len(mean))
    return replace(priors, mean=mean, sd=sd, defaults=(*priors.defaults, *places))


def uncentred(rows: StandardRows, means: Floats) -> StandardRows:
    """Make `to_beta` give the cuts themselves."""
    size, change = len(means), np.eye(len(rows.to_beta))
    change[size:, :size] = means
    centre = np.append(means, np.zeros(len(change) - size))
    sizes = 1 + np.abs(centre) * rows.to_beta.diagonal()
    return replace(rows, to_beta=change @ rows.to_beta, sizes=sizes)
