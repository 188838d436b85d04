"""The coefficients' posterior at one sd of the intercepts, seen from its mode."""

from collections.abc import Iterator

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.scales.groups.likelihood import UngroupedTerms
from perfsamp.models.regression.scales.intercepts.integrals import Integrals, Points
from perfsamp.models.regression.scales.intercepts.nodes import NodeRange, Nodes, Signed

SLACK = 1e-3  # in the log density, for each of the allowances in M(R)
PARTS = 5.0  # The nodes misjudge a level's rise by at most so many times the rule's error.
MOST_PAIRS = 2e7  # rows × nodes of one level, which take about 2 GB
MOST_STEPS, CLOSE = 100, 0.003  # of Newton's method, which stops so many sds from the mode


class Marginal:
    """A `Density`. With z = centre + to_z·v, it is exp(log_height − (U(v) − U(0))).

    That is the likelihood without its constant, times exp(−penalty) of the prior. The
    likelihood may have `ungrouped` terms.
    """

    def __init__(
        self,
        integrals: Integrals,
        prior: JointNormalPrior,
        s: float,
        start: Floats,
        source: str,
        ungrouped: UngroupedTerms | None = None,
    ) -> None:
        self.integrals, self.levels, self.prior = integrals, integrals.levels, prior
        self.s, self.source, self.size, self.ungrouped = s, source, len(start), ungrouped
        self.signed = Signed.of(self.levels, integrals.level_loss)
        self.error = SLACK / PARTS / integrals.count
        try:
            self._descend(start)
        except np.linalg.LinAlgError:
            raise self.beyond_floats() from None
        # Many failures make a small loss each, which is computed to its own last digits.
        y, rest = self.levels.y, self.levels.rest
        moved = self.levels.sums((y + np.minimum(rest, y + 1e4)) * (1 + np.abs(self.eta)))
        sizes = float(moved @ integrals.copies) + abs(self.log_height)
        self.rounding = 3 * SLACK + ROUNDING * sizes
        if not (self.rounding < 0.1 and np.isfinite(self.log_height)):
            raise self.beyond_floats()

    def beyond_floats(self) -> InputError:
        return InputError(
            f"{self.source}: this posterior is beyond the precision of floating point. Look for "
            f"extreme values in the data, and give {worded('chain.prior')} a mean and sd on the "
            "data's scale."
        )

    def log_density(self, z: Floats) -> Floats:
        logs = self.integrals.logs(Points(z, np.full(len(z), self.s)))
        if self.ungrouped:
            logs -= self.ungrouped.value(z)
        return np.asarray(logs - self.prior.penalty(z))

    def nodes(self, span: NodeRange, levels: Ints) -> Iterator[tuple[Ints, Nodes]]:
        for some, b in span.slabs(self.signed, levels):
            yield some, Nodes(self.signed, self.eta, self.s**-2.0, some, b)

    def _descend(self, z: Floats) -> None:
        """Any centre is exact. One near the mode makes the envelope tight."""
        height = self.log_density(z[None])[0]
        for _ in range(MOST_STEPS):
            self.move_to(z, height)
            if (distance := float(np.linalg.norm(self.gradient))) < CLOSE:
                return
            step = -self.to_z @ self.gradient
            for _ in range(60):
                if (higher := self.log_density((z + step)[None])[0]) > height:
                    break
                if distance < 0.1 and higher > -np.inf:
                    break
                step /= 2
            else:
                raise self.beyond_floats()
            z, height = z + step, higher
        if not distance < 0.1:
            raise self.beyond_floats()

    def move_to(self, z: Floats, log_height: float) -> None:
        levels, root, copies = self.levels, self.prior.root, self.integrals.copies
        self.centre, self.log_height, self.eta = z, float(log_height), levels.x @ z + levels.offset
        grids = self.integrals.grids(
            self.eta[None], self.s, self.error / 100, np.zeros(len(levels))
        )
        if not np.isfinite(grids).all():
            raise self.beyond_floats()
        self.span = NodeRange(*grids[0].T[[2, 3, 1]])
        if (pairs := self.span.pairs(self.signed).max()) > MOST_PAIRS:
            raise InputError(
                f"{self.source}: the integral over one group's intercept would take {pairs:.1g} "
                f"values of the likelihood, and {MOST_PAIRS:.0g} is the most. Write a factor that "
                "has few and large groups with C( ). Where a large group's responses are all "
                f"alike, use family logit and leave out {worded('chain.scale_priors')}."
            )
        self.shifts = np.empty((len(levels), self.size))
        self.pull, hessian = self.prior.gradient(z), root.T @ root  # of all but the levels
        if self.ungrouped:
            self.pull += self.ungrouped.about(z, np.eye(self.size)).pull
            hessian += self.ungrouped.hessian(z, np.eye(self.size))
        gradient = self.pull.copy()
        for some, nodes in self.nodes(self.span, np.arange(len(levels))):
            self.shifts[some], share = nodes.at_rest(levels.x)
            gradient += copies[some] @ share.pulls
            hessian += share.matrix(copies[some])
        self.to_z = np.asarray(np.linalg.inv(np.linalg.cholesky(hessian, upper=True)), float)
        self.gradient: Floats = gradient @ self.to_z
