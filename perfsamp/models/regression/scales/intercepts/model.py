"""A regression with one group intercept, as the corner sampler takes it."""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.envelope.radial import LIGHT, Bound, Effort, tuned
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.corners.model import Corner, Scaled
from perfsamp.models.regression.scales.intercepts.bound import MarginalBound
from perfsamp.models.regression.scales.intercepts.integrals import FINE, Integrals, Points
from perfsamp.models.regression.scales.intercepts.marginal import Marginal
from perfsamp.models.regression.scales.intercepts.scale import InterceptScale

TIGHT, LOOSE = 0.5, 1.5  # as `_excess` has them
ROUGH = Effort(shapes=1, gain=0.1, share=0.2, knots=2)


class Intercepts(Scaled):
    """`rows` are the problem's without its groups, and `start` is a z near their mode."""

    def __init__(
        self, problem: Problem, integrals: Integrals, rows: StandardRows, start: Floats
    ) -> None:
        (term,) = problem.groups
        self.problem, self.rows, self.start = problem, rows, start
        self.source, self.proper = problem.source, problem.proper
        self.integrals, levels, link = integrals, integrals.levels, integrals.link
        self.scales = (InterceptScale(problem, term, levels, link.strip, link.failures(levels)),)
        self.constant = rows.constant + float(np.log(np.abs(rows.to_own.diagonal())).sum())
        node = 20 * len(levels) + link.nanoseconds * len(levels.x)
        self.nanoseconds = 20 * node + (3 + 0.1 * len(start)) * len(levels.x)
        self.draw_nanoseconds = (8 + 2 * integrals.count / len(levels)) * node
        self.most_in_batch = int(np.clip(2**22 // integrals.count, 16, 2**14))

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        start = self.start if near is None else near.centre
        marginal = Marginal(self.integrals, self.rows, s[0], start, self.source)
        bound = MarginalBound(marginal, np.eye(len(start)))
        return Corner(bound, marginal.centre, marginal.to_z, marginal.log_height + self.constant)

    def roughed(self, bound: Bound) -> Bound:
        """An M(R) costs as much as a hundred proposals, so few are made."""
        bound.refine(0.5, 1)
        if _excess(bound) < TIGHT:
            return bound
        return tuned(bound, ROUGH if min(bound.knots.values()) > 0.05 else LIGHT)

    def sharpened(self, bound: Bound) -> Bound:
        if _excess(bound) > LOOSE:
            return tuned(bound, LIGHT)
        bound.refine(0.08, 8)
        return bound

    def _points(self, s: Floats, z: Floats) -> Points:
        return Points(z, s[:, 0])

    def _log_prior(self, s: Floats, z: Floats) -> Floats:
        """Of z, with every constant of the likelihood too."""
        misfits = z @ self.rows.prior_root.T - self.rows.prior_shift
        logs: Floats = self.constant - np.square(misfits).sum(axis=1) / 2
        return logs

    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        rest, points = self._log_prior(s, z), self._points(s, z)
        return rest + self.integrals.logs(points, None if levels is None else levels - rest)

    def rounding(self, lows: tuple[float, ...]) -> float:
        sizes = 30 * float(self.rows.weight.sum() + self.rows.count.sum())
        return 1e-9 + 3 * FINE * self.integrals.count + ROUNDING * sizes

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        effects = self.integrals.effects(rng, self._points(s, z))
        return np.hstack([z @ self.rows.to_own.T, s, effects])

    def advice(self, corner: Corner) -> str:
        problem = self.problem
        return (
            f"The cost grows steeply with the coefficients, here {len(problem.names):,} for "
            f"{len(problem.y):,} rows in {self.integrals.count:,} levels of "
            f"{short(problem.groups[0].factor)}, and with rare levels of a factor or near "
            f"separation. Use fewer terms, merge rare levels, or give {worded('chain.prior')} a "
            "smaller sd."
        )


def _excess(bound: Bound) -> float:
    """Roughly, the log of the proposals a draw at its corner."""
    return bound.log_mass() - bound.size / 2 * math.log(2 * math.pi)
