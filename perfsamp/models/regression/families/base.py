"""A family has all that differs from one regression to another. Nothing else asks which it is.

In the methods that follow a fit, `eta` is the linear predictor, offset included, with a row for
each draw and a column for each row of data. `own` has a row for each draw too, and the family's own
`columns`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.response import ResponseType
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.posterior.offer import Offer
from perfsamp.models.regression.posterior.priors import Units
from perfsamp.models.regression.posterior.problem import Problem


class RowData(NamedTuple):
    """What an observation's distribution needs of its row, beside the linear predictor."""

    trials: Floats | None = None
    se: Floats | None = None


class Family(ABC):
    name: str
    response: ResponseType
    ratio: str | None = None  # what exp(β) is called, as a key of the JSON
    latent_normal = False  # whether the ball of the coupling method serves it

    @property
    def title(self) -> str:
        return self.name.title()

    def units(self, design: Design, source: str) -> Units:
        return Units()

    def scales(self, design: Design) -> tuple[str, ...]:
        """Its own keys of `scale_priors`."""
        return ()

    def columns(self, design: Design) -> tuple[str, ...]:
        """Its own columns of a draw, which follow the coefficients."""
        return self.scales(design)

    @abstractmethod
    def offer(self, problem: Problem) -> Offer:
        """Raises InputError if there is no posterior, or if no sampler serves the group terms."""

    @abstractmethod
    def mean(self, eta: Floats, own: Floats) -> Floats:
        """The expected response of one trial. With categories, a last axis has their
        probabilities.
        """

    @abstractmethod
    def slope(self, eta: Floats, own: Floats) -> Floats:
        """Of `mean`, against eta."""

    @abstractmethod
    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: RowData) -> Floats:
        """A new response for each entry of eta, coded as a design's is."""

    @abstractmethod
    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: RowData) -> Floats:
        """For each entry of eta, with every constant."""


class LogLink(Family):
    def mean(self, eta: Floats, own: Floats) -> Floats:
        return np.exp(eta)

    def slope(self, eta: Floats, own: Floats) -> Floats:
        return np.exp(eta)
