"""Exact draws of a Gaussian model: the scales by rejection, and then all else from its normal
distribution.

A proposal is uniform in a box, over which the envelope is constant. Most that fail are above the
box's tangent bound at the point itself, and need no factorization.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Bounds
from perfsamp.methods.rejection.categorical import CategoricalTable
from perfsamp.methods.rejection.protocol import Batch, EnvelopeViolation
from perfsamp.models.regression.scales.boxes import refusals
from perfsamp.models.regression.scales.boxes.bound import TangentBound
from perfsamp.models.regression.scales.boxes.costs import Costs
from perfsamp.models.regression.scales.boxes.cover import ROUNDED, BoxCover, log_total
from perfsamp.models.regression.scales.boxes.equations import Equations
from perfsamp.models.regression.scales.boxes.reduction import Reduction
from perfsamp.models.regression.scales.cells import CellSampler, Trial

NEAR = 1e3  # A scale within this ratio of its cut leans on it.
SLIGHT = 1e-4  # the share of the posterior that may lean


class BoxProposals(NamedTuple):
    points: Floats
    heights: Floats  # the log envelope
    ceilings: Floats  # between that and the log density


class BoxSampler(CellSampler):
    def __init__(self, data: Reduction) -> None:
        self.data, self.bound, self.costs = data, TangentBound(data), Costs(data)
        own = (name for term in data.terms for name in term.group.scale_columns)
        self.scale_names = ("sigma", *own)[self.bound.free]
        if self.costs.too_large:
            raise refusals.too_large(data.problem, len(data.lengths))
        with steady():
            self.cover = cover = BoxCover(self.bound, self.costs)
            self._refuse_unsound()
            self.lottery = CategoricalTable(
                cover.heights + cover.log_volumes, max(16 * cover.count, 4096)
            )
            self.heights = self.lottery.log_masses - cover.log_volumes
            self._forecast()
        self.log_mass = (
            data.log_scale + self.lottery.log_mass if data.problem.priors.proper else None
        )
        stage("")

    def _refuse_unsound(self) -> None:
        cover, bound, problem = self.cover, self.bound, self.data.problem
        shares = np.exp(cover.log_guesses - log_total(cover.log_guesses))
        held = np.flatnonzero(shares > 1e-6 / cover.count)
        shares, (low, high, _) = shares[held], cover.boxes(held)
        centre = bound.centre(low, high)
        if not self.data.known and shares @ (centre[0] < NEAR * bound.low[0]) > SLIGHT:
            raise refusals.leaning(problem, "sigma", "small")
        sizes = [] if self.data.known else [("sigma", 0, NEAR)]
        for term, place, _ in bound.places:
            name = " or ".join(term.group.scale_columns[: term.size])
            sizes.append((name, place.start, NEAR**term.size))  # A pair's is a square.
        for name, axis, near in sizes:
            if shares @ (centre[axis] * near > bound.high[axis]) > SLIGHT:
                raise refusals.leaning(problem, name, "large")
        if not cover.log_proposals < refusals.HOPELESS:
            if cover.rounded():
                raise refusals.rounded(problem)
            raise refusals.hopeless(problem, cover.count)

    def _forecast(self) -> None:
        """By a pilot with a stream of its own. The ceilings carry it, and a few densities."""
        costs, rng = self.costs, np.random.default_rng(0)
        count = int(np.clip(300 * math.exp(self.cover.log_proposals), 4000, 200_000))
        points, heights, ceilings = self._propose(rng, self.lottery.draw(rng, count))
        passing = np.exp(np.minimum(ceilings - heights, 0))
        few = int(np.clip(1e7 / costs.tangent, 8, 1000))
        picked = np.searchsorted(passing.cumsum(), rng.random(few) * passing.sum())
        densities, allowances = [], []
        for density, equations in self._factorized(points[:, picked]):
            densities.append(density)
            allowances.append(np.fmin(equations.slopes().rounding, 1.0))
        self.log_mass_error = float(np.concatenate(allowances).mean())
        if self.log_mass_error > ROUNDED:
            raise refusals.rounded(self.data.problem)
        gaps = np.fmax(np.concatenate(densities) - np.minimum(ceilings, heights)[picked], -700)
        factorizations = 1 / max(float(np.exp(gaps).mean()), 1e-100)
        self.proposals = factorizations / max(float(passing.mean()), 1e-100)
        self.nanoseconds = self.proposals * costs.proposal + costs.draw
        self.nanoseconds += factorizations * costs.factorization
        self.most_in_batch = 1 << 13

    def _propose(self, rng: Generator, boxes: Ints, faces: bool = False) -> BoxProposals:
        low, high, tangent = self.cover.boxes(boxes)
        points = low + (high - low) * rng.random(low.shape)
        if faces:
            points = np.choose(rng.integers(3, size=low.shape), [low, high, points])
        np.minimum(points, high, out=points)
        return BoxProposals(points, self.heights[boxes], self.bound.at(tangent, points))

    def _factorized(self, points: Floats) -> Iterator[tuple[Floats, Equations]]:
        for start in range(0, points.shape[1], most := self.costs.most_at_once):
            yield self.bound.exact(points[:, start : start + most])

    def batch(self, rng: Generator, count: int) -> Batch:
        points, heights, ceilings = self._propose(rng, self.lottery.draw(rng, count))
        levels = heights - rng.standard_exponential(count)
        open_ = np.flatnonzero(levels < ceilings)
        width = self.data.size + len(self.scale_names)
        width += sum(term.size * term.levels for term in self.data.terms)
        draws, places, done = np.empty((len(open_), width)), open_.copy(), 0
        most = min(self.costs.most_at_once, self.costs.most_drawn)
        for part in (open_[start : start + most] for start in range(0, len(open_), most)):
            densities, equations = self.bound.exact(points.take(part, axis=1))
            excess = densities - np.minimum(heights[part], ceilings[part])
            if not (excess <= 0).all():
                raise EnvelopeViolation(float(excess.max()))
            if len(chosen := np.flatnonzero(levels[part] < densities)):
                coefficients, effects = equations.draw(rng, chosen)
                scales = self.bound.scales(points.take(part[chosen], axis=1))
                rows = slice(done, done := done + len(chosen))
                own = (effects[term] for term in self.data.terms)
                np.concatenate([coefficients, scales, *own], out=draws[rows].T)
                places[rows] = part[chosen]
        return Batch(draws[:done], places[:done], count)

    def trial(self, rng: Generator, count: int, far: bool) -> Trial:
        boxes = rng.integers(self.cover.count, size=count) if far else self.lottery.draw(rng, count)
        points, heights, ceilings = self._propose(rng, boxes, faces=far)
        densities = np.concatenate([density for density, _ in self._factorized(points)])
        if far:  # Scales that are 12 digits apart may have no factorization in floats.
            densities[np.isnan(densities)] = -np.inf
        envelope = np.where(densities > ceilings, np.minimum(ceilings, heights), heights)
        return Trial(self.bound.scales(points).T, densities - envelope)

    def _affordable(self, nanoseconds: float) -> int:
        """Every point of a trial is factorized."""
        each = self.costs.proposal + self.costs.factorization
        return int(np.clip(nanoseconds / each, 50, 100_000))

    def bounds(self, rows: int) -> Bounds:
        if not self.scale_names:
            raise refusals.no_scale(self.data.problem)
        return super().bounds(rows)

    def prepare(self) -> None:
        """The forecast needed all of the set-up."""

    def figures(self) -> dict[str, float]:
        return {"boxes": self.cover.count, "log_mass": self.data.log_scale + self.lottery.log_mass}

    def advice(self) -> str:
        return refusals.advice(self.data.problem)


def cuts(data: Reduction) -> tuple[str, ...]:
    """Where the priors end, for the user."""
    low, high = (f"{end * data.unit:.2g}" for end in data.sigma_range)
    ends = [] if data.known else [f"sigma below {low} and above {high}"]
    for term in data.terms:
        sds = zip(term.group.scale_columns, term.cut * term.units, strict=False)
        if term.size == 1:
            ends += [f"{name} above {end:.2g}" for name, end in sds]
        else:
            ends.append(" + ".join(f"{name}/{end:.2g}" for name, end in sds) + " above 1")
    return (printable(f"The priors are cut far out: {'; '.join(ends)}."),) if ends else ()
