"""A regression with group terms, as the corner sampler takes it. A subclass makes its corners.

The scales are any shape φ, the nested terms' sds from the outside in, and any crossed term's sd r.

- The nested effects are integrated out. What is proven of one scale holds given all the other
  effects, and a mean of log-convex functions is log-convex. So each scale keeps its own bounds.
- The crossed term's intercepts a join the coefficients in z, and r enters only through their prior.
  In r's first cell z holds a/r instead, and one envelope serves every r.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag

from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.corners.model import Corner, Scaled, prior_corner
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.groups.scale import crossed_scale, nested_scale
from perfsamp.models.regression.scales.groups.terms import Arrangement
from perfsamp.models.regression.scales.intercepts.integrals import FINE, Points

# By the number of scales, roughly: the corners, and the factor on the proposals between them.
CORNERS, BETWEEN = {1: 15, 2: 90, 3: 1200}, {1: 1.15, 2: 1.8, 3: 3.5}


class CornerTerms(NamedTuple):
    """A corner's function is exp(height − the prior's penalty) times the likelihood."""

    points: Points  # one point, whose z is to be filled in
    prior: JointNormalPrior
    height: float
    faint: bool  # whether it serves the crossed term's first cell


class GroupModel(Scaled):
    integrals: Any  # with `logs` and `effects` at `Points`
    squares: Any = 1.0  # of what the outermost effect multiplies, for each row of the integrals
    advise: Callable[[], str]

    def __init__(
        self, problem: Problem, likelihood: GroupedLikelihood, arrangement: Arrangement
    ) -> None:
        self.problem, self.likelihood, self.arrangement = problem, likelihood, arrangement
        self.source, self.proper = problem.source, problem.priors.proper
        nested, crossed = arrangement
        self.sds = [nested_scale(problem, likelihood, term) for term in nested]
        shapes = likelihood.shaped.scales if likelihood.shaped else ()
        self.inner = slice(len(shapes), len(shapes) + len(nested))
        self.rows, self.start, self.ungrouped = (
            likelihood.rows,
            likelihood.start,
            likelihood.ungrouped,
        )
        self.size, self.constant = len(self.start), likelihood.constant
        self.extra = len(crossed.levels) if crossed else 0
        if crossed:
            self.sds.append(crossed_scale(problem, likelihood.rows, crossed))
            dummies = np.eye(self.extra)[crossed.codes[self.rows.source]]
            self.rows = self.rows._replace(x=np.hstack([self.rows.x, dummies]))
            self.start = np.pad(self.start, (0, self.extra))
            self.constant -= self.extra / 2 * math.log(2 * math.pi)
            if self.ungrouped:
                x = np.pad(self.ungrouped.x, ((0, 0), (0, self.extra)))
                self.ungrouped = self.ungrouped._replace(x=x)
        self.scales = (*shapes, *self.sds)
        self.count = sum(len(term.levels) for term in nested)  # of the integrals
        self.width = len(self.start) + len(self.scales) + self.count
        self.most_in_batch = int(np.clip(2**22 // self.count, 16, 2**14))
        self.usual_corners = CORNERS[len(self.scales)]
        self.most_corners = max(400, 3 * self.usual_corners)

    @abstractmethod
    def _corner(self, s: tuple[float, ...], terms: CornerTerms, near: Corner | None) -> Corner: ...

    @abstractmethod
    def forecast(self) -> CostForecast:
        """Forecast the cost from a corner or a few, before the others are made."""

    @abstractmethod
    def log_proposals(self, corner: Corner) -> float:
        """Forecast the log of the proposals that a draw would take at this corner alone."""

    def _forecast(self, log_proposals: float, set_up: float) -> CostForecast:
        proposals = BETWEEN[len(self.scales)] * math.exp(min(log_proposals, 600))
        return CostForecast(proposals, proposals * self.nanoseconds + self.draw_nanoseconds, set_up)

    def surveyed_log_proposals(self) -> float:
        """Return the log of the envelope's greatest mass at a few corners, over the posterior's.

        The search goes to the central scales first. From there it raises the last sd, with which
        the envelope's mass may grow even as the posterior's falls.
        """
        stage("Forecasting the cost")
        s = tuple(scale.start for scale in self.scales)
        corner = self.corner(s, self.first)
        for axis, scale in enumerate(self.scales):
            for factor in (0.5, 2.0):
                while scale.least < (value := s[axis] * factor) < scale.upper:
                    other = self.corner(there := (*s[:axis], value, *s[axis + 1 :]), corner)
                    if not self.log_share(there, other) > self.log_share(s, corner):
                        break
                    s, corner = there, other
        central, worst = self.log_share(s, corner), self.log_proposals(corner)
        logs = worst
        while logs > worst - 10 and 2 * s[-1] < self.scales[-1].upper:
            if not self._forecast(worst, 0.0).in_reach:
                break
            corner = self.corner(s := (*s[:-1], 2 * s[-1]), corner)
            logs = self.log_share(s, corner) - central + self.log_proposals(corner)
            worst = max(worst, logs)
        return worst

    @cached_property
    def first(self) -> Corner:
        s = tuple(scale.start for scale in self.scales)
        return self._corner(s, self._terms(s), None)

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        if s[0] == math.inf:
            return prior_corner(*self._prior(s[-1])[:2])
        if near is None and s == tuple(scale.start for scale in self.scales):
            return self.first
        return self._corner(s, self._terms(s), near)

    def log_share(self, s: tuple[float, ...], corner: Corner) -> float:
        """Return the log of the posterior's density in log s, up to a constant, by Laplace."""
        total = corner.log_height + np.linalg.slogdet(corner.to_z)[1]
        for scale, value in zip(self.scales, s, strict=True):
            total += scale.prior.log_density(value) + math.log(value or scale.least)
        return float(total)

    def _prior(self, r: float) -> JointNormalPrior:
        if not self.extra:
            return self.likelihood.prior
        root, shift, _ = self.likelihood.prior
        root = block_diag(root, np.eye(self.extra) / (r or 1.0))
        return JointNormalPrior(root, np.pad(shift, (0, self.extra)))

    def _terms(self, s: tuple[float, ...]) -> CornerTerms:
        sds, height = np.array([s[self.inner]]), self.constant
        shift, factor, successes = np.zeros((1, 1)), np.ones(1), np.ones(1)
        if shaped := self.likelihood.shaped:
            shapes, logs = np.array([[s[0] ** -2], [math.log(s[0] ** -2)]])
            shift[0], factor, successes, log_factor = shaped.on_rows(shapes, logs)
            height += float(log_factor[0])
        if not sds[0, 0]:  # Poisson means that are so much lower bound the whole first cell.
            sds[0, 0] = least = self.sds[0].least
            shift = shift - least**2 / 2 * self.squares
            height += least**2 / 2 * float(successes[0]) * self.sds[0].successes
        if self.extra:
            height -= self.extra * math.log(s[-1] or 1.0)
        points = Points(self.start[None], sds, shift, factor, successes)
        return CornerTerms(points, self._prior(s[-1]), height, bool(self.extra) and not s[-1])

    def _points(self, s: Floats, z: Floats) -> tuple[Points, Floats]:
        """Return the points, with a itself in z, and the rest of the log density."""
        logs = self.constant - self.likelihood.prior.penalty(z[:, : self.size])
        if self.ungrouped:
            logs -= self.ungrouped.value(z)
        points = Points(z, s[:, self.inner])
        if shaped := self.likelihood.shaped:
            shift, factor, successes, log_factor = shaped.on_rows(
                s[:, 0] ** -2, -2 * np.log(s[:, 0])
            )
            points, logs = Points(z, points.s, shift[:, None], factor, successes), logs + log_factor
        if self.extra:
            z, faint = z.copy(), s[:, -1] <= self.sds[-1].least
            r = np.where(faint, 1.0, s[:, -1])
            logs -= np.square(z[:, self.size :]).sum(axis=1) / (2 * r * r) + self.extra * np.log(r)
            z[faint, self.size :] *= s[faint, -1:]
        return points._replace(z=z), logs

    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        points, logs = self._points(s, z)
        inside = np.flatnonzero(logs != -np.inf)
        thresholds = None if levels is None else (levels - logs)[inside]
        logs[inside] += self.integrals.logs(points.take(inside), thresholds)
        return logs

    def rounding(self, lows: tuple[float, ...]) -> float:
        sizes, of_shape = 30 * float(self.rows.y.sum() + self.rows.rest.sum()), 0.0
        if shaped := self.likelihood.shaped:
            shapes = np.array([(lows[0] or shaped.scales[0].start) ** -2])
            sizes *= max(float(shaped.on_rows(shapes, np.log(shapes))[2][0]), 1.0)
            of_shape = shaped.rounding(lows)
        return 1e-9 + 3 * FINE * self.count + ROUNDING * sizes + of_shape

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        likelihood, points = self.likelihood, self._points(s, z)[0]
        shown = [scale.shown(values) for scale, values in zip(self.scales, s.T, strict=True)]
        ends = np.cumsum([len(term.levels) for term in self.arrangement.nested])
        effects = np.hsplit(self.integrals.effects(rng, points), ends[:-1])
        effects.append(points.z[:, self.size :])
        terms = [*self.arrangement.nested, self.arrangement.crossed]
        order = [terms.index(term) for term in self.problem.groups]
        draws = np.column_stack(
            [
                z[:, : self.size] @ likelihood.to_beta.T,
                *shown[: self.inner.start],
                *(shown[self.inner.start + at] for at in order),
                *(effects[at] * (likelihood.sign * self.sds[at].unit) for at in order),
            ]
        )
        return likelihood.finish(draws) if likelihood.finish else draws

    def advice(self) -> str:
        problem, crossed = self.problem, self.arrangement.crossed
        levels = listed(
            f"{len(t.levels):,} levels of {short(t.factor)}" for t in self.arrangement.nested
        )
        cause = (
            f"The cost grows steeply with the coefficients, here {self.size:,} for "
            f"{len(problem.y):,} rows in {levels}."
        )
        if crossed:
            cause += (
                f" Each of the {self.extra} levels of {short(crossed.factor)} costs as one does."
            )
        return f"{printable(cause)} {self.advise()}"
