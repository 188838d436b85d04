"""A likelihood whose observations each choose one of K alternatives, with probabilities p ∝ e^η.

At any point, subtract from the alternatives' columns their mean under p. Let a step then move an
alternative by t, and let S = Σ p·(e^t − 1 − t). Beyond its tangent, the observation's loss rises by
log(1 + S). S is the rise of K Poisson rows with the means p, so their bounds serve, in two ways.

1. If S ≥ s, where s is at most s*, then log(1 + S) ≥ s·log(1 + s*)/s*, by concavity.
2. If some of the rows give the part B of S, then log(1 + S) lies between log(1 + S − B) + B − B·S
   and S. So those rows may give their cubic, with B·S added to its remainder.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.likelihood import SLOPE_ROUNDING, TILE, Likelihood
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.posterior.mode import CLOSE, MOST_STEPS, Point, descend
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows


class SoftmaxLikelihood(Likelihood):
    """The rows are every observation's first alternative, then its second, and so on."""

    separable = False

    def __init__(self, choices: int, loss: Loss, x: Floats, eta: Floats, weight: Floats) -> None:
        super().__init__(loss, x, eta, weight)
        self.choices = choices

    def _by_choice(self, values: Floats) -> Floats:
        return values.reshape(self.choices, -1, *values.shape[1:])

    def _totals(self, values: Floats) -> Floats:
        """Give each row the sum over its observation's rows."""
        return np.tile(self._by_choice(values).sum(axis=0), self.choices)

    def _passes(self, points: Floats) -> Iterator[tuple[slice, slice, Floats, Floats, Floats]]:
        """Yield some observations and points, with log(1 + S), each choice's odds and their sum."""
        x, eta, p = map(self._by_choice, (self.x, self.eta, self.value))
        height = min(x.shape[1], max(TILE // max(len(points), 1), 512))
        width = max(TILE // height // self.choices, 4)
        for start, first in product(range(0, x.shape[1], height), range(0, len(points), width)):
            rows, some = slice(start, start + height), slice(first, first + width)
            moves = points[some] @ x[:, rows].swapaxes(1, 2)
            if moves.max() < 600:  # A p that has rounded to 0 then stays negligible.
                odds = np.exp(moves, out=moves)
                odds *= p[:, None, rows]
                tops, totals = -np.log(p[:, rows].sum(axis=0)), odds.sum(axis=0)
            else:
                moves += eta[:, None, rows]
                odds = np.exp(moves - (tops := moves.max(axis=0)))
                totals = odds.sum(axis=0)
            yield rows, some, tops + np.log(totals), odds, totals

    def excess(self, points: Floats) -> Floats:
        total, weight = -(points @ self.pull), self._by_choice(self.weight)[0]
        for rows, some, logs, _, _ in self._passes(points):
            total[some] += logs @ weight[rows]
        return total

    def tangents(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        total, gradients = -(points @ self.pull), np.tile(-self.pull, (len(points), 1))
        x, weight = self._by_choice(self.x), self._by_choice(self.weight)[0]
        for rows, some, logs, odds, totals in self._passes(points):
            total[some] += logs @ weight[rows]
            odds *= weight[rows] / totals
            gradients[some] += (odds @ x[:, rows]).sum(axis=0)
        return total, gradients, np.full(len(points), SLOPE_ROUNDING * self._leverage.sum())

    def least_curvature(self, reach: Floats) -> Floats:
        least = super().least_curvature(reach)
        most = np.maximum(self._totals(least * reach**2 / (2 * self.weight)), 1e-300)  # s*
        return least * (np.log1p(most) / most)

    def coupling(self, lengths: Floats, reach: float) -> Floats:
        factors = np.exp(self.eta + reach * lengths) / 2  # A row's part of S is at most this × t².
        return self.weight * factors * self._totals(factors * lengths**2)


class SoftmaxPosterior(LogConcavePosterior):
    """`rows_at` gives the Poisson rows at a point. Raises InputError if no mode is found."""

    @steady()
    def __init__(
        self, problem: Problem, rows_at: Callable[[Floats], StandardRows], start: Floats
    ) -> None:
        """As log(1 + S) ≤ S, a step that lowers the Poisson rows' loss lowers the true one."""
        self.likelihood_of = partial(SoftmaxLikelihood, len(problem.categories))
        for _ in range(MOST_STEPS):
            points = descend(rows := rows_at(centre := start), centre)
            here = next(points, None)
            if here is None or here.distance < CLOSE or (lower := next(points, None)) is None:
                break
            start = lower.z
        super().__init__(problem, rows, centre, keep=False)

    def _descend(self, rows: StandardRows, start: Floats) -> Point:
        """The rows hold only at the point that they were made for, so this takes no step."""
        if (point := next(descend(rows, start), None)) is None or not point.distance < 0.1:
            raise self.beyond_floats()
        return point
