"""A ball and some states inside it, moved together. A run has one state, and a check has many."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.models.regression.ball import point
from perfsamp.models.regression.ball.latent import AlbertChib
from perfsamp.models.regression.ball.level import below_level, tuned_reach, usual_level
from perfsamp.models.regression.posterior.density import LogConcavePosterior

# Any larger radius is as safe. This one limits the tries that `point_apart` may need.
LEAST_RADIUS = 1e-5


class Ball(NamedTuple):
    points: Floats  # as rows: the centre, and then the states
    radius: float

    def depths(self) -> Floats:
        """Return each state's distance from the centre, as a share of the radius."""
        gaps = self.points[1:] - self.points[0]
        depths: Floats = np.sqrt(np.einsum("ij,ij->i", gaps, gaps)) / self.radius
        return depths


class Steps:
    """The random numbers that a step takes, its centre and its radius depend on no state."""

    @steady()
    def __init__(self, posterior: LogConcavePosterior) -> None:
        self.posterior, self.chain = posterior, AlbertChib(posterior)
        self.reach = tuned_reach(posterior, self.chain.root)
        # No round opens with less, so that a pilot of a few rounds is not misled by low levels.
        self.first_radius = max(self.reach(usual_level(posterior.size)), LEAST_RADIUS)

    def open(self, states: Floats, rng: Generator) -> Ball:
        moved, level = below_level(self.posterior, states @ self.chain.shape.T, rng)
        points = np.zeros((1 + len(states), self.posterior.size))
        points[1:] = moved @ self.chain.root.T
        return Ball(points, max(self.reach(level), self.first_radius))

    def aim(self, ball: Ball, rng: Generator) -> Ball:
        """Take a step, but for its normal variate."""
        means, radius = self.chain.means(ball.points, ball.radius, rng)
        return Ball(means, max(radius, LEAST_RADIUS))

    def move(self, ball: Ball, rng: Generator) -> Ball:
        means, radius = self.aim(ball, rng)
        return Ball(means + rng.standard_normal(self.posterior.size), radius)

    def coefficients(self, states: Floats) -> Floats:
        return self.posterior.coefficients(states @ self.chain.shape.T)


def close(means: Ball, rng: Generator) -> tuple[Floats, bool]:
    """Return, after `aim`, where its one state goes and whether every state would go there."""
    (centre, mean), radius = means
    if (common := point.common_point(centre, radius, rng)) is not None:
        return common, True
    own = np.random.default_rng(rng.integers(2**63, size=2))
    return point.point_apart(mean, centre, radius, own), False
