"""A regression with a shape φ, which is the θ of the scale s = 1/√φ.

Its log likelihood is k(φ), the saturated model's, less half a deviance. That is positive, concave
in φ and rises with it. So the corner at infinity, where φ is 0, is the coefficients' prior.
"""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from perfsamp.core.arrays import Floats, Reals
from perfsamp.core.blas import steady
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.corners.model import Corner, Scale, Scaled, prior_corner
from perfsamp.methods.rejection.protocol import USUAL_DRAWS
from perfsamp.methods.rejection.radial.bound import Bound, tuned
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.models.regression.envelope.radial import RadialBound, effort_for
from perfsamp.models.regression.envelope.shortcut import WIDEST
from perfsamp.models.regression.envelope.skew import SkewBound
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.likelihood import TILE
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import SHAPE, ScalePrior
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood, data_rows
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss

# Where s is truncated, if the coefficients' prior is flat and cannot be a corner. With groups the
# bound is nearer, as their integrals prove no curvature further out.
UPPER, GROUPED_UPPER = 1000.0, 10.0
HEAVY_CORNERS = 10  # about so many share the draws
_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def stirling(x: Reals) -> Floats:
    """log Γ(x) less (x − 1/2)·log x − x + log(2π)/2, to within 1e-14."""
    x = np.atleast_1d(x)
    inverse = 1 / np.maximum(x, 10.0)
    square, rest = inverse * inverse, np.full(x.shape, _SERIES[0])
    for term in _SERIES[1:]:
        rest *= square
        rest += term
    rest *= inverse
    few = x[small := x < 10]
    rest[small] = gammaln(few) - (few - 0.5) * np.log(few) + few - math.log(2 * math.pi) / 2
    return rest


class Shape(Scale):
    name = SHAPE
    prior: ScalePrior

    def __init__(self, problem: Problem) -> None:
        self.prior, self.start = problem.priors.scales[SHAPE], 0.5
        flat = int(problem.priors.flat.sum())
        self.upper = math.inf if not flat else GROUPED_UPPER if problem.groups else UPPER
        self.positive = int(np.count_nonzero(problem.y))
        # Near φ = 0 the likelihood is as φ^positive, and a free coefficient ranges over 1/φ.
        spread = len(problem.groups) + flat
        light = self.prior.distribution in ("exponential", "half-normal")
        if self.positive <= spread and not (light or problem.priors.proper):
            raise InputError(
                f"{problem.source}: only {self.positive} responses are above 0, too few to show "
                f"that there is a posterior under these priors. Leave {worded('chain.prior')} and "
                f"{worded('chain.scale_priors')} out, for the defaults."
            )

    def shown(self, s: Floats) -> Floats:
        return s**-2

    def beyond(self, s: float) -> tuple[float, float]:
        """Each response above 0 adds at least 1 − φ·log(1 + 1/φ) to φ·k′, and more as φ falls."""
        slope = 1 - math.log1p(s * s) / (s * s) if s > 1e-3 else 0.0
        return float(self.known(np.array([s]))[0]), 2 * self.positive * slope


