"""A negative binomial regression with one group intercept: two scales, and four corners to a cell.

At the shape φ its rows are logit rows at η − log φ, with φ failures. A mean of functions that are
log-convex in φ is log-convex, so all that is proven of the shape holds with the intercepts too.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.models.regression.scales.corners.model import Corner, prior_corner
from perfsamp.models.regression.scales.corners.shapes import Shaped
from perfsamp.models.regression.scales.intercepts.bound import MarginalBound
from perfsamp.models.regression.scales.intercepts.improper import refuse_improper
from perfsamp.models.regression.scales.intercepts.integrals import Integrals, Points
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, levels_of
from perfsamp.models.regression.scales.intercepts.marginal import Marginal
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from perfsamp.models.regression.scales.intercepts.offer import only_intercept
from perfsamp.models.regression.scales.intercepts.scale import InterceptScale


class DispersedIntercepts(Intercepts):
    """`pooled` is the model without its groups. Raises InputError as a family's `offer` does."""

    @steady()
    def __init__(self, pooled: Shaped, logit: LevelLoss, family: str) -> None:
        term = only_intercept(problem := pooled.problem, family)
        levels = levels_of(problem, term.codes, np.ones(len(problem.y)), pooled.rows.to_own)
        refuse_improper(problem, np.ones(len(problem.y)), pooled.rows.to_own)
        super().__init__(problem, Integrals(levels, logit), pooled.rows, pooled.guess)
        sd = InterceptScale(problem, term, levels, logit.strip, np.full(len(levels), np.inf))
        self.pooled, self.scales = pooled, (*pooled.scales, sd)
        self.nanoseconds *= 3  # No row goes without its logarithm.

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        if near and s[0] == math.inf:
            return prior_corner(self.rows, near)
        shape, levels = s[0] ** -2, self.integrals.levels
        levels = replace(levels, offset=levels.offset - math.log(shape), rest=levels.rest * shape)
        start, integrals = near.centre if near else self.start, copy(self.integrals)
        integrals.levels = levels  # The copy shares the compiled loops.
        marginal = Marginal(integrals, self.rows, s[1], start, self.source)
        height = marginal.log_height + self.constant + self.pooled.height(np.array([shape]))[0]
        bound = MarginalBound(marginal, np.eye(len(start)))
        return Corner(bound, marginal.centre, marginal.to_z, float(height))

    def _points(self, s: Floats, z: Floats) -> Points:
        return Points(z, s[:, 1], 2 * np.log(s[:, 0]), s[:, 0] ** -2)

    def _log_prior(self, s: Floats, z: Floats) -> Floats:
        return super()._log_prior(s, z) + self.pooled.height(s[:, 0] ** -2)

    def rounding(self, lows: tuple[float, ...]) -> float:
        return super().rounding(lows) + self.pooled.rounding(lows)

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        draws = super().draws(rng, s, z)
        draws[:, z.shape[1]] **= -2
        return draws
