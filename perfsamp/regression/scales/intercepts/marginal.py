"""The coefficients' posterior at one sd of the intercepts, and its matrix M(R)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.regression.envelope.radial import Bound
from perfsamp.regression.posterior.likelihood import ROUNDING
from perfsamp.regression.posterior.standard_form import Rows
from perfsamp.regression.scales.intercepts.integrals import Integrals, Points
from perfsamp.regression.scales.intercepts.nodes import Nodes, Share, Signed, Span

SLACK = 1e-3  # in the log density, for each of the allowances in M(R)
PARTS = 5.0  # The nodes misjudge a level's rise by at most so many times the rule's error.
MOST_STEPS, CLOSE = 100, 0.003  # of Newton's method, which stops so many sds from the mode


class Marginal:
    """A `Density`. With z = centre + to_z·v, it is exp(log_height − (U(v) − U(0))).

    That is the likelihood without its constant, times exp(−|prior_root·z − prior_shift|²/2).
    Of `prior`, only those two are read.
    """

    def __init__(
        self, integrals: Integrals, prior: Rows, s: float, start: Floats, source: str
    ) -> None:
        self.integrals, self.levels, self.prior = integrals, integrals.levels, prior
        self.s, self.source, self.size = s, source, len(start)
        self.signed = Signed.of(self.levels, integrals.link)
        self.error = SLACK / PARTS / integrals.count
        try:
            self._descend(start)
        except np.linalg.LinAlgError:
            raise self.beyond_floats() from None
        self.log_height = float(self.log_density(self.centre[None])[0])
        moved = (self.levels.y + self.levels.rest) * (1 + np.abs(self.eta))
        self.rounding = 3 * SLACK + ROUNDING * float(self.levels.sums(moved) @ integrals.copies)
        if not (self.rounding < 0.1 and np.isfinite(self.log_height)):
            raise self.beyond_floats()

    def beyond_floats(self) -> InputError:
        return InputError(
            f"{self.source}: this posterior is beyond the precision of floating point. Look for "
            "extreme values in the data, and give chain.prior a mean and sd on the data's scale."
        )

    def log_density(self, z: Floats) -> Floats:
        misfits = z @ self.prior.prior_root.T - self.prior.prior_shift
        logs = self.integrals.logs(Points(z, np.full(len(z), self.s)))
        return np.asarray(logs - np.square(misfits).sum(axis=1) / 2)

    def nodes(self, span: Span, levels: Ints) -> Iterator[tuple[Ints, Nodes]]:
        for some, b in span.slabs(self.signed, levels):
            yield some, Nodes(self.signed, self.eta, self.s**-2.0, some, b)

    def _descend(self, z: Floats) -> None:
        """Any centre is exact. One near the mode makes the envelope tight."""
        height = self.log_density(z[None])[0]
        for _ in range(MOST_STEPS):
            self._move_to(z)
            if (distance := float(np.linalg.norm(self.gradient))) < CLOSE:
                return
            step = -self.to_z @ self.gradient
            for _ in range(60):
                if (higher := self.log_density((z + step)[None])[0]) > height or distance < 0.1:
                    break
                step /= 2
            z, height = z + step, higher
        if not distance < 0.1:
            raise self.beyond_floats()

    def _move_to(self, z: Floats) -> None:
        levels, root, copies = self.levels, self.prior.prior_root, self.integrals.copies
        self.centre, self.eta = z, levels.x @ z + levels.offset
        grids = self.integrals.grids(
            self.eta[None], self.s, self.error / 100, np.zeros(len(levels))
        )
        if not np.isfinite(grids).all():
            raise self.beyond_floats()
        self.span = Span(*grids[0].T[[2, 3, 1]])
        self.shifts = np.empty((len(levels), self.size))
        self.pull = (root @ z - self.prior.prior_shift) @ root  # the prior's
        gradient, hessian = self.pull.copy(), root.T @ root
        for some, nodes in self.nodes(self.span, np.arange(len(levels))):
            self.shifts[some], share = nodes.at_rest(levels.x)
            gradient += copies[some] @ share.pulls
            hessian += share.matrix(copies[some])
        self.to_z = np.asarray(np.linalg.inv(np.linalg.cholesky(hessian, upper=True)), float)
        self.gradient: Floats = gradient @ self.to_z


class MarginalBound(Bound):
    """M(R), with room for the rule's error and for the tails throughout |u| ≤ R."""

    def __init__(self, marginal: Marginal, shape: Floats) -> None:
        super().__init__(marginal, shape)
        self.marginal, levels = marginal, marginal.levels
        self.to_z, self.owners = marginal.to_z @ shape, levels.owners
        x, m = self._in_u()
        # As u moves by 1, how far each level's η + b may move, its b, and its η.
        self.speeds = np.array(
            [
                np.maximum.reduceat(np.linalg.norm(x - m[self.owners], axis=1), levels.starts[:-1]),
                np.linalg.norm(m, axis=1),
                np.maximum.reduceat(np.linalg.norm(x, axis=1), levels.starts[:-1]),
            ]
        )

    def _in_u(self) -> tuple[Floats, Floats]:
        return self.marginal.levels.x @ self.to_z, self.marginal.shifts @ self.to_z

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.marginal, shape)

    def span(self, radius: float, error: float) -> Span:
        """Nodes that serve every |u| ≤ radius."""
        marginal, (rows, prior, whole) = self.marginal, radius * self.speeds
        eta = marginal.eta + np.array([[0.0], [-1.0], [1.0]]) * (prior - rows)[self.owners]
        still, low, high = marginal.integrals.grids(eta, marginal.s, error, whole)
        return Span(low[:, 2] - low[:, 1] - prior, high[:, 3] + high[:, 1] + prior, still[:, 1])

    def _shares(self, radius: float, span: Span, levels: Ints) -> Iterator[tuple[Ints, Share]]:
        x, m = self._in_u()
        for some, nodes in self.marginal.nodes(span, levels):
            yield some, nodes.share(x, m[some], radius)

    @cached_property
    def _tangents(self) -> tuple[Floats, Floats]:
        """For each level, a gradient, and how steeply its convex rise may fall under that plane."""
        radius, error, levels = 1e-9, 1e-18, np.arange(len(self.marginal.levels))
        pulls, falls = np.empty((len(levels), self.size)), np.empty(len(levels))
        for some, share in self._shares(radius, self.span(radius, error), levels):
            pulls[some] = share.pulls
            falls[some] = PARTS * error / radius + share.traces()[1] * radius / 2
        return pulls, falls

    def curvature(self, radius: float) -> Floats:
        marginal, copies = self.marginal, self.marginal.integrals.copies
        span, root = self.span(radius, marginal.error), marginal.prior.prior_root @ self.to_z
        matrix, fall = root.T @ root, 0.0
        gap = marginal.pull @ self.to_z - marginal.gradient @ self.shape
        # A level whose bound would do harm, or take too many nodes, gives its tangent plane.
        used = span.counts < 64 + 8 * marginal.span.counts
        for some, share in self._shares(radius, span, np.flatnonzero(used)):
            used[some] = good = np.greater(*share.traces())
            matrix += share.matrix(copies[some] * good)
            gap += copies[some][good] @ share.pulls[good]
        if not used.all():
            pulls, falls = self._tangents
            gap, fall = gap + copies * ~used @ pulls, copies * ~used @ falls
        # A slope k costs k·|u| ≤ SLACK + k²·|u|²/(4·SLACK). Beyond the radius, SLACK grows too.
        fall += np.linalg.norm(gap)
        matrix -= np.eye(self.size) * (fall**2 / (2 * SLACK) + 4 * SLACK / radius**2)
        inverse = np.linalg.inv(self.shape)
        return np.asarray(inverse.T @ matrix @ inverse)
