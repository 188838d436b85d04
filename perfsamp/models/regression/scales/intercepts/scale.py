"""The sd s of a group term's intercepts, as a scale of the corner sampler."""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Scale
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.intercepts.levels import Levels, Strip

UPPER = 30.0


class GroupScale(Scale):
    def __init__(self, problem: Problem, term: GroupTerm) -> None:
        self.name, self.count = term.scale_columns[0], len(term.levels)
        self.prior = prior = problem.priors.scales[term.scales[0]]
        self.start = min(0.6, prior.scale)
        # With few levels the likelihood falls slowly, so only the prior can allow a near bound.
        light = prior.log_density(UPPER) - prior.log_density(0.0) <= -UPPER
        self.upper = UPPER if light else max(UPPER, float(f"{100 * UPPER / self.count:.1g}"))


class InterceptScale(GroupScale):
    """Of intercepts that are integrated out. What it knows holds for up to so many `failures`."""

    def __init__(
        self, problem: Problem, term: GroupTerm, levels: Levels, strip: Strip, failures: Floats
    ) -> None:
        super().__init__(problem, term)
        successes = levels.sums(levels.y)
        caps = strip.curvature * (successes + failures)
        counts = np.minimum(successes, failures) if strip.counted else np.inf
        # The sum of a c for each level, whose likelihood g has g″ ≥ −c·g.
        self.spreading = float(np.minimum(caps, counts + 0.25) @ levels.copies)
        # A c for each level, whose intercept has Var(b²) ≥ 2/(θ + c)² wherever θ ≥ c.
        self.stiffness, places = np.unique(np.minimum(caps, 2 * counts + 2), return_inverse=True)
        self.copies = np.bincount(places, levels.copies)

    def known(self, s: Floats) -> Floats:
        """A level adds half of log θ − log(θ + c). Under θ = c, that log follows its tangent."""
        x = np.multiply.outer(s * s, self.stiffness)
        beyond = np.maximum(x, 1.0)
        logs: Floats = np.log1p(np.minimum(x, 1.0)) + np.log(beyond) + (1 / beyond - 1) / 2
        return logs @ self.copies / -2

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """By the heat equation."""
        return self.spreading * (corner**2 - low**2) / 2
