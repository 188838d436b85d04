"""A log-concave posterior whose likelihood is no sum of losses of one linear predictor each.

The likelihood gives its values, gradients and Hessian. As in density.py, the coordinates v put the
mode at 0 and the Hessian there at I. Any such coordinates give exact draws.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior import improper
from perfsamp.models.regression.posterior.conflict import conflict_notes
from perfsamp.models.regression.posterior.mode import CLOSE, MOST_STEPS
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem

TILE = 1 << 16  # rows × points at a time
NO_CURVATURE = 1e-11  # for each row, in a direction that the data say nothing of
PATIENCE = 60  # Newton steps, after which a likelihood that still rises is taken to have no maximum


class GeneralLikelihood(ABC):
    """exp(constant − value(z)), for a convex value. A column of data has about the size 1 in z."""

    to_beta: Floats  # β = to_beta·z, a triangular matrix
    start: Floats  # a z at which the value is finite
    constant: float
    rows: int
    nanoseconds: float  # roughly, of one value
    separable: str  # what a direction may separate, for a refusal

    @abstractmethod
    def values(self, points: Floats) -> Floats:
        """Return the value at each row of `points`. Outside the support it is infinite."""

    @abstractmethod
    def tangents(self, points: Floats) -> Tangents: ...

    @abstractmethod
    def hessian(self, z: Floats) -> Floats: ...

    @abstractmethod
    def farthest_move(self, step: Floats) -> float:
        """Return the most that a step in z changes any linear predictor."""

    def collinearity(self, found: str, names: tuple[str, ...]) -> str:
        return improper.collinearity(found, names)


class _Iterate(NamedTuple):
    z: Floats
    hessian: Floats
    step: Floats  # Newton's
    distance: float  # the step's length, in the Hessian's norm


def _newton(
    likelihood: GeneralLikelihood, prior: JointNormalPrior, z: Floats, basis: Floats
) -> Iterator[_Iterate]:
    """Yield ever lower points, moving along the rows of `basis`, until rounding allows no more."""

    def height(z: Floats) -> float:
        return float(likelihood.values(z[None])[0] + prior.penalty(z))

    while True:
        gradient = likelihood.tangents(z[None]).gradients[0] + prior.gradient(z)
        hessian = likelihood.hessian(z) + prior.root.T @ prior.root
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(basis @ hessian @ basis.T)) @ basis
        except np.linalg.LinAlgError:
            return
        step, distance = -(inverse @ gradient) @ inverse, np.linalg.norm(inverse @ gradient)
        yield _Iterate(z, hessian, step, float(distance))
        # Where the step is short the quadratic holds, and rounding may hide the gain.
        length, here = 1.0, height(z)
        is_short = distance < 0.01 and likelihood.farthest_move(step) < 0.01
        while not (is_short or height(z + length * step) < here - 1e-4 * length * distance**2):
            if (length := length / 4) < 1e-20:
                return
        z = z + length * step


class GeneralPosterior:
    """Raises InputError if there is no posterior."""

    @steady()
    def __init__(
        self, problem: Problem, likelihood: GeneralLikelihood, prior: JointNormalPrior
    ) -> None:
        self.names, self.source, self.priors = problem.names, problem.source, problem.priors
        self.size, self.proper_prior = len(self.names), not self.priors.flat.any()
        self.likelihood, self.prior, self.intercept = likelihood, prior, problem.intercept
        self.nanoseconds = likelihood.nanoseconds
        stage("Finding the mode")
        if not (np.isfinite(likelihood.to_beta).all() and np.isfinite(prior.root).all()):
            raise self.beyond_floats()
        every, roots = np.eye(self.size), prior.root / np.linalg.norm(prior.root, axis=1)[:, None]
        flat = np.linalg.svd(roots)[2][len(roots) :] if len(roots) else every
        if not self.proper_prior and (found := self._unbounded(likelihood.start, flat)):
            raise improper.no_posterior(self.source, self.names, self.priors, found)
        mode = None
        for mode in islice(_newton(likelihood, prior, likelihood.start, every), MOST_STEPS):
            if mode.distance < CLOSE:
                break
        if mode is None or not mode.distance < 0.1:
            raise self.beyond_floats()
        found = self._unbounded(mode.z, every) if len(roots) else None
        self.notes = (f"{found} {improper.ON_THE_PRIOR}",) if found else ()
        self._move_to(mode)

    def _unbounded(self, z: Floats, basis: Floats) -> str | None:
        """Describe a direction among `basis` in which the likelihood never falls, if one is seen.

        This only names a cause. What proves a posterior proper is the mass of its envelope.
        """
        likelihood, to_beta = self.likelihood, self.likelihood.to_beta
        if not np.isfinite(hessian := likelihood.hessian(likelihood.start)).all():
            raise self.beyond_floats()
        values, vectors = np.linalg.eigh(basis @ hessian @ basis.T)
        if (still := values < NO_CURVATURE * likelihood.rows).any():
            found = improper.columns_of(vectors.T[still] @ basis, to_beta, self.names)
            return likelihood.collinearity(found, self.names)
        step = None
        for point in islice(_newton(likelihood, JointNormalPrior.flat(len(z)), z, basis), PATIENCE):
            if likelihood.farthest_move(step := point.step) < 0.01:
                return None
            if point.distance < 1e-3:
                break
        if step is None:
            return None
        step = np.where(np.abs(step) < 0.01 * np.abs(step).max(), 0.0, step)
        found = improper.columns_of(step, to_beta, self.names, aside=self.intercept)
        return improper.SEPARATED.format(likelihood.separable, found)

    def _move_to(self, mode: _Iterate) -> None:
        """z = centre + to_z·v."""
        likelihood, self.centre = self.likelihood, mode.z
        self.to_z: Floats = np.linalg.inv(np.linalg.cholesky(mode.hessian, upper=True))
        self.mode, self.to_beta = likelihood.to_beta @ mode.z, likelihood.to_beta @ self.to_z
        self.prior_root: Floats = self.prior.root @ self.to_z
        self.precision: Floats = self.prior_root.T @ self.prior_root
        self.height = float(likelihood.values(mode.z[None])[0] + self.prior.penalty(mode.z))
        tangent = self.tangents(np.zeros((1, self.size)))
        self.gradient: Floats = tangent.gradients[0]
        self.gradient_error = float(np.max(tangent.gradient_errors))
        self.log_scale_error = float(np.max(tangent.value_errors))
        # Far out, where the error in `rise` grows past this, the bounds leave a share.
        self.rounding = 1e-9 + 10 * self.log_scale_error
        volume = np.log(np.abs(likelihood.to_beta.diagonal() * self.to_z.diagonal())).sum()
        # The evidence is exp(log_scale)·∫ exp(−rise(v)) dv.
        self.log_scale = float(likelihood.constant + self.prior.log_height - self.height + volume)
        if not (self.rounding < 2 and np.isfinite(self.log_scale)):
            raise self.beyond_floats()

    def _tiles(self, points: Floats) -> Iterator[Floats]:
        """Yield the points as z, a few at a time."""
        z, width = self.centre + points @ self.to_z.T, max(TILE // self.likelihood.rows // 2 * 2, 1)
        return (z[first : first + width] for first in range(0, len(z), width))

    def rise(self, points: Floats) -> Floats:
        """Return U(v) − U(0) for each row of `points`."""
        tiles = (self.likelihood.values(z) + self.prior.penalty(z) for z in self._tiles(points))
        rises: Floats = np.concatenate([[], *tiles]) - self.height
        return rises

    def tangents(self, points: Floats) -> Tangents:
        parts = []
        for z in self._tiles(points):
            values, gradients, value_errors, errors = self.likelihood.tangents(z)
            penalties, pulls = self.prior.penalty(z), self.prior.gradient(z)
            value_errors = value_errors + 1e-12 * (1 + penalties)
            errors = errors + 1e-12 * np.abs(pulls).sum(axis=1)
            parts.append((values + penalties, gradients + pulls, value_errors, errors))
        values, gradients, value_errors, errors = map(np.concatenate, zip(*parts, strict=True))
        errors *= np.linalg.norm(self.to_z)
        return Tangents(values - self.height, gradients @ self.to_z, value_errors, errors)

    def coefficients(self, points: Floats) -> Floats:
        """Return each row of `points` as β, in the data's units."""
        coefficients: Floats = self.mode + points @ self.to_beta.T
        return coefficients

    def conflicts(self, pooled: bool = False) -> tuple[str, ...]:
        """Return a notice if a default prior conflicts with the data."""
        prior = JointNormalPrior(self.prior_root, -self.prior.residuals(self.centre))
        return conflict_notes(self.priors, self.names, prior, self.mode, self.to_beta, pooled)

    def beyond_floats(self) -> InputError:
        return improper.beyond_floats(self.source)
