"""l = e^η, as are all its derivatives."""

import numpy as np

from perfsamp.arrays import Floats, Reals
from perfsamp.models.regression.families.base import Family


class Poisson(Family):
    name, nanoseconds, binary = "poisson", 2.5, False
    FAINT = -30.0  # Below this η nothing of weight cancels, and e^η may be 0 in floats.

    def loss(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        return (np.exp(eta),) * 3

    def flat_side(self, eta: Floats) -> Reals:
        return -1.0

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.exp(low), np.exp(high)

    def change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        moved: Floats = np.expm1(step)
        moved *= loss
        if (faint := eta < self.FAINT).any():
            moved[..., faint] = super().change(eta[faint], loss[faint], step[..., faint])
        return moved

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        return np.where(eta < self.FAINT, loss * (1 - eta), 0.0)
