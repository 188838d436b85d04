"""Rejection from the radial envelope of a `GeneralPosterior`.

Its bound gives a quadratic form that lies below the rise within any radius, and may give one that
lies above. The lower makes the envelope. Together they decide many proposals with no pass over the
data, just as a pass would decide them.
"""

import math
from typing import Self

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.radial.bound import FULL, LIGHT, Bound, tuned
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.likelihood import SHORTEST

BEYOND = (0.6, 0.15, 0.003)  # the shares of the proposals past each radius that has the two forms


def log_phi(sign: int, reach: Floats) -> Floats:
    """Return log φ(sign·reach), where φ(a) = 2(e^a − 1 − a)/a² is the mean of e^(a·s).

    There s has the density 2(1 − s), by which a curvature along a step makes the rise beyond the
    tangent. A tiny reach is raised, which is safe, so that less cancels.
    """
    a = sign * np.clip(np.nan_to_num(reach, nan=np.inf), SHORTEST, 1e100)
    logs: Floats = np.log(2 * (np.expm1(a) - a) / a**2)
    return logs


class FormBound(Bound):
    def __init__(self, posterior: GeneralPosterior, shape: Floats) -> None:
        super().__init__(posterior, shape)
        self.posterior = posterior
        self.tilt += posterior.gradient_error * float(np.linalg.norm(shape))

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.posterior, shape)

    def greatest_curvature(self, radius: float) -> Floats:
        """Return a matrix M in v, such that B ≤ v′Mv/2 wherever |u| ≤ radius."""
        return np.full((self.size, self.size), np.nan)  # None is known.


class FormSampler(Rejection):
    kind = "radial"

    @steady()
    def __init__(self, posterior: GeneralPosterior, bound_of: type[FormBound]) -> None:
        self.posterior, self.names, self.width = posterior, posterior.names, posterior.size
        stage("Proving the envelope")
        effort = LIGHT if posterior.likelihood.rows * posterior.size > 1e5 else FULL
        self.bound = bound = tuned(bound_of(posterior, np.eye(posterior.size)), effort)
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
            f"{self.posterior.likelihood.rows:,} rows, and with few events or rare levels. Use "
            f"fewer terms, merge rare levels, or give {worded('chain.prior')} a smaller sd."
        )


def form_sampler(posterior: GeneralPosterior, bound_of: type[FormBound]) -> FormSampler | None:
    """Return None if the allowance for rounding leaves no bound, as beside a gross outlier."""
    try:
        return FormSampler(posterior, bound_of)
    except InputError:
        return None
