"""A negative binomial regression with one group intercept: two scales, and four corners to a cell.

At the shape φ its rows are logit rows at η − log φ, with φ failures. A mean of functions that are
log-convex in φ is log-convex, so all that is proven of the shape holds with the intercepts too.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.regression.scales.corners.model import Corner, prior_corner
from perfsamp.regression.scales.corners.shapes import Shaped
from perfsamp.regression.scales.intercepts.bound import MarginalBound
from perfsamp.regression.scales.intercepts.integrals import Integrals, Points
from perfsamp.regression.scales.intercepts.marginal import Marginal
from perfsamp.regression.scales.intercepts.model import Intercepts, InterceptScale


class DispersedIntercepts(Intercepts):
    """`pooled` is the model without its groups. `integrals` are of logit rows, at a shape of 1."""

    def __init__(self, pooled: Shaped, integrals: Integrals) -> None:
        super().__init__(problem := pooled.problem, integrals, pooled.rows, pooled.guess)
        (term,) = problem.groups
        # A level's curvature is at most its slope plus its counts, whatever the shape.
        spreading = float(problem.y.sum()) + integrals.count / 4
        sd = InterceptScale(term, problem.scale_priors[term.scales[0]], spreading)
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

    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        misfits, points = z @ self.rows.prior_root.T - self.rows.prior_shift, _points(s, z)
        rest = (
            self.constant + self.pooled.height(s[:, 0] ** -2) - np.square(misfits).sum(axis=1) / 2
        )
        logs: Floats = rest + self.integrals.logs(points, None if levels is None else levels - rest)
        return logs

    def rounding(self, lows: tuple[float, ...]) -> float:
        return super().rounding(lows) + self.pooled.rounding(lows)

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        effects = self.integrals.effects(rng, _points(s, z))
        return np.hstack([self.pooled.draws(rng, s[:, :1], z), s[:, 1:], effects])


def _points(s: Floats, z: Floats) -> Points:
    return Points(z, s[:, 1], 2 * np.log(s[:, 0]), s[:, 0] ** -2)
