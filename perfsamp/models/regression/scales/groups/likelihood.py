"""What a family declares in order to take group terms.

Its likelihood is a set of rows, each with one predictor that is linear in the coordinates z, to
which its groups' effects are added. A row of data may be several of these. Any other terms are
convex losses that no effect moves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Scale
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.models.regression.posterior.likelihood import ROUNDING, SLOPE_ROUNDING, Likelihood
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.posterior.tall import gram
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows, LevelLoss


class ShapeModel(Protocol):
    """The model without its groups, in a family that has a shape."""

    scales: tuple[Scale, ...]
    usual_shape: float  # roughly, of the model with its groups

    def on_rows(self, shapes: Floats, log_shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Say how each shape enters the rows that take group effects.

        Return the shift of η, the factors on each row's rest and on its y, and the log of the
        factor that is left over.
        """

    def rounding(self, lows: tuple[float, ...]) -> float: ...


class UngroupedTerms(NamedTuple):
    """Σ weight·loss(x·z + offset), as of an ordinal model's gaps. It may be infinite."""

    loss: Loss
    x: Floats
    offset: Floats
    weight: Floats

    def value(self, z: Floats) -> Floats:
        """Return the sum at one point, or at each row of `z`."""
        return np.asarray(self.loss.value(z @ self.x.T + self.offset) @ self.weight)

    def tangents(self, z: Floats, to_z: Floats) -> Tangents:
        """Return the sum at each row of `z`, and its gradient in v, where z moves by to_z·v."""
        values, x = self.value(z), self.x @ to_z
        slopes = self.loss.slope(z @ self.x.T + self.offset) * self.weight
        errors = SLOPE_ROUNDING * np.abs(slopes) @ np.linalg.norm(x, axis=1)
        return Tangents(values, slopes @ x, ROUNDING * np.abs(values), errors)

    def about(self, z: Floats, to_z: Floats) -> Likelihood:
        return Likelihood(self.loss, self.x @ to_z, self.x @ z + self.offset, self.weight)

    def hessian(self, z: Floats, to_z: Floats) -> Floats:
        terms = self.about(z, to_z)
        return gram(terms.x, terms.weight * terms.curvature)


@dataclass(frozen=True, eq=False)
class GroupedLikelihood:
    level_loss: LevelLoss
    rows: GroupedRows
    prior: JointNormalPrior  # of z
    constant: float  # of the likelihood and of the prior's density in z
    to_beta: Floats  # The first columns of a draw are to_beta·z.
    start: Floats  # a z near the mode without the groups
    ungrouped: UngroupedTerms | None = None
    shaped: ShapeModel | None = None
    # From draws of to_beta·z, any shape, the sds and the effects, to the family's own columns.
    finish: Callable[[Floats], Floats] | None = None
    sign: float = 1.0  # with which an effect in the family's linear predictor enters the rows

    @classmethod
    def of(
        cls, level_loss: LevelLoss, rows: GroupedRows, standard: StandardRows, start: Floats
    ) -> Self:
        """Take the prior and the coordinates from the model's standard form without its groups."""
        constant = standard.constant + float(np.log(np.abs(standard.to_beta.diagonal())).sum())
        return cls(level_loss, rows, standard.prior, constant, standard.to_beta, start)


def data_rows(problem: Problem, rest: Floats, to_beta: Floats) -> GroupedRows:
    """Return one row for each of the data's, with β = to_beta·z.

    The columns are measured from the first row, so that one far from 0 keeps its digits.
    """
    x = (problem.x - problem.x[0]) @ to_beta + problem.x[0] @ to_beta
    offset = np.zeros(len(x)) if problem.offset is None else problem.offset
    return GroupedRows(x, offset, problem.y, rest, np.arange(len(x)))
