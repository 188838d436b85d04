"""A second grouping factor, with few levels. Its intercepts a join the coefficients in z.

Their sd r enters only through their prior, whose log is linear in 1/r² but for a known part. In
the first cell, where r is at most `least`, z holds a/r instead, and one envelope serves every r.
"""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Corner
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.intercepts.bound import MarginalBound
from perfsamp.models.regression.scales.intercepts.integrals import Integrals, Points
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, levels_of
from perfsamp.models.regression.scales.intercepts.marginal import SLACK, Marginal
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from perfsamp.models.regression.scales.intercepts.scale import GroupScale


class SecondScale(GroupScale):
    def __init__(self, problem: Problem, term: GroupTerm) -> None:
        super().__init__(problem, term)
        # Any value is exact. Under this one the data hardly tilt the intercepts' prior.
        sizes = np.bincount(term.codes, problem.y + 1 if problem.trials is None else problem.trials)
        self.least = min(0.03 / (1 + float(np.linalg.norm(sizes))), self.start / 2)

    def known(self, s: Floats) -> Floats:
        return -self.count * np.log(s)

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """The envelope at 0 serves the whole of the first cell."""
        return np.zeros(len(low))


class FaintBound(MarginalBound):
    """Of a marginal centred at a = 0, and of all that have the last `count` columns scaled down.

    Scaling them by 1 − t has the likelihood see u − t·Q·u in the place of u, for a projection Q.
    """

    def __init__(self, marginal: Marginal, shape: Floats, count: int) -> None:
        super().__init__(marginal, shape)
        self.count = count
        self.slack = SLACK  # Its slope is not tiny, and a smaller slack would make that dear.

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.marginal, shape, self.count)

    def likelihood(self, radius: float) -> tuple[Floats, Floats, float]:
        eye, last = np.eye(self.size), slice(-self.count, None)
        q = np.linalg.inv(self.to_z)[:, last] @ self.to_z[last]
        stretch = max(float(np.linalg.norm(eye - q, 2)), 1.0)
        gradient, matrix, fall = super().likelihood(stretch * radius)
        lost = 2 * np.linalg.norm(matrix @ q, 2) + np.linalg.norm(q.T @ matrix @ q, 2)
        return gradient, matrix - lost * eye, stretch * fall + float(np.linalg.norm(gradient @ q))


class TwoFactors(Intercepts):
    """The first scale is of the term that is integrated out, and the second is r."""

    def __init__(
        self, problem: Problem, level_loss: LevelLoss, rows: StandardRows, start: Floats
    ) -> None:
        many, few = sorted(problem.groups, key=lambda term: -len(term.levels))
        self.count, self.swapped = len(few.levels), many is not problem.groups[0]
        wide = replace(problem, x=np.hstack([problem.x, np.eye(self.count)[few.codes]]))
        to_beta = block_diag(rows.to_beta, np.eye(self.count))
        integrals = Integrals(
            levels_of(wide, many.codes, level_loss.rest(problem), to_beta), level_loss
        )
        start = np.append(start, np.zeros(self.count))
        super().__init__(replace(problem, groups=(many,)), integrals, rows, start)
        self.second, self.few = SecondScale(problem, few), few
        self.scales = (*self.scales, self.second)
        self.width += 1 + self.count
        self.constant -= self.count / 2 * math.log(2 * math.pi)

    def _marginal(self, integrals: Integrals, s: float, r: float, start: Floats) -> Marginal:
        root = block_diag(self.rows.prior.root, np.eye(self.count) / r)
        prior = JointNormalPrior(root, np.append(self.rows.prior.shift, np.zeros(self.count)))
        return Marginal(integrals, prior, s, start, self.source)

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        start, last = self.start if near is None else near.centre, slice(-self.count, None)
        if s[1]:
            marginal = self._marginal(self.integrals, s[0], s[1], start)
            bound = MarginalBound(marginal, np.eye(len(start)))
            height = self.constant - self.count * math.log(s[1])
        else:
            levels = self.integrals.levels
            x = levels.x.copy()
            x[:, last] *= self.second.least
            integrals = Integrals(replace(levels, x=x), self.integrals.level_loss)
            marginal = self._marginal(integrals, s[0], 1.0, start)
            centre = np.append(marginal.centre[: -self.count], np.zeros(self.count))
            marginal.move_to(centre, marginal.log_density(centre[None])[0])
            bound, height = FaintBound(marginal, np.eye(len(start)), self.count), self.constant
        return Corner(bound, marginal.centre, marginal.to_z, marginal.log_height + height)

    def _points(self, s: Floats, z: Floats) -> Points:
        """With a itself in z."""
        z, faint = z.copy(), s[:, 1] <= self.second.least
        z[faint, -self.count :] *= s[faint, 1:]
        return Points(z, s[:, 0])

    def _log_prior(self, s: Floats, z: Floats) -> Floats:
        r = np.where(s[:, 1] <= self.second.least, 1.0, s[:, 1])
        own = np.square(z[:, -self.count :]).sum(axis=1) / (2 * r * r) + self.count * np.log(r)
        logs: Floats = super()._log_prior(s, z[:, : -self.count]) - own
        return logs

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        points, order = self._points(s, z), slice(None, None, -1 if self.swapped else 1)
        effects = [self.integrals.effects(rng, points), points.z[:, -self.count :]]
        beta = z[:, : -self.count] @ self.rows.to_beta.T
        return np.hstack([beta, s[:, order], *effects[order]])

    def advice(self, corner: Corner) -> str:
        each = f"Each of the {self.count} levels of {short(self.few.factor)} costs as a coefficient"
        return f"{each} does. {super().advice(corner)}"
