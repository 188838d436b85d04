"""A tree of effects that are integrated out, with tangent planes at each corner."""

import math
from dataclasses import replace

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Corner
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.methods.rejection.protocol import USUAL_DRAWS
from perfsamp.methods.rejection.radial.bound import LIGHT, Bound, tuned
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.methods.rejection.tangents.planes import PlaneFrame
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.groups.model import CornerTerms, GroupModel
from perfsamp.models.regression.scales.groups.terms import Arrangement
from perfsamp.models.regression.scales.nested.density import CornerDensity
from perfsamp.models.regression.scales.nested.integrals import NestedIntegrals
from perfsamp.models.regression.scales.nested.tree import grow_tree

NEGLIGIBLE = -15.0  # the log of a share of the mass
TANGENTS = 2.0  # A plane takes as long as so many of `PlaneDesign`'s tangents.


class NestedEffects(GroupModel):
    kind = "planes"
    batch_nanoseconds = 3e8  # Each batch also takes some time for each corner that it uses.

    def __init__(
        self, problem: Problem, likelihood: GroupedLikelihood, arrangement: Arrangement
    ) -> None:
        super().__init__(problem, likelihood, arrangement)
        tree = grow_tree(self.rows, arrangement.nested, self.sds[0].unit)
        self.integrals = NestedIntegrals(tree, likelihood.level_loss)
        self.squares = tree.squares[None]
        row = max(likelihood.level_loss.nanoseconds, 10.0 if likelihood.shaped else 2.0)
        self.nanoseconds = 1.1 * self.integrals.nanoseconds(row)
        self.draw_nanoseconds = 2 * self.nanoseconds
        self.heaviest = -math.inf  # of the corners so far, as `log_share` has it
        self.usual_draws = 5 * USUAL_DRAWS / self.usual_corners  # of a corner that has much mass
        self.most_splits = 0  # at the corners of the forecast

    def _corner(self, s: tuple[float, ...], terms: CornerTerms, near: Corner | None) -> Corner:
        to_z: Floats = near.to_z if near else 0.1 * np.eye(len(self.start))
        density = CornerDensity(self, terms, near.centre if near else self.start, to_z)
        corner = Corner(density, density.centre, density.to_z, density.log_height + terms.height)
        log_share = self.log_share(s, corner)
        self.heaviest = max(self.heaviest, log_share)
        density.log_share = log_share - self.heaviest
        return corner

    def _design(self, density: CornerDensity) -> PlaneDesign:
        """Give a corner with little of the mass cruder integrals, and one with less one plane."""
        shares = np.clip(np.linalg.eigvalsh(density.precision), 1e-300, 1.0)  # the prior's
        room = NEGLIGIBLE - density.log_share + np.log(shares).sum() / 2
        if room > 0 and shares[0] > 1e-8:
            frame = PlaneFrame.of(density, np.zeros(density.size), np.eye(density.size))
            tolerance = 1 + room / 5
            density.aim_for(0.3 * math.sqrt(shares[0] * tolerance / density.size))
            return PlaneDesign(density, 0, replace(frame, tolerance=tolerance), TANGENTS)
        density.aim_for((0.06 if density.log_share > -4 else 0.3) / density.size)
        return PlaneDesign(density, self.usual_draws, tangents=TANGENTS)

    def roughed(self, bound: CornerDensity | Bound) -> PlaneDesign | Bound:
        """Only the prior's corner, where a shape is 0, has a radial bound."""
        return self._design(bound) if isinstance(bound, CornerDensity) else tuned(bound, LIGHT)

    def sharpened(self, bound: PlaneDesign) -> PlaneDesign:
        """Refit the frame only where a skew makes the planes far heavier than a normal's."""
        if not bound.draws:
            return bound
        excess = bound.log_mass() - bound.density.size / 2 * math.log(2 * math.pi)
        return bound.tuned() if excess > math.log(bound.proposals) + 1 else bound

    def log_proposals(self, corner: Corner) -> float:
        """A skew costs a few percent in each coordinate."""
        design = PlaneDesign(corner.bound, self.usual_draws, tangents=TANGENTS)
        self.most_splits = max(self.most_splits, design.frame.splits)
        return math.log(design.proposals) + 0.03 * design.density.size

    def forecast(self) -> CostForecast:
        """Where every coordinate is split, the cost is about the same at all scales."""
        size, log_proposals = len(self.start), self.log_proposals(self.first)
        if self.most_splits < size:
            log_proposals = self.surveyed_log_proposals()
        plane = 2 * TANGENTS * self.nanoseconds + 2e4
        corner = (2.0**self.most_splits + size + 1) * plane + 3e6
        return self._forecast(log_proposals, self.usual_corners * corner)
