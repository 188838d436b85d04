"""A regression's posterior, in coordinates v that put its mode at 0 and its Hessian there at I.

With U minus the log of likelihood × prior,

    U(v) − U(0) = gradient·v + Σ weight·D(x·v) + v′·precision·v/2,

where `likelihood` has the rows and their D. The gradient is tiny, but is not taken to be 0.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior import improper
from perfsamp.models.regression.posterior.conflict import conflict_notes
from perfsamp.models.regression.posterior.likelihood import ROUNDING, Likelihood
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.posterior.mode import CLOSE, Point, descend, first_guess, lowest
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.posterior.tall import lengths, slabs

MOST_BLUR = 0.01  # in standard deviations
EPSILON = 2.0**-53


class LogConcavePosterior:
    """Raises InputError if there is no posterior."""

    likelihood_of: Callable[[Loss, Floats, Floats, Floats], Likelihood] = Likelihood

    def __init__(
        self, problem: Problem, rows: StandardRows, start: Floats | None = None, keep: bool = True
    ) -> None:
        """The rows were made from the problem. Unless told to `keep` it, this overwrites their x.

        `start` is a z near the mode. Whoever gives one has looked for collinearity and separation.
        """
        self.names, self.intercept, self.source = problem.names, problem.intercept, problem.source
        self.priors, self.proper_prior = problem.priors, not problem.priors.flat.any()
        self.observations: float = problem.row_count
        if problem.trials is not None:
            self.observations *= np.average(problem.trials, weights=problem.weights)
        self.size, self.notes = len(problem.names), tuple[str, ...]()
        if start is None:
            stage("Finding the mode")
        with steady():
            rows = replace(rows, x=rows.x.copy()) if keep else rows
            self.loss = rows.loss
            try:
                mode = self._find_mode(rows) if start is None else self._descend(rows, start)
                self._move_to(rows, mode)
            except np.linalg.LinAlgError:
                raise self.beyond_floats() from None

    def rise(self, points: Floats) -> Floats:
        """U(v) − U(0) for each row of `points`, by a full pass over the data."""
        prior = np.square(points @ self.prior_root.T).sum(axis=1) / 2
        rise: Floats = points @ self.gradient + self.likelihood.excess(points) + prior
        return rise

    def tangents(self, points: Floats) -> Tangents:
        excess, gradients, errors = self.likelihood.tangents(points)
        pulls = points @ self.precision
        values = excess + np.einsum("ij,ij->i", points, self.gradient + pulls / 2)
        errors += 1e-12 * (1 + np.abs(points).sum(axis=1))
        return Tangents(values, gradients + pulls + self.gradient, self.rounding, errors)

    @property
    def nanoseconds(self) -> float:
        return self.likelihood.nanoseconds

    def coefficients(self, points: Floats) -> Floats:
        """Each row of `points` as β, in the data's units."""
        return self.mode + points @ self.to_beta.T

    def conflicts(self, pooled: bool = False) -> tuple[str, ...]:
        """Return a notice if a default prior conflicts with the data."""
        prior = JointNormalPrior(self.prior_root, -self.prior_misfit)
        return conflict_notes(self.priors, self.names, prior, self.mode, self.to_beta, pooled)

    def beyond_floats(self) -> InputError:
        return improper.beyond_floats(self.source)

    def _find_mode(self, rows: StandardRows) -> Point:
        if not len(rows.x):
            raise InputError(f"{self.source}: every row has 0 trials, so there are no data.")
        if not (np.isfinite(rows.to_beta).all() and np.isfinite(rows.prior.root).all()):
            raise self.beyond_floats()
        collinear = self._check_columns(rows)
        start = first_guess(rows)
        if mode := (self._descend(rows, start) if self.proper_prior else None):
            start = mode.z
        if not collinear and (nearer := improper.overlap(rows, start)) is not None:
            return mode or self._descend(rows, nearer)
        return self._descend(rows, self._check_separation(rows, start))

    def _descend(self, rows: StandardRows, start: Floats) -> Point:
        point = None
        for point in descend(rows, start):
            if point.distance < CLOSE * (1 + 1e-9 * np.sqrt(rows.count.sum())):
                break
        if point is None or not point.distance < 0.1:
            raise self.beyond_floats()
        return point

    def _check_columns(self, rows: StandardRows) -> bool:
        still = improper.collinear_directions(rows)
        if len(still):
            names = improper.columns_of(still, rows.to_beta, self.names)
            self._report(improper.collinearity(names, self.names), rows)
            # The prior must outweigh what rounding leaves of the columns in those directions.
            if np.linalg.svd(rows.prior.root @ still.T, compute_uv=False)[-1] < 1e-13:
                raise self.beyond_floats()
        return bool(len(still))

    def _check_separation(self, rows: StandardRows, start: Floats) -> Floats:
        """Also a z to go on from. One extreme row can hold Newton's method far from the mode."""
        stage("Looking for separation")
        if (direction := improper.separating_direction(rows)) is None:
            return start
        if (other := improper.overlap_of_the_rest(rows, direction)) is not None:
            return lowest(rows, start, other)
        names = improper.columns_of(direction, rows.to_beta, self.names, aside=self.intercept)
        # The data have no estimate of these that a prior could conflict with.
        moved = improper.coefficients_moved(direction, rows.to_beta)
        self.priors = replace(
            self.priors, defaults=tuple(np.setdiff1d(self.priors.defaults, moved))
        )
        self._report(improper.SEPARATED.format(rows.loss.separable, names), rows)
        return start

    def _report(self, finding: str, rows: StandardRows) -> None:
        if not self.proper_prior and improper.escapes_prior(rows):
            raise improper.no_posterior(self.source, self.names, self.priors, finding)
        self.notes += (f"{finding} {improper.ON_THE_PRIOR}",)

    def _move_to(self, rows: StandardRows, mode: Point) -> None:
        """z = mode + R⁻¹v. The rows' matrix is overwritten."""
        self.centre, self.root = mode.z, mode.root
        inverse, x = np.asarray(np.linalg.inv(mode.root), float), rows.x
        blur, log_error = _blur(rows, mode, inverse)
        if not blur < MOST_BLUR:
            raise self.beyond_floats()
        for slab in slabs(x):
            x[slab] = x[slab] @ inverse
        self.likelihood = likelihood = self.likelihood_of(rows.loss, x, mode.eta, rows.weight)
        self.prior_root: Floats = rows.prior.root @ inverse
        self.precision: Floats = self.prior_root.T @ self.prior_root
        self.prior_misfit = misfit = rows.prior.residuals(mode.z)
        residual = rows.weight * likelihood.slope - rows.count
        self.gradient: Floats = residual @ x + misfit @ self.prior_root
        self.mode: Floats = rows.to_beta @ mode.z
        self.to_beta: Floats = rows.to_beta @ inverse
        height = rows.count @ mode.eta - rows.weight @ likelihood.value - misfit @ misfit / 2
        volume = np.log(np.abs(rows.to_beta.diagonal() * inverse.diagonal())).sum()
        # The evidence is exp(log_scale)·∫ exp(−rise(v)) dv.
        self.log_scale = float(rows.constant + height + volume)
        factorials = 2e-14 * float(rows.count.sum() + rows.weight.sum())
        self.log_scale_error = factorials + log_error
        # A bound on the rounding in `rise`. Far out, where it grows, the bounds leave a share.
        moved = 100 * np.abs(likelihood.slope) * lengths(x, np.eye(self.size))
        self.rounding = 1e-9 + ROUNDING * float(rows.weight @ (likelihood.magnitude + moved + 0.1))
        if not (self.rounding < 0.1 and np.isfinite(self.log_scale)):
            raise self.beyond_floats()


def _blur(rows: StandardRows, mode: Point, inverse: Floats) -> tuple[float, float]:
    """About how far rounding in x·inverse and x·z moves the posterior in v, and its log evidence.

    Nearly collinear columns cancel in both products, and large counts magnify what is left.
    """
    slope, curvature, _ = rows.loss.derivatives(mode.eta)
    residuals, curvature = rows.weight * slope - rows.count, rows.weight * curvature
    pulls = np.sqrt(np.einsum("i,ij,ij->j", residuals**2 + curvature, rows.x, rows.x))
    terms = np.concatenate([np.abs(rows.x[slab]) @ np.abs(mode.z) for slab in slabs(rows.x)])
    errors = EPSILON * (terms + np.abs(rows.offset))  # in each η
    blur = EPSILON * np.linalg.norm(pulls[:, None] * inverse) + np.sqrt(curvature @ errors**2)
    return float(blur), float(blur + np.linalg.norm(residuals * errors))
