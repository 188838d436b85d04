"""A regression with one group intercept, as the corner sampler takes it.

If the family has a shape φ, there are two scales, and four corners to a cell. Its rows are then at
η − log φ, with φ times their failures. A mean of functions that are log-convex in φ is log-convex,
so all that is proven of the shape holds with the intercepts too.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.methods.rejection.corners.model import Corner, Scaled, prior_corner
from perfsamp.methods.rejection.radial.bound import LIGHT, Bound, Effort, tuned
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.intercepts.bound import MarginalBound
from perfsamp.models.regression.scales.intercepts.integrals import FINE, Integrals, Points
from perfsamp.models.regression.scales.intercepts.marginal import Marginal
from perfsamp.models.regression.scales.intercepts.scale import InterceptScale
from perfsamp.models.regression.scales.shapes import Shaped

TIGHT, LOOSE = 0.5, 1.5  # logs of the proposals a draw at a corner
ROUGH = Effort(shapes=1, gain=0.1, share=0.2, knots=2)


class Intercepts(Scaled):
    """`rows` are the problem's without its groups, and `start` is a z near their mode.

    `shaped` is the model without its groups, if the family has a shape.
    """

    def __init__(
        self,
        problem: Problem,
        integrals: Integrals,
        rows: StandardRows,
        start: Floats,
        shaped: Shaped | None = None,
    ) -> None:
        (term,) = problem.groups
        self.problem, self.rows, self.start, self.shaped = problem, rows, start, shaped
        self.source, self.proper = problem.source, problem.priors.proper
        self.integrals, levels, level_loss = integrals, integrals.levels, integrals.level_loss
        sd = InterceptScale(problem, term, levels, level_loss.strip, level_loss.failures(levels))
        self.scales = (*shaped.scales, sd) if shaped else (sd,)
        self.constant = rows.constant + float(np.log(np.abs(rows.to_beta.diagonal())).sum())
        self.width = len(problem.names) + len(self.scales) + len(term.levels)
        node = 20 * len(levels) + level_loss.nanoseconds * len(levels.x)
        self.nanoseconds = 20 * node + (3 + 0.1 * len(start)) * len(levels.x)
        self.nanoseconds *= 3 if shaped else 1  # With a shape, every row needs a logarithm.
        self.draw_nanoseconds = (8 + 2 * integrals.count / len(levels)) * node
        self.most_in_batch = int(np.clip(2**22 // integrals.count, 16, 2**14))

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        start, integrals, height = self.start if near is None else near.centre, self.integrals, 0.0
        if self.shaped:
            if near and s[0] == math.inf:
                return prior_corner(self.rows.prior.root, self.rows.prior.shift)
            shape, levels = s[0] ** -2, integrals.levels
            integrals = copy(integrals)  # The copy shares the compiled loops.
            offset, rest = levels.offset - math.log(shape), levels.rest * shape
            integrals.levels = replace(levels, offset=offset, rest=rest)
            height = float(self.shaped.height(np.array([shape]))[0])
        marginal = Marginal(integrals, self.rows.prior, s[-1], start, self.source)
        height += marginal.log_height + self.constant
        bound = MarginalBound(marginal, np.eye(len(start)))
        return Corner(bound, marginal.centre, marginal.to_z, height)

    def roughed(self, bound: Bound) -> Bound:
        """An M(R) costs as much as a hundred proposals, so few are made."""
        bound.refine(0.5, 1)
        if bound.log_proposals() < TIGHT:
            return bound
        return tuned(bound, ROUGH if min(bound.knots.values()) > 0.05 else LIGHT)

    def sharpened(self, bound: Bound) -> Bound:
        if bound.log_proposals() > LOOSE:
            return tuned(bound, LIGHT)
        bound.refine(0.08, 8)
        return bound

    def _points(self, s: Floats, z: Floats) -> Points:
        if self.shaped:
            return Points(z, s[:, 1], 2 * np.log(s[:, 0]), s[:, 0] ** -2)
        return Points(z, s[:, 0])

    def _log_prior(self, s: Floats, z: Floats) -> Floats:
        """Of z, with every constant of the likelihood too."""
        logs = self.constant - self.rows.prior.penalty(z)
        return logs + self.shaped.height(s[:, 0] ** -2) if self.shaped else logs

    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        rest, points = self._log_prior(s, z), self._points(s, z)
        return rest + self.integrals.logs(points, None if levels is None else levels - rest)

    def rounding(self, lows: tuple[float, ...]) -> float:
        sizes = 30 * float(self.rows.weight.sum() + self.rows.count.sum())
        of_shape = self.shaped.rounding(lows) if self.shaped else 0.0
        return 1e-9 + 3 * FINE * self.integrals.count + ROUNDING * sizes + of_shape

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        effects = self.integrals.effects(rng, self._points(s, z))
        scales = [scale.shown(values) for scale, values in zip(self.scales, s.T, strict=True)]
        return np.column_stack([z @ self.rows.to_beta.T, *scales, effects])

    def advice(self, corner: Corner) -> str:
        problem = self.problem
        return (
            f"The cost grows steeply with the coefficients, here {len(problem.names):,} for "
            f"{len(problem.y):,} rows in {self.integrals.count:,} levels of "
            f"{short(problem.groups[0].factor)}, and with rare levels of a factor or near "
            f"separation. Use fewer terms, merge rare levels, or give {worded('chain.prior')} a "
            "smaller sd."
        )
