"""Rows of the likelihood, seen from the mode, and the pass over them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.models.regression.posterior.loss import Loss

TILE = 1 << 14  # values of the loss at a time, which stay in a core's cache
SHORTEST = 1e-3  # A secant's reach is raised to this, which is safe, so that less cancels.
ROUNDING = 1e-14  # A generous bound on the relative error of a loss, or of a sum of them.
SLOPE_ROUNDING = 1e-10  # and on that of a slope, with what the rounding of its η does to it


class Likelihood:
    """At the point v, a row has η + x·v. With t = x·v, D(t) = l(η + t) − l(η) − t·l′(η) ≥ 0."""

    choices = 1  # rows for each observation, whose excess is then not the sum of theirs

    def __init__(self, loss: Loss, x: Floats, eta: Floats, weight: Floats) -> None:
        self.loss, self.x, self.eta, self.weight = loss, x, eta, weight
        self.value = loss.value(eta)
        self.slope, self.curvature, self.third = loss.derivatives(eta)
        self.pull: Floats = (weight * self.slope) @ x

    def __len__(self) -> int:
        return len(self.x)

    def subset(self, rows: Ints) -> "Likelihood":
        return Likelihood(self.loss.of(rows), self.x[rows], self.eta[rows], self.weight[rows])

    @cached_property
    def magnitude(self) -> Floats:
        size: Floats = self.loss.magnitude(self.eta, self.value, self.slope)
        return size

    @property
    def nanoseconds(self) -> float:
        """Roughly, for a pass at one point."""
        return len(self) * (self.loss.nanoseconds + 0.5 + 0.04 * len(self.pull))

    def excess(self, points: Floats) -> Floats:
        """Σ weight·D for each row of `points`. It is infinite where a loss overflows."""
        total = -(points @ self.pull)
        for rows, loss, tiles in self._tiles(points):
            for some, steps in tiles:
                changes = loss.quick_change(self.eta[rows], self.value[rows], steps)
                total[some] += changes @ self.weight[rows]
        return total

    def tangents(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return `excess`, its gradient, and a bound on the length of that gradient's rounding."""
        total, gradients = -(points @ self.pull), np.tile(-self.pull, (len(points), 1))
        sizes = np.full(len(points), np.abs(self.slope) @ self._leverage)
        for rows, loss, tiles in self._tiles(points):
            eta, weight = self.eta[rows], self.weight[rows]
            weighted = weight[:, None] * self.x[rows]
            for some, steps in tiles:
                slopes = loss.slope(eta + steps)
                gradients[some] += slopes @ weighted
                sizes[some] += np.abs(slopes, out=slopes) @ self._leverage[rows]
                total[some] += loss.quick_change(eta, self.value[rows], steps) @ weight
        return total, gradients, SLOPE_ROUNDING * sizes

    @cached_property
    def _leverage(self) -> Floats:
        """Return how far each row's slope moves the gradient."""
        return np.asarray(self.weight * np.linalg.norm(self.x, axis=1))

    def _tiles(
        self, points: Floats
    ) -> Iterator[tuple[slice, Loss, Iterator[tuple[slice, Floats]]]]:
        """Yield some rows and their loss, with their steps x·v for a few points at a time."""
        height = max(min(len(self), max(TILE // max(len(points), 1), 512)), 1)
        width = TILE // height
        parts = [slice(first, first + width) for first in range(0, len(points), width)]
        for start in range(0, len(self), height):
            x = self.x[rows := slice(start, start + height)]
            yield rows, self.loss.of(rows), ((some, points[some] @ x.T) for some in parts)

    def least_curvature(self, reach: Floats) -> Floats:
        """Return for each row a lower bound on weight·2D(t)/t² over |t| ≤ reach.

        2D(t)/t² is a weighted mean of l″ between η and η + t. So it is least at the far end of
        the loss's flat side. If l″ only has a single peak, let c be the lesser value at ±reach.
        Then D(t) − c·t²/2 is convex about 0 and concave further out, so it is nowhere negative.
        """
        least = np.empty(len(self))
        for start in range(0, len(self), TILE):
            rows = slice(start, start + TILE)
            loss, eta = self.loss.of(rows), self.eta[rows]
            far, side = np.maximum(reach[rows], SHORTEST * loss.unit(eta)), loss.flat_side(eta)
            least[rows] = self._secant(loss, rows, far * np.where(side, side, 1.0))
            if not np.all(side):
                other = self._secant(loss, rows, far * np.where(side, side, -1.0))
                least[rows] = np.minimum(least[rows], other)
        return self.weight * least

    def coupling(self, lengths: Floats, reach: float, stretch: float, cubic: Any) -> Reals:
        """Return each row's c, such that taking the rows marked `cubic` apart costs |u|²·Σ c·t².

        That is on |u| ≤ reach, where |v| ≤ stretch·|u|. It is 0 if an observation is one row.
        """
        return 0.0

    def _secant(self, loss: Loss, rows: slice, step: Floats) -> Floats:
        """Return 2D(step)/step², less its rounding."""
        linear = step * self.slope[rows]
        excess = loss.change(self.eta[rows], self.value[rows], step) - linear
        excess -= ROUNDING * (self.magnitude[rows] + np.abs(linear))
        return np.asarray(2 * np.maximum(excess, 0.0) / step**2)
