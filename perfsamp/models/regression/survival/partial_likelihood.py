"""Cox's partial likelihood. Minus its log is Σ log S − Σ events·η, with a sum S for each term.

S adds up e^η over a risk set, with shares that are never negative. So log S is convex, and its
gradient and Hessian are the mean and the covariance of x under the probabilities share·e^η/S.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior.density import EPSILON
from perfsamp.models.regression.posterior.general import GeneralLikelihood
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.tall import gram
from perfsamp.models.regression.survival.risk_sets import RiskSets


class PartialLikelihood(GeneralLikelihood):
    """In z, the coefficients of columns that are centred within each stratum, and scaled."""

    separable = "events"

    def __init__(self, problem: Problem) -> None:
        self.risk_sets = sets = RiskSets(problem)
        strata = np.zeros(len(problem.y)) if problem.stratum is None else problem.stratum
        _, first, codes = np.unique(strata[sets.rows], return_index=True, return_inverse=True)

        def centred(values: Floats) -> Floats:
            """Measured from a stratum's first row, so that a constant is centred exactly."""
            values = values[sets.rows] - values[sets.rows[first]][codes]
            return values - (np.bincount(codes, values) / np.bincount(codes))[codes]

        self.x = np.array([centred(column) for column in problem.x.T]).T
        scales = np.abs(self.x).mean(axis=0)
        self.to_beta = np.diag(1 / np.where(scales > 0, scales, 1.0))
        self.x *= self.to_beta.diagonal()
        self.offset = np.zeros(len(self.x)) if problem.offset is None else centred(problem.offset)
        self.has_offset = problem.offset is not None
        self.longest = float(np.sqrt(np.einsum("ij,ij->i", self.x, self.x).max()))
        self.event_sum: Floats = sets.events @ self.x
        self.constant = float(sets.events @ self.offset)
        self.rows, self.terms = len(self.x), len(sets.times)
        self.start = np.zeros(len(scales))
        self.nanoseconds = (4 + 0.1 * len(scales)) * self.rows + 4 * self.terms + sets.additions

    def eta(self, points: Floats) -> Floats:
        """Return a column for each point."""
        eta: Floats = self.x @ points.T
        if self.has_offset:
            eta += self.offset[:, None]
        return eta

    def values(self, points: Floats) -> Floats:
        return self._values(points, self.risk_sets.log_sums(self.eta(points)))

    def _values(self, points: Floats, log_sums: Floats) -> Floats:
        values: Floats = np.ones(self.terms) @ log_sums - points @ self.event_sum
        return values

    def tangents(self, points: Floats) -> Tangents:
        log_sums = self.risk_sets.log_sums(eta := self.eta(points))
        eta += self.risk_sets.log_totals(-log_sums)
        gradients = np.exp(eta, out=eta).T @ self.x - self.event_sum
        errors = self.terms * self.relative_errors(points)
        return Tangents(self._values(points, log_sums), gradients, errors, errors * self.longest)

    def relative_errors(self, points: Floats) -> Floats:
        """Bound the error in a term or a probability: from its additions, and from each η."""
        sizes = self.longest * np.linalg.norm(points, axis=1) + np.abs(self.offset).max() + 50
        additions = self.rows + self.terms
        return np.asarray(4 * EPSILON * (additions + (len(self.start) + 64) * sizes))

    def means(self, eta: Floats, log_sums: Floats, columns: Floats) -> Floats:
        """Return Σ share·e^η·column/S for each term, given log S. The columns must be positive."""
        means = np.empty((self.terms, columns.shape[1]), order="F")
        for mean, column in zip(means.T, columns.T, strict=True):
            np.exp(self.risk_sets.log_sums(eta + np.log(column)[:, None]) - log_sums, mean[:, None])
        return means

    def first_moments(self, eta: Floats, log_sums: Floats) -> tuple[Floats, Floats]:
        """Return `means` of 1 and of x. To sum it in logs, x is first raised above 0."""
        lift = 1 - self.x.min(axis=0)
        masses = self.means(eta, log_sums, np.ones((self.rows, 1)))
        return masses, self.means(eta, log_sums, self.x + lift) - masses * lift

    def second_moment(self, eta: Floats, log_factors: Floats) -> Floats:
        """Return the sum over the terms of factor·Σ share·e^η·x·x′."""
        return gram(self.x, np.exp(eta + self.risk_sets.log_totals(log_factors))[:, 0])

    def hessian(self, z: Floats) -> Floats:
        log_sums = self.risk_sets.log_sums(eta := self.eta(z[None]))
        _, means = self.first_moments(eta, log_sums)
        return self.second_moment(eta, -log_sums) - means.T @ means

    def collinearity(self, found: str, names: tuple[str, ...]) -> str:
        if found not in names:
            return super().collinearity(found, names)
        return f"The column {found} never varies within a risk set, so the data say nothing of it."

    def farthest_move(self, step: Floats) -> float:
        return float(np.abs(self.x @ step).max())
