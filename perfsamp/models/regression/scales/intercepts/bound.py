"""M(R) for a `Marginal`, with room for the rule's error and the tails throughout |u| ≤ R."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.radial.bound import Bound
from perfsamp.models.regression.posterior.tall import gram
from perfsamp.models.regression.scales.intercepts.marginal import MOST_PAIRS, PARTS, SLACK, Marginal
from perfsamp.models.regression.scales.intercepts.nodes import NodeRange, Share


class MarginalBound(Bound):
    def __init__(self, marginal: Marginal, shape: Floats) -> None:
        super().__init__(marginal, shape)
        self.marginal, levels = marginal, marginal.levels
        self.to_z, self.owners = marginal.to_z @ shape, levels.owners
        self.x, self.m = x, m = levels.x @ self.to_z, marginal.shifts @ self.to_z  # in u
        # As u moves by 1, how far each level's η + b may move, its b, and its η.
        self.speeds = np.array(
            [
                np.maximum.reduceat(np.linalg.norm(x - m[self.owners], axis=1), levels.starts[:-1]),
                np.linalg.norm(m, axis=1),
                np.maximum.reduceat(np.linalg.norm(x, axis=1), levels.starts[:-1]),
            ]
        )
        # Where rows move fast, only a small radius keeps any curvature, and needs a small slack.
        self.slack = SLACK / float(np.clip(self.speeds[0].max(), 1, 100)) ** 2

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.marginal, shape)

    def span(self, radius: float, error: float) -> NodeRange:
        """Nodes that serve every |u| ≤ radius."""
        marginal, (rows, prior, whole) = self.marginal, radius * self.speeds
        eta = marginal.eta + np.array([[0.0], [-1.0], [1.0]]) * (prior - rows)[self.owners]
        still, low, high = marginal.integrals.grids(eta, marginal.s, error, whole)
        return NodeRange(
            low[:, 2] - low[:, 1] - prior, high[:, 3] + high[:, 1] + prior, still[:, 1]
        )

    def _shares(self, radius: float, span: NodeRange, levels: Ints) -> Iterator[tuple[Ints, Share]]:
        for some, nodes in self.marginal.nodes(span, levels):
            yield some, nodes.share(self.x, self.m[some], radius)

    @cached_property
    def _tangents(self) -> tuple[Floats, Floats]:
        """For each level, a gradient, and how steeply its convex rise may fall under that plane."""
        radius, error, levels = 1e-9, 1e-18, np.arange(len(self.marginal.levels))
        pulls, falls = np.empty((len(levels), self.size)), np.empty(len(levels))
        for some, share in self._shares(radius, self.span(radius, error), levels):
            pulls[some] = share.pulls
            falls[some] = PARTS * error / radius + share.traces()[1] * radius / 2
        return pulls, falls

    def likelihood(self, radius: float) -> tuple[Floats, Floats, float]:
        """(g, M, k): within the radius, its log falls by g·u + u′Mu/2 − k·|u| − slack or more."""
        marginal, copies = self.marginal, self.marginal.integrals.copies
        span = self.span(radius, marginal.error * self.slack / SLACK)
        gradient, matrix = np.zeros(self.size), np.zeros((self.size, self.size))
        # A level whose bound would do harm, or take too many nodes, gives its tangent plane.
        used = span.counts < 64 + 8 * marginal.span.counts
        used &= span.pairs(marginal.signed) < 2 * MOST_PAIRS
        for some, share in self._shares(radius, span, np.flatnonzero(used)):
            used[some] = good = np.greater(*share.traces())
            gradient += copies[some][good] @ share.pulls[good]
            matrix += share.matrix(copies[some] * good)
        if used.all():
            return gradient, matrix, 0.0
        pulls, falls = self._tangents
        return gradient + copies * ~used @ pulls, matrix, float(copies * ~used @ falls)

    def curvature(self, radius: float) -> Floats:
        """Within the radius B ≥ v′Mv/2 − 2·slack, and at the radius B ≥ v′Mv/2."""
        marginal, (gradient, matrix, fall) = self.marginal, self.likelihood(radius)
        root = marginal.prior.root @ self.to_z
        if marginal.ungrouped:
            terms = marginal.ungrouped.about(marginal.centre, self.to_z)
            reach = radius * np.linalg.norm(terms.x, axis=1)
            matrix = matrix + gram(terms.x, terms.least_curvature(reach))
        gap = gradient + marginal.pull @ self.to_z - marginal.gradient @ self.shape
        # A slope k costs k·|u| ≤ slack + k²·|u|²/(4·slack).
        cost = (fall + np.linalg.norm(gap)) ** 2 / (2 * self.slack) + 4 * self.slack / radius**2
        inverse = np.linalg.inv(self.shape)
        return np.asarray(inverse.T @ (matrix + root.T @ root - cost * np.eye(self.size)) @ inverse)


class FaintBound(MarginalBound):
    """Of a marginal centred at a = 0, and of all that have the last `count` columns scaled down.

    Scaling them by 1 − t has the likelihood see u − t·Q·u in the place of u, for a projection Q.
    """

    def __init__(self, marginal: Marginal, shape: Floats, count: int) -> None:
        super().__init__(marginal, shape)
        self.count = count
        self.slack = SLACK  # Its slope is not tiny, and a smaller slack would make that dear.

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.marginal, shape, self.count)

    def likelihood(self, radius: float) -> tuple[Floats, Floats, float]:
        eye, last = np.eye(self.size), slice(-self.count, None)
        q = np.linalg.inv(self.to_z)[:, last] @ self.to_z[last]
        stretch = max(float(np.linalg.norm(eye - q, 2)), 1.0)
        gradient, matrix, fall = super().likelihood(stretch * radius)
        lost = 2 * np.linalg.norm(matrix @ q, 2) + np.linalg.norm(q.T @ matrix @ q, 2)
        return gradient, matrix - lost * eye, stretch * fall + float(np.linalg.norm(gradient @ q))
