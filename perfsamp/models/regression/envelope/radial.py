"""The curvature of a regression's rows, from which the radial bound is made.

Write h for the length of a row of x·shape. On |u| ≤ R the row moves by at most R·h, so its
D(t) ≥ c·t²/2, with c its least curvature there. Hence M(R) = Σ c·x·x′ + precision.
"""

from typing import Self

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.methods.rejection.radial.bound import FULL, LIGHT, Bound, Effort, tuned
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.tall import gram, lengths


class RadialBound(Bound):
    def __init__(self, posterior: LogConcavePosterior, shape: Floats) -> None:
        super().__init__(posterior, shape)
        self.posterior, self.lengths = posterior, lengths(posterior.likelihood.x, shape)
        self.stretch = float(np.linalg.norm(shape, 2))

    def curvature(self, radius: float) -> Floats:
        likelihood = self.posterior.likelihood
        least = likelihood.least_curvature(radius * self.lengths)
        return gram(likelihood.x, least) + self.posterior.precision

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.posterior, shape)


def effort_for(posterior: LogConcavePosterior) -> Effort:
    return LIGHT if posterior.likelihood.x.size > 3e6 else FULL


def tuned_bound(posterior: LogConcavePosterior, effort: Effort | None = None) -> RadialBound:
    with steady():
        bound = RadialBound(posterior, np.eye(posterior.size))
        return tuned(bound, effort or effort_for(posterior))
