"""The likelihood of times that are only known to lie in an interval.

An interval's probability P = F(high) − F(low) is log-concave in its two ends together (Pratt 1981),
and each end is linear in γ and α. With a = f(low)/P and b = f(high)/P, the gradient of −log P is
(a, −b). The other rows keep their losses.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior.general import GeneralLikelihood, GeneralPosterior
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.posterior.tall import gram
from perfsamp.models.regression.survival import log_time
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution
from perfsamp.models.regression.survival.times import (
    is_interval,
    windows,
)

NARROWEST = 1e-6  # of an interval, as a share of its lower end


class IntervalLikelihood(GeneralLikelihood):
    """`others` has the rows that are no intervals, and sets the coordinates."""

    separable = "censored times"

    def __init__(self, error: ErrorDistribution, problem: Problem, others: StandardRows) -> None:
        self.error, self.others, chosen = error, others, is_interval(problem)
        shares = windows(problem)[chosen] / problem.y[chosen]
        if shares.min() < NARROWEST:
            raise InputError(
                f"{problem.source}: the interval from {problem.y[chosen][shares.argmin()]:.10g} is "
                f"narrower than {NARROWEST:g} of that time, so rounding spoils its probability.",
                "Make its two ends equal, for an exact time.",
            )
        self.to_beta = others.to_beta
        self.high: Floats = -log_time.linear_problem(problem).x[chosen] @ self.to_beta
        self.low = self.high.copy()
        self.low[:, -1] -= np.log1p(shares) * self.to_beta[-1, -1]
        self.lengths = np.linalg.norm([self.low, self.high], axis=2).max(axis=0)
        self.other_lengths = np.linalg.norm(others.x, axis=1)
        assert others.guess is not None
        self.start, self.constant = others.guess, others.constant - others.prior.log_height
        self.rows = len(self.low) + len(others.x)
        tails = error.lower_tail.loss.nanoseconds + error.upper_tail.loss.nanoseconds
        self.nanoseconds = len(self.low) * (2 * tails + 15) + len(others.x) * (tails + 2)

    def values(self, points: Floats) -> Floats:
        others, eta = self.others, points @ self.others.x.T + self.others.offset
        logs = self.error.log_between(points @ self.low.T, points @ self.high.T)
        values = others.loss.value(eta) @ others.weight - eta @ others.count - logs.sum(axis=1)
        return np.where(np.isnan(values) | (points[:, -1] <= 0), np.inf, values)

    def _ends(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each interval's ends, and then a and b."""
        low, high, density = points @ self.low.T, points @ self.high.T, self.error.log_density
        logs = self.error.log_between(low, high)
        return low, high, np.exp(density(low) - logs), np.exp(density(high) - logs)

    def tangents(self, points: Floats) -> Tangents:
        others, eta = self.others, points @ self.others.x.T + self.others.offset
        slopes, curvatures, _ = others.loss.derivatives(eta)
        low, high, a, b = self._ends(points)
        gradients = (slopes * others.weight - others.count) @ others.x
        gradients += a @ self.low - b @ self.high

        # A loss is off by a share of itself, and by its slope times the error in its argument.
        reach = 1 + np.linalg.norm(points, axis=1)[:, None]
        moves = reach * self.other_lengths + np.abs(others.offset)
        sizes = np.abs(others.loss.value(eta)) + (1 + np.abs(slopes)) * moves
        value_errors = sizes @ others.weight
        errors = (1 + np.abs(slopes) + curvatures * moves) @ (others.weight * self.other_lengths)
        relative = self._relative_errors(points, low, high)
        value_errors = ROUNDING * value_errors + relative.sum(axis=1)
        errors = ROUNDING * errors + (2 * relative * (1 + a + b)) @ self.lengths
        return Tangents(self.values(points), gradients, value_errors, errors)

    def _relative_errors(self, points: Floats, low: Floats, high: Floats) -> Floats:
        """Bound the error in each log P. A small log odds ratio magnifies those of four tails."""
        log_ratios, tails = self.error.log_odds_ratio(low, high)
        moves = 1 + (1 + np.linalg.norm(points, axis=-1, keepdims=True)) * self.lengths
        return np.asarray(4 * ROUNDING * (2 + tails) * moves * (1 + 2 / log_ratios))

    @property
    def curvature_rows(self) -> tuple[Floats, Floats, Floats]:
        return self.low, self.high, self.high - self.low

    def curvatures(self, z: Floats, least: bool = False) -> Floats:
        """Return the weights of `curvature_rows` in the Hessian, or the least that they may be."""
        low, high, a, b = self._ends(z)
        slopes = np.array([-self.error.slope(low), self.error.slope(high)])
        means = np.array([a - b, b - a]) + slopes
        relative = self._relative_errors(z, low, high) if least else 0.0
        means -= 3 * relative * (1 + a + b + np.abs(slopes))
        weights = np.array([a * means[0], b * means[1], a * b * (1 - 2 * relative)])
        return np.fmax(weights, 0.0)  # Where a density is 0 in floats, its slope may be infinite.

    def hessian(self, z: Floats) -> Floats:
        others = self.others
        curvatures = others.loss.derivatives(others.x @ z + others.offset)[1]
        intervals = map(gram, self.curvature_rows, self.curvatures(z))
        return sum(intervals, gram(others.x, others.weight * curvatures))

    def farthest_move(self, step: Floats) -> float:
        data = self.others.x[self.others.offset == 0]  # without the steep wall
        return max(float(np.abs(x @ step).max(initial=0)) for x in (self.low, self.high, data))


class IntervalPosterior(GeneralPosterior):
    def __init__(self, error: ErrorDistribution, problem: Problem, rows: StandardRows) -> None:
        likelihood = IntervalLikelihood(error, problem, rows)
        super().__init__(log_time.stated_problem(problem), likelihood, rows.prior)
        self.origin = log_time.time_origin(problem)
        self.priors = log_time.linear_priors(problem.priors)

    def coefficients(self, points: Floats) -> Floats:
        return log_time.as_beta_and_sigma(super().coefficients(points), self.origin)
