"""Bounds on a loss's fourth derivative, from its values on a grid.

If |l⁽⁶⁾| ≤ M everywhere, l⁗ lies within M·h²/8 of its chords on a grid of spacing h. Beyond the
ends of the grid, |l⁗| must be under that allowance.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior.loss import Loss

END, SPACING = 16, 1 / 256
GRID = np.arange(-END, END + SPACING, SPACING)


class TabulatedLoss(Loss):
    sixth: float  # M

    @abstractmethod
    def fourth_at(self, eta: Floats) -> Floats:
        """Return l⁗ at points of the grid."""

    @cached_property
    def _records(self) -> list[tuple[Floats, Floats]]:
        """Tabulate the greatest −l⁗ and l⁗ up to each point of the grid, and from it on."""
        record, fourth = np.maximum.accumulate, self.fourth_at(GRID)
        allowance = self.sixth * SPACING**2 / 8
        sides = np.maximum(-fourth, 0) + allowance, np.maximum(fourth, 0) + allowance
        return [(record(side), record(side[::-1])[::-1]) for side in sides]

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        first, last = (
            outward((np.clip(end, -END, END) + END) / SPACING).astype(np.intp)
            for outward, end in ((np.floor, low), (np.ceil, high))
        )
        below, above = (np.minimum(up_to[last], on[first]) for up_to, on in self._records)
        return -below, above
