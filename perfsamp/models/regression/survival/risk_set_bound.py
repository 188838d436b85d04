"""The curvature of Cox's posterior, for its radial envelope. docs/survival.md has the proof.

At the mode, a term gives its rows the probabilities p, under which x has the mean m. A step moves a
row by d = (x − m)·u more than the mean, and the term rises beyond its tangent by log(1 + y), where
y = Σ p·(e^d − 1 − d). Write φ(a) = 2(e^a − 1 − a)/a², which rises. On |u| ≤ R, with h = |x|:

1. y lies between Σ p·φ(−R·h)·φ(−R·|m|)·d²/2 and Σ p·φ(R·h)·e^(R·|m|)·d²/2.
2. The first of those is at most Y = R²·Σ p·h²/2, and up to there log(1 + y) ≥ y·log(1 + Y)/Y.

So the rise lies between two quadratic forms.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.envelope.general import FormBound, log_phi
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.tall import lengths
from perfsamp.models.regression.survival.partial_likelihood import PartialLikelihood


class RiskSetBound(FormBound):
    def __init__(self, posterior: GeneralPosterior, shape: Floats) -> None:
        super().__init__(posterior, shape)
        likelihood = posterior.likelihood
        assert isinstance(likelihood, PartialLikelihood)
        self.likelihood = likelihood
        self.eta = likelihood.eta(posterior.centre[None])
        self.log_sums = likelihood.risk_sets.log_sums(self.eta)
        _, self.means = likelihood.first_moments(self.eta, self.log_sums)
        self.lengths = lengths(likelihood.x, posterior.to_z @ shape)[:, None]
        self.mean_lengths = lengths(self.means, posterior.to_z @ shape)[:, None]
        self.mean_squares = likelihood.means(self.eta, self.log_sums, self.lengths**2 + 1e-30)

    def curvature(self, radius: float) -> Floats:
        most = radius**2 * self.mean_squares / 2  # Y
        terms = log_phi(-1, radius * self.mean_lengths) + np.log(np.log1p(most) / most)
        return self._form(log_phi(-1, radius * self.lengths), terms, -1)

    def greatest_curvature(self, radius: float) -> Floats:
        return self._form(log_phi(1, radius * self.lengths), radius * self.mean_lengths, 1)

    def _form(self, row_logs: Floats, term_logs: Floats, side: int) -> Floats:
        """Sum p·(x − m)(x − m)′, with a factor for each row and each term. Round it to one side."""
        likelihood, eta, to_z = self.likelihood, self.eta + row_logs, self.posterior.to_z
        masses, moments = likelihood.first_moments(eta, self.log_sums)
        factors = np.exp(term_logs)
        cross = (factors * self.means).T @ (moments - masses * self.means / 2)
        form = likelihood.second_moment(eta, term_logs - self.log_sums) - cross - cross.T
        size = self.size * (1 + 2 * likelihood.longest) ** 2 * float(np.sum(factors * masses))
        error = likelihood.relative_errors(self.posterior.centre[None])[0]
        form += side * 4 * error * size * np.eye(self.size)
        return to_z.T @ form @ to_z + self.posterior.precision
