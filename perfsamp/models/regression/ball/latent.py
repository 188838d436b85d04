"""Shrinking a ball: the step of Albert and Chib (1993), on the same random numbers for all states.

The coordinates are those in which W′W + Q = I, for the observations' rows W and the prior's
precision Q. With a uniform u, an observation's latent value is η − a(η), where a(η) = Φ⁻¹(u·Φ(η)).
A state y goes to a standard normal about y − W′a − (Q·y + pull).

So the difference of two states is multiplied by I − K, with K = Q + W′·diag(k)·W for the secant
slopes k of a. Now a′ = μ(a)/μ(η), where μ = Φ/φ rises and is convex, and a ≤ η. Hence a′ is in
(0, 1), and falls. Within r of the centre an η moves by at most ρ = r·|its row|, so k is at least
the secant from the centre's η to η + ρ. With those secants in K₀, K₀ ≼ K ≼ I, and the radius is
multiplied by 1 − the least eigenvalue of K₀.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.ball.spectrum import Spectrum
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.likelihood import SHORTEST
from perfsamp.models.regression.posterior.tall import gram_root, lengths

ROUNDING = 1e-11  # A generous bound on the error in a, as a share of 1 + |a|.


class AlbertChib:
    """A state y is root·v, and v is shape·y, for the posterior's coordinates v."""

    def __init__(self, posterior: LogConcavePosterior) -> None:
        likelihood = posterior.likelihood
        self.root = gram_root(likelihood.x, likelihood.weight, posterior.prior_root)
        self.shape: Floats = np.asarray(np.linalg.inv(self.root), float)
        self.rows, self.eta = (self.shape.T @ likelihood.x.T).T, likelihood.eta  # stored by columns
        self.lengths = lengths(likelihood.x, self.shape)
        prior_root = posterior.prior_root @ self.shape
        self.precision, self.pull = prior_root.T @ prior_root, posterior.prior_misfit @ prior_root
        self.spectrum = Spectrum(self.rows, self.precision, hessian=self.shape.T @ self.shape)
        # A row stands for so many observations, each with a latent value of its own.
        self.repeats = likelihood.weight.astype(np.intp)
        self.observations = int(self.repeats.sum())
        self.firsts = np.cumsum(self.repeats) - self.repeats

    def means(self, states: Floats, radius: float, rng: Generator) -> tuple[Floats, float]:
        """Of each state's next distribution, and the radius that the ball about the first state
        becomes.
        """
        reach = np.maximum(radius * self.lengths, SHORTEST)
        eta = self.eta + states @ self.rows.T
        residuals = self._residuals(np.vstack([eta, eta[0] + reach]), rng)
        centre, edge = residuals[0], residuals[-1]
        errors = 2 * ROUNDING * (np.abs(centre) + 40 * self.repeats)  # No a is above 38.
        secants = np.maximum(edge - centre - errors, 0.0) / reach
        radius *= 1 - self.spectrum.least(secants) + ROUNDING
        radius += math.sqrt(errors @ (errors / self.repeats))
        return states - residuals[:-1] @ self.rows - states @ self.precision - self.pull, radius

    def _residuals(self, eta: Floats, rng: Generator) -> Floats:
        """Return the sum of a(η) over each row's observations. Logs keep both tails accurate."""
        logs, merged = special.log_ndtr(eta), self.observations > len(self.repeats)
        if merged:
            logs = np.repeat(logs, self.repeats, axis=1)
        logs -= rng.standard_exponential(self.observations) + 1e-300
        residuals: Floats = special.ndtri_exp(logs, out=logs)
        return np.add.reduceat(residuals, self.firsts, axis=1) if merged else residuals
