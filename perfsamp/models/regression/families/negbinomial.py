"""Counts with the mean μ and the variance μ + μ²/φ.

A row is a logit row at η − log φ, with y successes and φ failures. No term here grows with φ, so a
huge shape, as of counts that are really Poisson, loses no digits.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.core.blas import steady
from perfsamp.models.regression.design.response import COUNT
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.base import ShapeFamily
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.models.regression.families.logit import LogitLevels, LogitLoss
from perfsamp.models.regression.families.poisson import PoissonLevels, PoissonLoss, poisson_counts
from perfsamp.models.regression.posterior.likelihood import ROUNDING, TILE
from perfsamp.models.regression.posterior.loss import CountLoss, Losses, Side
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows
from perfsamp.models.regression.scales.shapes import Shape, Shaped, stirling

LOGIT = LogitLoss()


def saturated(y: Floats, shapes: Floats) -> Floats:
    """Return the log likelihood of a positive count, at μ = y."""
    logs: Floats = stirling(y + shapes) - np.log1p(y / shapes) / 2 - stirling(shapes)
    logs -= stirling(y) + np.log(2 * np.pi * y) / 2
    return logs


def ways(y: Floats, shapes: Floats) -> Floats:
    """log Γ(y + φ)/(Γ(φ)·y!), for a positive count."""
    logs: Floats = saturated(y, shapes) + y * np.log1p(shapes / y) + shapes * np.log1p(y / shapes)
    return logs


class NegativeBinomialLoss(CountLoss):
    """Of η − log φ. Its curvature is a logit row's, times y + φ."""

    nanoseconds = 8.0

    def __init__(self, y: Floats, shape: float) -> None:
        self.y, self.shape = y, shape

    def of(self, rows: slice | Ints) -> "NegativeBinomialLoss":
        return NegativeBinomialLoss(self.y[rows], self.shape)

    def value(self, eta: Floats) -> Floats:
        both = (self.y + self.shape) * np.log1p(np.exp(-np.abs(eta)))
        loss: Floats = both + np.maximum(self.shape * eta, -self.y * eta)
        return loss

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        slope, curvature, third = LOGIT.derivatives(eta)
        slope, trials = (
            self.y * slope - self.shape * LOGIT.derivatives(-eta)[0],
            self.y + self.shape,
        )
        return slope, trials * curvature, trials * third

    def flat_side(self, eta: Floats) -> Reals:
        return LOGIT.flat_side(eta)

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = LOGIT.fourth(low, high)
        return (self.y + self.shape) * least, (self.y + self.shape) * most

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        """The two parts of the slope may cancel, but not their rounding."""
        return loss + np.abs(eta) * (np.abs(slope) - 2 * self.y * LOGIT.derivatives(eta)[0])


class CountShape(Shape):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.counts, times = np.unique(problem.y[problem.y > 0], return_counts=True)
        self.times = times.astype(float)

    def summed(self, term: Callable[[Floats, Floats], Floats], shapes: Floats) -> Floats:
        """Over the positive counts, for each shape."""
        total, step = np.empty(len(shapes)), max(TILE // max(len(self.counts), 1), 1)
        for first in range(0, len(shapes), step):
            some = slice(first, first + step)
            total[some] = term(self.counts, shapes[some, None]) @ self.times
        return total

    def known(self, s: Floats) -> Floats:
        return self.summed(saturated, s**-2)

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """The deviance rises with φ, and k does too, to the limit of a Poisson count."""
        known = self.known(np.append(np.maximum(low, 1e-100), corner))
        excess: Floats = known[:-1] - known[-1]
        return excess

    def rounding(self, low: float) -> float:
        """A loss is about the lesser of y and φ, times a log."""
        lesser = np.minimum(self.counts, max(low, 1e-100) ** -2)
        return 1e-9 + ROUNDING * float(self.times @ (10 * lesser + 100))


class CountModel(Shaped):
    def __init__(self, problem: Problem) -> None:
        losses = Losses((Side(PoissonLoss(), 1.0, np.ones(len(problem.y)), problem.y),))
        with steady():
            self.rows = rows = standard_rows(problem, losses)
        self.shape, tempered = CountShape(problem), 1 + problem.y.mean()
        each = 5 + 0.1 * len(problem.names)
        self.nanoseconds = 100 + each * len(rows.x) + 20 * len(self.shape.counts)
        like = replace(rows, weight=rows.weight / tempered, count=rows.count / tempered)
        super().__init__(problem, self.shape, like)

    def rows_at(self, shape: float) -> StandardRows:
        rows = self.rows
        return replace(
            rows,
            loss=NegativeBinomialLoss(rows.count / rows.weight, shape),
            offset=rows.offset - math.log(shape),
            count=0 * rows.count,
            constant=rows.constant + float(self.height(np.array([shape]))[0]),
        )

    def misfit(self, eta: Floats, shapes: Floats, rows: slice) -> Floats:
        eta -= np.log(shapes)[:, None]
        both = np.copysign(eta, -1.0)
        np.log1p(np.exp(both, out=both), out=both)
        successes = (both - np.minimum(eta, 0.0)) @ self.rows.count[rows]
        both += np.maximum(eta, 0.0, out=eta)
        total: Floats = successes + shapes * (both @ self.rows.weight[rows])
        return total

    def height(self, shapes: Floats) -> Floats:
        return self.shape.summed(ways, shapes)

    def on_rows(self, shapes: Floats, log_shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return -log_shapes, shapes, np.ones(len(shapes)), self.height(shapes)

    def rounding(self, lows: tuple[float, ...]) -> float:
        return self.shape.rounding(lows[0])


class NegativeBinomialLevels(LogitLevels):
    """Each row has one failure, which the shape multiplies, and that may be any number."""

    rest = PoissonLevels.rest


class NegativeBinomial(ShapeFamily):
    name, response, link, ratio = "negbinomial", COUNT, LOG_LINK, "rate_ratio"
    shape_model, level_loss = CountModel, NegativeBinomialLevels()
    most_terms = 2

    @property
    def title(self) -> str:
        return "Negative binomial"

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return poisson_counts(rng, rng.gamma(auxiliary, np.exp(eta) / auxiliary))

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        y, shape = rows.y, auxiliary
        odds = eta - np.log(shape)
        heights = np.where(y > 0, ways(np.maximum(y, 1.0), shape), 0.0)
        logs: Floats = heights - y * LOGIT.value(odds) - shape * LOGIT.value(-odds)
        return logs


FAMILY = NegativeBinomial()
