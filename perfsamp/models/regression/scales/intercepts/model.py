"""One intercept that is integrated out, with a radial envelope at each corner."""

from copy import copy
from dataclasses import replace

import numpy as np

from perfsamp.methods.rejection.corners.model import Corner
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.methods.rejection.protocol import LONGEST_SET_UP
from perfsamp.methods.rejection.radial.bound import LIGHT, Bound, Effort, tuned
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.groups.model import CornerTerms, GroupModel
from perfsamp.models.regression.scales.groups.terms import Arrangement
from perfsamp.models.regression.scales.intercepts.bound import FaintBound, MarginalBound
from perfsamp.models.regression.scales.intercepts.integrals import Integrals
from perfsamp.models.regression.scales.intercepts.levels import levels_of
from perfsamp.models.regression.scales.intercepts.marginal import Marginal

TIGHT, LOOSE = 0.5, 1.5  # logs of the proposals a draw at a corner
ROUGH = Effort(shapes=1, gain=0.1, share=0.2, knots=2)


class Intercepts(GroupModel):
    kind = "radial"

    def __init__(
        self, problem: Problem, likelihood: GroupedLikelihood, arrangement: Arrangement
    ) -> None:
        super().__init__(problem, likelihood, arrangement)
        (term,), level_loss, size = arrangement.nested, likelihood.level_loss, len(self.start)
        self.integrals = Integrals(levels := levels_of(self.rows, term), level_loss)
        node = 20 * len(levels) + level_loss.nanoseconds * len(levels.x)
        self.nanoseconds = 20 * node + (3 + 0.1 * size) * len(levels.x)
        self.nanoseconds *= 3 if likelihood.shaped else 1  # Then every row needs a logarithm.
        self.draw_nanoseconds = (8 + 2 * self.count / len(levels)) * node
        corner = 8e6 + len(levels.x) * (15_000 + 500 * size) + 15 * len(levels) * size**2
        self.set_up = self.usual_corners * corner

    def _corner(self, s: tuple[float, ...], terms: CornerTerms, near: Corner | None) -> Corner:
        _, sds, shift, factor, successes = terms.points
        assert shift is not None
        integrals, levels = copy(self.integrals), self.integrals.levels
        x = levels.x
        if terms.faint:
            x = x * np.append(np.ones(self.size), np.full(self.extra, self.sds[-1].least))
        offset, y, rest = (
            levels.offset + np.ravel(shift),
            levels.y * successes,
            levels.rest * factor,
        )
        integrals.levels = replace(levels, x=x, offset=offset, y=y, rest=rest)
        start, eye = near.centre if near else self.start, np.eye(len(self.start))
        marginal = Marginal(integrals, terms.prior, sds[0, 0], start, self.source, self.ungrouped)
        if terms.faint:
            centre = np.pad(marginal.centre[: self.size], (0, self.extra))
            marginal.move_to(centre, marginal.log_density(centre[None])[0])
        bound = (
            FaintBound(marginal, eye, self.extra) if terms.faint else MarginalBound(marginal, eye)
        )
        return Corner(bound, marginal.centre, marginal.to_z, marginal.log_height + terms.height)

    def roughed(self, bound: Bound) -> Bound:
        """An M(R) costs as much as a hundred proposals, so few are made."""
        bound.refine(0.5, 1)
        if bound.log_proposals() < TIGHT:
            return bound
        return tuned(bound, ROUGH if min(bound.knots.values()) > 0.05 else LIGHT)

    def sharpened(self, bound: Bound) -> Bound:
        if bound.log_proposals() > LOOSE:
            return tuned(bound, LIGHT)
        bound.refine(0.08, 8)
        return bound

    def log_proposals(self, corner: Corner) -> float:
        return float(self.roughed(corner.bound).log_proposals())

    def forecast(self) -> CostForecast:
        self.first.bound.refine(0.5, 1)
        if (log_proposals := self.first.bound.log_proposals()) > 2 * LOOSE or self.extra:
            log_proposals = self.surveyed_log_proposals()
        # The set-up grows only in step with the data, so it is no reason for a refusal.
        return self._forecast(log_proposals, min(self.set_up, LONGEST_SET_UP))
