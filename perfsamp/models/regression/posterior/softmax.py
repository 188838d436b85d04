"""A likelihood whose observations each choose one of K alternatives, with probabilities p ∝ e^η.

At any point, subtract from the alternatives' columns their mean under p. Let a step then move an
alternative by t, and let S = Σ p·(e^t − 1 − t). Beyond its tangent, the observation's loss rises by
log(1 + S). S is the rise of K Poisson rows with the means p, so their bounds serve, in two ways.

1. If S ≥ s, where s is at most s*, then log(1 + S) ≥ s·log(1 + s*)/s*, by concavity.
2. If S = B + E for two sets of the rows, then log(1 + S) lies between log(1 + E) + B − B·(E + B/2)
   and S. So the rows of B may give their cubic, with B·(E + B/2) added to its remainder.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.likelihood import (
    SHORTEST,
    SLOPE_ROUNDING,
    TILE,
    Likelihood,
)
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.posterior.mode import CLOSE, MOST_STEPS, Point, descend
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows


class SoftmaxLikelihood(Likelihood):
    """The rows are every observation's first alternative, then its second, and so on."""

    def __init__(self, choices: int, loss: Loss, x: Floats, eta: Floats, weight: Floats) -> None:
        super().__init__(loss, x, eta, weight)
        self.choices = choices

    def subset(self, rows: Ints) -> Likelihood:
        """The rows must be those of whole observations."""
        rows = np.sort(rows)
        parts = self.x[rows], self.eta[rows], self.weight[rows]
        return SoftmaxLikelihood(self.choices, self.loss, *parts)

    def _by_choice(self, values: Floats) -> Floats:
        return values.reshape(self.choices, len(values) // self.choices, *values.shape[1:])

    def _totals(self, values: Floats) -> Floats:
        """Give each row the sum over its observation's rows."""
        return np.tile(self._by_choice(values).sum(axis=0), self.choices)

    def _passes(self, points: Floats) -> Iterator[tuple[slice, slice, Floats, Floats, Floats]]:
        """Yield some observations and points, with log(1 + S), each choice's odds and their sum."""
        x, eta, p = map(self._by_choice, (self.x, self.eta, self.value))
        height = max(min(x.shape[1], max(TILE // max(len(points), 1), 512)), 1)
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

    def coupling(self, lengths: Floats, reach: float, stretch: float, cubic: Any) -> Floats:
        """A row's part of S is at most growth·p·t². Those parts, with half of any in B, sum to at
        most |u|² times a trace, or times a greatest eigenvalue.
        """
        moves = np.maximum(reach * lengths, SHORTEST)
        growths = (np.expm1(moves) - moves) / moves**2
        factors = growths * np.where(cubic, 0.5, 1.0)
        by_trace = self._by_choice(factors * self.value * lengths**2).sum(axis=0)
        by_eigenvalue = self._by_choice(factors).max(axis=0) * stretch**2 * self._eigenvalues
        bound = np.tile(np.fmin(by_trace, by_eigenvalue), self.choices)
        terms: Floats = self.weight * growths * self.value * bound
        return np.where(moves < 600, terms, np.inf)  # Further, a p that rounded to 0 may count.

    @cached_property
    def _eigenvalues(self) -> Floats:
        """Return for each observation the greatest eigenvalue of Σ p·x·x′."""
        x, roots = self._by_choice(self.x).swapaxes(0, 1), np.sqrt(self._by_choice(self.value).T)
        grams = (x @ x.swapaxes(1, 2)) * roots[:, None] * roots[:, :, None]
        return np.asarray(np.linalg.eigvalsh(grams)[:, -1])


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
