"""A convex loss l(η), with the facts about it that the proofs use.

A row adds weight·l(η) − count·η to minus the log likelihood. A binary row has no count, and the
sign of its response is folded into η.
"""

from abc import ABC, abstractmethod

import numpy as np

from perfsamp.arrays import Floats, Reals


class Loss(ABC):
    binary = True
    nanoseconds: float  # roughly, for one value of the loss
    further = ""  # what reaches further than an envelope does, for a refusal

    @abstractmethod
    def value(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """l′, l″ and l‴."""

    @abstractmethod
    def flat_side(self, eta: Floats) -> Reals:
        """A sign s such that l″(η + s·t) falls as t ≥ 0 grows, and is at most l″(η − s·t)."""

    @abstractmethod
    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on l⁗ over [low, high], from below and from above."""

    def change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        """l(η + step) − l(η), given l(η). The last axis is the rows'."""
        moved = self.value(eta + step)
        moved -= loss
        return moved

    def quick_change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        """As `change`, to within a further 1e-15. It may overwrite `step`."""
        return self.change(eta, loss, step)

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        """The size of what cancels in `change` for a short step, which sets its rounding."""
        return loss + np.abs(eta * slope)
