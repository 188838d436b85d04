"""A convex loss l(η), with the facts about it that the proofs use.

A row adds weight·l(η) − count·η to minus the log likelihood. A binary row has no count, and the
sign of its response is folded into η. Rows may differ in their loss.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints, Reals


class Loss(ABC):
    """The defaults suit minus the log of a distribution function, such as a success has."""

    nanoseconds: float  # roughly, for one value of the loss
    further = ""  # what reaches further than an envelope does, for a refusal
    separable = "responses"  # what a direction may separate, for a refusal
    falling: Reals = 1.0  # the sign of the direction in which l falls for ever, or 0 if it has none

    @abstractmethod
    def value(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return l′, l″ and l‴."""

    @abstractmethod
    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bound l⁗ over [low, high], from below and from above."""

    @abstractmethod
    def flat_side(self, eta: Floats) -> Reals:
        """Return a sign s such that l″(η + s·t) falls as t ≥ 0 grows, and is at most l″(η − s·t).

        Where neither side is so, return 0. Then l″ must have a single peak.
        """

    def slope(self, eta: Floats) -> Floats:
        """Return l′ alone."""
        return self.derivatives(eta)[0]

    def aim(self, weight: Floats, count: Floats) -> tuple[Floats, Floats]:
        """Guess the η that each row would choose alone, and its curvature there."""
        return np.ones(len(weight)), weight / 4

    def of(self, rows: slice | Ints) -> "Loss":
        """Return the loss of those rows alone, where it differs from row to row."""
        return self

    def unit(self, eta: Floats) -> Reals:
        """Return about the shortest step that changes l′ by a large share of itself."""
        return 1.0

    def change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        """Return l(η + step) − l(η), given l(η). The last axis is the rows'."""
        moved = self.value(eta + step)
        moved -= loss
        return moved

    def quick_change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        """Return `change` to within a further 1e-15. This may overwrite `step`."""
        return self.change(eta, loss, step)

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        """Return the size of what cancels in `change` for a short step, which sets its rounding."""
        return loss + np.abs(eta * slope)


class CountLoss(Loss):
    """A loss that rises with η, as the mean e^η of a Poisson count does."""

    separable, falling = "counts of 0", -1.0

    def aim(self, weight: Floats, count: Floats) -> tuple[Floats, Floats]:
        return np.log((count + 0.5) / weight), count + 0.5


def _places(chosen: NDArray[np.bool_]) -> slice | Ints:
    """Return a slice where the rows lie together, since that copies nothing."""
    rows = np.flatnonzero(chosen)
    return slice(rows[0], rows[-1] + 1) if len(rows) and np.ptp(rows) < len(rows) else rows


def _by_kind(method: str) -> Callable[..., Any]:
    return lambda self, *arrays: self.gathered(lambda loss: getattr(loss, method), *arrays)


class MixedLoss(Loss):
    """Row i has the loss `losses[kinds[i]]`."""

    def __init__(self, losses: Sequence[Loss], kinds: Ints) -> None:
        self.losses, self.kinds = losses, kinds
        self.places = [_places(kinds == kind) for kind in range(len(losses))]
        self.nanoseconds = max(loss.nanoseconds for loss in losses)
        self.further, self.separable = losses[-1].further, losses[0].separable
        self.falling = np.array([loss.falling for loss in losses])[kinds]

    def of(self, rows: slice | Ints) -> Loss:
        kinds = self.kinds[rows]
        if len(kinds) and kinds.min() == kinds.max():
            return self.losses[int(kinds[0])]
        return MixedLoss(self.losses, kinds)

    def gathered(self, method_of: Callable[[Loss], Any], *arrays: Floats) -> Floats:
        """Call a method of each loss on the rows that have it, and put the results together."""
        parts = [
            method_of(loss)(*(array[..., rows] for array in arrays))
            for loss, rows in zip(self.losses, self.places, strict=True)
        ]
        whole = np.empty((*np.shape(parts[0])[:-1], len(self.kinds)))
        for rows, part in zip(self.places, parts, strict=True):
            whole[..., rows] = part
        return whole

    value, derivatives, fourth = map(_by_kind, ("value", "derivatives", "fourth"))
    flat_side, aim, unit = map(_by_kind, ("flat_side", "aim", "unit"))
    slope, change, magnitude = map(_by_kind, ("slope", "change", "magnitude"))


def mixed_loss(losses: Sequence[Loss], kinds: Ints) -> Loss:
    return losses[0] if len(set(losses)) == 1 else MixedLoss(losses, kinds)


class Side(NamedTuple):
    """Each row of data adds weight·loss(sign·η) − count·sign·η, unless its weight is 0."""

    loss: Loss
    sign: float
    weight: Floats
    count: Floats  # type: ignore[assignment]


class Losses(NamedTuple):
    """A log likelihood: the constant, less the sum of the sides."""

    sides: tuple[Side, ...]
    constant: float = 0.0