class Shaped(Scaled):
    """Raises InputError if there is no posterior."""

    rows: StandardRows  # in whose coordinates z is
    usual_shape = 1.0  # roughly, of the model with its groups
    kind = "auto"

    def __init__(self, problem: Problem, shape: Shape, like: StandardRows) -> None:
        """`like` are Poisson rows that are collinear or separated just if these are."""
        self.problem, self.scales = problem, (shape,)
        self.source, self.proper = problem.source, problem.priors.proper
        self.width = len(problem.names) + 1
        self.log_volume = float(np.log(np.abs(like.to_beta.diagonal())).sum())  # of z, in β
        first = LogConcavePosterior(problem, like)
        self.notes, self.guess = first.notes, first.centre
        with steady(), np.errstate(all="ignore"):
            self._settle(shape)

    @abstractmethod
    def rows_at(self, shape: float) -> StandardRows:
        """Their constant has `rows.constant` in it."""

    @abstractmethod
    def misfit(self, eta: Floats, shapes: Floats, rows: slice) -> Floats:
        """The losses of those `rows`, summed for each row of `eta`, which may be overwritten."""

    @abstractmethod
    def height(self, shapes: Floats) -> Floats:
        """Return the log likelihood, were every loss 0."""

    @abstractmethod
    def on_rows(self, shapes: Floats, log_shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Say how each shape enters the rows that take group effects, as `ShapeModel` asks."""

    def grouped(self, level_loss: LevelLoss) -> GroupedLikelihood:
        rows = data_rows(self.problem, level_loss.rest(self.problem), self.rows.to_beta)
        return replace(GroupedLikelihood.of(level_loss, rows, self.rows, self.guess), shaped=self)

    def _settle(self, shape: Shape) -> None:
        """Find a start, by turns in the scale and in the coefficients."""
        for _ in range(8):
            s = np.minimum(shape.start * 2.0 ** np.arange(-6, 7), shape.upper / 4)
            logs = self.log_density(s[:, None], np.tile(self.guess, (len(s), 1)))
            logs = np.nan_to_num(logs + shape.prior.log_density(s) + np.log(s), nan=-np.inf)
            if (best := float(s[logs.argmax()])) == shape.start:
                return
            shape.start = best
            self.guess = LogConcavePosterior(
                self.problem, self.rows_at(best**-2), self.guess
            ).centre

    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        if near and s[0] == math.inf:
            return prior_corner(self.rows.prior.root, self.rows.prior.shift)
        start = near.centre if near else self.guess
        posterior = LogConcavePosterior(self.problem, self.rows_at(s[0] ** -2), start)
        to_z = np.asarray(np.linalg.inv(posterior.root), float)
        log_height = posterior.log_scale - float(np.log(np.abs(to_z.diagonal())).sum())
        return Corner(RadialBound(posterior, np.eye(len(to_z))), posterior.centre, to_z, log_height)

    def sharpened(self, bound: RadialBound) -> Bound | PlaneDesign:
        """Each heavy corner takes the cheaper kind. The far-out ones keep their radial bounds."""
        bound = _sharpest(bound)
        if self.kind == "radial":
            return bound
        design = PlaneDesign(bound.posterior, USUAL_DRAWS / HEAVY_CORNERS)
        radial = math.exp(min(bound.log_proposals(), 600)) * design.proposal_nanoseconds
        if design.outruns(radial) and (design := design.tuned()).log_mass() < bound.log_mass():
            self.kind = "planes"
            return design
        return bound

    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        rows, shapes = self.rows, s[:, 0] ** -2
        logs: Floats = self.height(shapes) - rows.prior.penalty(z)
        tall = min(len(rows.x), max(TILE // max(len(z), 1), 512))
        for start in range(0, len(rows.x), tall):
            part = slice(start, start + tall)
            for first in range(0, len(z), TILE // tall):
                some = slice(first, first + TILE // tall)
                eta = z[some] @ rows.x[part].T
                eta += rows.offset[part]
                logs[some] -= self.misfit(eta, shapes[some], part)
        return logs + (rows.constant + self.log_volume)

    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        return np.hstack([z @ self.rows.to_beta.T, s**-2])

    def advice(self) -> str:
        return (
            f"The cost grows steeply with the coefficients, here {len(self.guess):,} for "
            f"{len(self.problem.y):,} observations, and with rare levels or a small shape. Use "
            f"fewer terms, merge rare levels, or give {worded('chain.prior')} a smaller sd."
        )


def _sharpest(bound: RadialBound) -> RadialBound:
    bound = tuned(bound, effort := effort_for(bound.posterior))
    if not (0.3 < bound.log_proposals() < 45 and bound.size <= WIDEST):
        return bound
    return min(bound, tuned(SkewBound.beside(bound), effort), key=Bound.log_mass)
