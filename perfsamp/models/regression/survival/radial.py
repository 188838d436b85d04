"""The radial envelope of Cox's posterior, for many rows. docs/proof-survival.md has the proof.

At the mode, a term gives its rows the probabilities p, under which x has the mean m. A step moves a
row by d = (x − m)·u more than the mean, and the term rises beyond its tangent by log(1 + y), where
y = Σ p·(e^d − 1 − d). Write φ(a) = 2(e^a − 1 − a)/a², which rises. On |u| ≤ R, with h = |x|:

1. y lies between Σ p·φ(−R·h)·φ(−R·|m|)·d²/2 and Σ p·φ(R·h)·e^(R·|m|)·d²/2.
2. The first of those is at most Y = R²·Σ p·h²/2, and up to there log(1 + y) ≥ y·log(1 + Y)/Y.

So the rise lies between two quadratic forms. The lower gives the envelope. Together they decide
most proposals with no pass over the data, just as a pass would decide them.
"""

import math
from typing import Self

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import worded
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.radial.bound import FULL, LIGHT, Bound, tuned
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.likelihood import SHORTEST
from perfsamp.models.regression.posterior.tall import lengths
from perfsamp.models.regression.survival.partial_likelihood import PartialLikelihood

BEYOND = (0.6, 0.15, 0.003)  # the shares of the proposals past each radius that has the two forms


def _log_phi(sign: int, reach: Floats) -> Floats:
    """Return log φ(sign·reach). A tiny reach is raised, which is safe, so that less cancels."""
    a = sign * np.maximum(reach, SHORTEST)
    logs: Floats = np.log(2 * (np.expm1(a) - a) / a**2)
    return logs


class RiskSetBound(Bound):
    def __init__(self, posterior: GeneralPosterior, shape: Floats) -> None:
        super().__init__(posterior, shape)
        likelihood = posterior.likelihood
        assert isinstance(likelihood, PartialLikelihood)
        self.posterior, self.likelihood = posterior, likelihood
        self.tilt += posterior.gradient_error * float(np.linalg.norm(shape))
        self.eta = likelihood.eta(posterior.centre[None])
        self.log_sums = likelihood.risk_sets.log_sums(self.eta)
        _, self.means = likelihood.first_moments(self.eta, self.log_sums)
        self.lengths = lengths(likelihood.x, posterior.to_z @ shape)[:, None]
        self.mean_lengths = lengths(self.means, posterior.to_z @ shape)[:, None]
        self.mean_squares = likelihood.means(self.eta, self.log_sums, self.lengths**2 + 1e-30)

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.posterior, shape)

    def curvature(self, radius: float) -> Floats:
        most = radius**2 * self.mean_squares / 2  # Y
        terms = _log_phi(-1, radius * self.mean_lengths) + np.log(np.log1p(most) / most)
        return self._form(_log_phi(-1, radius * self.lengths), terms, -1)

    def greatest_curvature(self, radius: float) -> Floats:
        """Return a matrix M in v, such that B ≤ v′Mv/2 wherever |u| ≤ radius."""
        return self._form(_log_phi(1, radius * self.lengths), radius * self.mean_lengths, 1)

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


class RiskSetSampler(Rejection):
    kind = "radial"

    @steady()
    def __init__(self, posterior: GeneralPosterior) -> None:
        self.posterior, self.names, self.width = posterior, posterior.names, posterior.size
        stage("Proving the envelope")
        effort = LIGHT if posterior.likelihood.rows * posterior.size > 1e5 else FULL
        self.bound = bound = tuned(RiskSetBound(posterior, np.eye(posterior.size)), effort)
        self.envelope = RadialEnvelope(bound)
        self.forms = [
            (radius, bound.curvature(radius), bound.greatest_curvature(radius))
            for radius in map(self.envelope.radius_beyond, BEYOND)
        ]
        laplace = bound.size / 2 * math.log(2 * math.pi) - self.envelope.log_mass
        count = int(np.clip(2e7 / posterior.nanoseconds, 30, 2000))
        self.proposals = run_pilot(self, count, laplace).proposals
        points, limits, _ = self.propose(np.random.default_rng(0), 2000)
        low, high = np.exp(np.minimum(self.log_density_bounds(points) - limits, 0.0))
        passes = float(np.mean(high - low)) * posterior.nanoseconds
        self.nanoseconds = self.proposals * (100 + 30 * posterior.size + passes)
        self.log_mass = self.figures()["log_mass"] if posterior.proper_prior else None
        self.log_mass_error = posterior.log_scale_error

    @property
    def trial_nanoseconds(self) -> float:
        return self.posterior.nanoseconds

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        points, radii, depths = self.envelope.propose(rng, count)
        if far:
            factors = self.envelope.end * 10 ** rng.uniform(-1, 3, count) / radii
            points, radii = points * factors, radii * factors
            depths = self.envelope.depth(radii)
        return Proposals((points.T @ self.bound.shape.T, radii), -depths)

    def log_density_bounds(self, points: PointArrays) -> Floats:
        """Return a row of lower bounds and a row of upper ones, with no pass over the data."""
        (v, radii), posterior = points, self.posterior
        low, high = np.full(len(v), -np.inf), np.full(len(v), np.inf)
        for radius, least, most in self.forms[::-1]:
            near = v[inside := radii <= radius]
            low[inside] = -np.einsum("ij,ij->i", near @ most, near) / 2 * (1 + 1e-8)
            high[inside] = -np.einsum("ij,ij->i", near @ least, near) / 2 * (1 - 1e-8)
        slack = 2 * posterior.rounding + posterior.gradient_error * np.linalg.norm(v, axis=1)
        bounds = np.array([np.fmax(low, -np.inf) - slack, np.fmin(high, np.inf) + slack])
        return np.asarray(bounds - v @ posterior.gradient)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        v, posterior = points[0], self.posterior
        if thresholds is None:
            logs = -posterior.rise(v)
        else:
            logs, high = self.log_density_bounds(points)
            unsure = (logs <= thresholds) & (thresholds < high)
            logs[unsure] = -posterior.rise(v[unsure])
        return Evaluation(logs, lambda _, places: posterior.coefficients(v[places]))

    def coordinates(self, points: PointArrays) -> Floats:
        return self.posterior.coefficients(points[0])

    def figures(self) -> dict[str, float]:
        log_mass = self.posterior.log_scale + self.envelope.log_mass
        tail = {"tail_from": self.envelope.end, "tail_rate": self.envelope.rate}
        return {"knots": len(self.bound.knots), **tail, "log_mass": log_mass}

    def advice(self) -> str:
        return (
            f"The cost grows steeply with the coefficients, here {self.width:,} for "
            f"{self.bound.likelihood.terms:,} events, and with rare levels. Use fewer terms, put a "
            f"factor in strata(), or give {worded('chain.prior')} a smaller sd."
        )
