"""A convex loss l(η), with the facts about it that the proofs use.

A row adds weight·l(η) − count·η to minus the log likelihood. A binary row has no count, and the
sign of its response is folded into η.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from perfsamp.core.arrays import Floats, Ints, Reals


@dataclass(frozen=True, eq=False)
class Side:
    """For each row of data, weight·l(sign·η) − count·sign·η. It is left out if its weight is 0."""

    sign: float
    weight: Floats
    count: Floats


class Tally(NamedTuple):
    """A response, as its log likelihood: the constant, less the sum of the sides."""

    sides: tuple[Side, ...]
    constant: float


class Loss(ABC):
    nanoseconds: float  # roughly, for one value of the loss
    further = ""  # what reaches further than an envelope does, for a refusal
    separable: str  # what a direction may separate, for a refusal
    falling: float  # the sign of the way in which l falls

    @abstractmethod
    def tally(self, y: Floats, trials: Floats | None) -> Tally: ...

    @abstractmethod
    def aim(self, weight: Floats, count: Floats) -> tuple[Floats, Floats]:
        """Roughly, the η that each row would choose alone, and its curvature there."""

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

    def of(self, rows: slice | Ints) -> "Loss":
        """The loss of those rows alone, where it differs from row to row."""
        return self

    def unit(self, eta: Floats) -> Reals:
        """About the shortest step that changes l′ by a large share of itself."""
        return 1.0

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


class BinaryLoss(Loss):
    """A success has the probability exp(−l(η)), and a failure exp(−l(−η))."""

    separable, falling = "responses", 1.0

    def aim(self, weight: Floats, count: Floats) -> tuple[Floats, Floats]:
        return np.ones(len(weight)), weight / 4

    def tally(self, y: Floats, trials: Floats | None) -> Tally:
        n, none = np.ones(len(y)) if trials is None else trials, np.zeros(len(y))
        ways = 0.0 if trials is None else gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
        return Tally((Side(1.0, y, none), Side(-1.0, n - y, none)), float(np.sum(ways)))


class CountLoss(Loss):
    """A Poisson count has the mean l(η) = e^η."""

    separable, falling = "counts of 0", -1.0

    def aim(self, weight: Floats, count: Floats) -> tuple[Floats, Floats]:
        return np.log((count + 0.5) / weight), count + 0.5

    def tally(self, y: Floats, trials: Floats | None) -> Tally:
        return Tally((Side(1.0, np.ones(len(y)), y),), -float(gammaln(y + 1).sum()))
