"""A family declares all that differs from one regression to another. Nothing else asks which it is.

From what it declares, `samplers.py` picks the sampler. A `LogConcaveFamily` declares its losses, a
`ShapeFamily` its losses at each shape, and a `NormalFamily` needs neither.

In the methods that follow a fit, `eta` is the linear predictor, offset included, with a row for
each draw and a column for each row of data. `auxiliary` has a row for each draw too, and a column
for each auxiliary parameter.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.models.regression.design.response import ResponseType
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.envelope.sampler import RegressionSampler
from perfsamp.models.regression.families.links import Link
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.loss import Losses
from perfsamp.models.regression.posterior.prior_config import Units
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import SHAPE
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood, data_rows
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss

if TYPE_CHECKING:
    from perfsamp.models.regression.scales.shapes import Shaped

Posterior = LogConcavePosterior | GeneralPosterior


class Family(ABC):
    name: str
    response: ResponseType
    link: Link
    level_loss: LevelLoss | None = None  # the loss of a group's rows, if it takes group intercepts
    most_terms = 3  # of groups, if it has a `level_loss`
    takes_slope = False  # whether one of them may be a slope
    ratio: str | None = None  # what exp(β) is called, as a key of the JSON
    proportional_hazards = False  # whether exp(−β/σ) is a hazard ratio
    plain_priors = "normal"  # those that its samplers take with no correction
    latent_normal = False  # whether the ball of the coupling method serves it

    def takes_weights(self, design: Design) -> bool:
        """Say whether its sampler counts a row by its weight. If not, the rows are written out."""
        return False

    @property
    def title(self) -> str:
        return self.name.title()

    def units(self, design: Design, source: str) -> Units:
        return Units()

    def predictors(self, design: Design) -> tuple[str, ...]:
        """Return what ends the coefficients' names, for each linear predictor."""
        return ("",)

    def coefficients(self, design: Design, names: Sequence[str] | None = None) -> tuple[str, ...]:
        """Name the coefficients of all the design's columns, or of some."""
        names = design.names if names is None else names
        return tuple(name + ending for ending in self.predictors(design) for name in names)

    def expanded(self, problem: Problem) -> Problem:
        """Return the problem as its losses see it, which may have several rows for one of data."""
        return problem

    def scales(self, design: Design | Problem) -> tuple[str, ...]:
        """Name the auxiliary parameters that are keys of `scale_priors`."""
        return ()

    def auxiliary(self, design: Design | Problem) -> tuple[str, ...]:
        """Name the auxiliary parameters, which follow the coefficients in a draw."""
        return self.scales(design)

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        """Return the expected response of one trial, or each category's on a last axis."""
        return self.link.inverse(eta)

    def mean_derivative(self, eta: Floats, auxiliary: Floats) -> Floats:
        """Return the derivative of the mean with respect to η."""
        return self.link.derivative(eta)

    def mean_slope(self, eta: Floats, auxiliary: Floats, change: Floats) -> Floats:
        """Return the rate at which the mean changes, as η changes at the rate `change`."""
        slope: Floats = (self.mean_derivative(eta, auxiliary).T * change.T).T
        return slope

    @abstractmethod
    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        """Draw a new response for each entry of eta, coded as a design's is."""

    @abstractmethod
    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        """Return the log likelihood of `rows.y` for each entry of eta, with every constant."""


class NormalFamily(Family):
    """The errors are normal, so that the coefficients and any group effects integrate out."""

    def takes_weights(self, design: Design) -> bool:
        return True


class LogConcaveFamily(Family):
    """The likelihood is log-concave in the coefficients and the auxiliary parameters together."""

    weighs_rows = False  # whether its posterior with no groups heeds `Problem.weights`

    def in_support(self, problem: Problem, draws: Floats) -> Any:
        """Say which draws to keep, where the losses alone do not keep to the support."""
        return slice(None)

    def losses(self, rows: RowData) -> Losses:
        """Return the log likelihood as convex losses of η. Or else override `posterior`."""
        raise NotImplementedError

    def rows(self, problem: Problem) -> StandardRows:
        losses = self.losses(problem)
        if problem.weights is not None:  # Each binary digit of the weights adds its rows' constant.
            weights = problem.weights.astype(np.int64)
            digits = [1 << place for place in range(int(weights.max()).bit_length())]
            parts = (RowData(**problem.arrays(np.flatnonzero(weights & digit))) for digit in digits)
            constant = np.dot(digits, [self.losses(part).constant for part in parts])
            losses = losses._replace(constant=float(constant))
        return standard_rows(problem, losses)

    def takes_weights(self, design: Design) -> bool:
        return self.weighs_rows and not design.groups

    def grouped(self, problem: Problem, start: Floats) -> GroupedLikelihood:
        """Return the likelihood as group effects enter it. `start` is the posterior's centre."""
        assert self.level_loss
        standard = self.rows(problem)
        rows = data_rows(problem, self.level_loss.rest(problem), standard.to_beta)
        return GroupedLikelihood.of(self.level_loss, rows, standard, start)

    @steady()
    def posterior(self, problem: Problem) -> Posterior:
        """Find the posterior without its groups. Raise InputError if there is none."""
        return LogConcavePosterior(problem, self.rows(problem), keep=False)

    def radial_sampler(self, posterior: Posterior) -> Callable[[], Rejection | None]:
        """Return what builds the posterior's radial sampler, or gives None if there is none."""
        assert isinstance(posterior, LogConcavePosterior)
        return partial(RegressionSampler, posterior)


class ShapeFamily(Family):
    """The likelihood is log-concave in the coefficients at each value of a shape."""

    shape_model: Callable[[Problem], "Shaped"]
    most_terms = 1

    def scales(self, design: Design | Problem) -> tuple[str, ...]:
        return (SHAPE,)
