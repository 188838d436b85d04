"""Exact draws of a Gaussian model: the scales by rejection, and then all else from its normal
distribution.

A proposal is uniform in a box, over which the envelope is constant. Most that fail are above the
box's tangent bound at the point itself, and need no factorization.
"""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Bounds
from perfsamp.methods.rejection.categorical import CategoricalTable
from perfsamp.methods.rejection.inspection import Trial
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.truncation import refuse_mass_near_bound
from perfsamp.models.regression.design.expression import short
from perfsamp.models.regression.scales.boxes import refusals
from perfsamp.models.regression.scales.boxes.bound import TangentBound
from perfsamp.models.regression.scales.boxes.costs import Costs
from perfsamp.models.regression.scales.boxes.cover import ROUNDED, BoxCover, log_total
from perfsamp.models.regression.scales.boxes.reduction import Reduction

NEAR = 1e3  # A scale within this ratio of its truncation bound is near it.
REMEDY = "Check that each prior suits the data's units, or use the defaults and a simpler formula."


class BoxSampler(Rejection):
    most_in_batch = 1 << 13

    def __init__(self, data: Reduction) -> None:
        self.data, self.bound, self.costs = data, TangentBound(data), Costs(data)
        own = (name for term in data.terms for name in term.group.scale_columns)
        self.names = ("sigma", *own)[self.bound.free]
        effects = sum(term.size * term.levels for term in data.terms)
        self.width = data.size + len(self.names) + effects
        self.most_at_once = min(self.costs.most_at_once, self.costs.most_drawn)
        if self.costs.too_large:
            raise refusals.too_large(data.problem, len(data.lengths))
        with steady():
            self.cover = cover = BoxCover(self.bound, self.costs)
            self._refuse_unsound()
            self.table = CategoricalTable(
                cover.heights + cover.log_volumes, max(16 * cover.count, 4096)
            )
            self.heights = self.table.log_masses - cover.log_volumes
            self._forecast()
        self.log_mass = data.log_scale + self.table.log_mass if data.problem.priors.proper else None
        stage("")

    def _refuse_unsound(self) -> None:
        cover, bound, problem = self.cover, self.bound, self.data.problem
        shares = np.exp(cover.log_guesses - log_total(cover.log_guesses))
        held = np.flatnonzero(shares > 1e-6 / cover.count)
        shares, (low, high, _) = shares[held], cover.boxes(held)
        centre = bound.centre(low, high)
        ends = []
        if not self.data.has_se:
            ends.append(("sigma", "small", centre[0] < NEAR * bound.low[0]))
            ends.append(("sigma", "large", centre[0] * NEAR > bound.high[0]))
        for term, place, _ in bound.places:
            name = " or ".join(term.group.scale_columns[: term.size])
            ratio = NEAR**term.size  # A pair's size is a square.
            ends.append((name, "large", centre[place.start] * ratio > bound.high[place.start]))
        for name, side, near in ends:
            remedy = f"It reaches very {side} values. {REMEDY}"
            refuse_mass_near_bound(problem.source, short(name), float(shares @ near), remedy)
        if not cover.log_proposals < refusals.HOPELESS:
            if cover.rounded():
                raise refusals.rounded(problem)
            raise refusals.hopeless(problem, cover.count)

    def _forecast(self) -> None:
        costs = self.costs
        count = int(np.clip(300 * math.exp(self.cover.log_proposals), 4000, 200_000))
        pilot = run_pilot(self, count, evaluations=int(np.clip(1e7 / costs.tangent, 8, 1000)))
        (points,) = pilot.points
        solved = (self.bound.exact(points[part].T.copy())[1] for part in self.parts(len(points)))
        allowances = np.concatenate([equations.slopes().rounding for equations in solved])
        self.log_mass_error = float(np.fmin(allowances, 1.0).mean())
        if self.log_mass_error > ROUNDED:
            raise refusals.rounded(self.data.problem)
        self.proposals = pilot.proposals
        each = costs.proposal + pilot.evaluated * costs.factorization
        self.nanoseconds = self.proposals * each + costs.draw

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        boxes = rng.integers(self.cover.count, size=count) if far else self.table.draw(rng, count)
        low, high, tangent = self.cover.boxes(boxes)
        points = low + (high - low) * rng.random(low.shape)
        if far:
            points = np.choose(rng.integers(3, size=low.shape), [low, high, points])
        np.minimum(points, high, out=points)
        return Proposals((points.T,), self.heights[boxes], self.bound.at(tangent, points))

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        columns = np.ascontiguousarray(points[0].T)
        logs, equations = self.bound.exact(columns)

        def draws(rng: Generator, places: Ints) -> Floats:
            coefficients, effects = equations.draw(rng, places)
            scales = self.bound.scales(columns.take(places, axis=1))
            own = (effects[term] for term in self.data.terms)
            rows = np.empty((len(places), self.width))
            np.concatenate([coefficients, scales, *own], out=rows.T)
            return rows

        return Evaluation(logs, draws)

    def coordinates(self, points: PointArrays) -> Floats:
        return self.bound.scales(points[0].T).T

    def trial(self, rng: Generator, count: int, far: bool) -> Trial:
        trial = super().trial(rng, count, far)
        if far:  # Scales that are 12 digits apart may have no factorization in floats.
            trial.log_ratios[np.isnan(trial.log_ratios)] = -np.inf
        return trial

    @property
    def trial_nanoseconds(self) -> float:
        return self.costs.proposal + self.costs.factorization

    def bounds(self, rows: int) -> Bounds:
        if not self.names:
            raise refusals.no_scale(self.data.problem)
        return super().bounds(rows)

    def figures(self) -> dict[str, float]:
        return {"boxes": self.cover.count, "log_mass": self.data.log_scale + self.table.log_mass}

    def advice(self) -> str:
        return refusals.advice(self.data.problem)


def truncation_note(data: Reduction) -> tuple[str, ...]:
    """Where the priors end, for the user."""
    low, high = (f"{end * data.unit:.2g}" for end in data.sigma_range)
    ends = [] if data.has_se else [f"sigma below {low} and above {high}"]
    for term in data.terms:
        sds = zip(term.group.scale_columns, term.upper * term.units, strict=False)
        if term.size == 1:
            ends += [f"{name} above {end:.2g}" for name, end in sds]
        else:
            ends.append(" + ".join(f"{name}/{end:.2g}" for name, end in sds) + " above 1")
    return (printable(f"The priors are truncated far out: {'; '.join(ends)}."),) if ends else ()
