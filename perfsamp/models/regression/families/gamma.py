"""A positive response with the mean μ and the variance μ²/φ.

With r = log(y/μ), a row's loss is φ·(e^r − 1 − r): a Poisson row with its sign turned.
"""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats, Reals
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.models.regression.design.response import POSITIVE
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import ShapeFamily
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.models.regression.families.poisson import PoissonLevels, PoissonLoss
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.posterior.loss import CountLoss, Losses, Side
from perfsamp.models.regression.posterior.mode import descend, first_guess
from perfsamp.models.regression.posterior.prior_config import Units
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows, LevelLoss
from perfsamp.models.regression.scales.shapes import Shape, Shaped, stirling

SPARE = 0.99  # of the least deviance, for rounding
EXACT = 1e-10  # Residuals under this share of the logs that made them are a perfect fit.


def saturated(shapes: Floats) -> Floats:
    """Return a row's log likelihood at μ = y, plus log y."""
    logs: Floats = np.log(shapes / (2 * np.pi)) / 2 - stirling(shapes)
    return logs


class GammaLoss(CountLoss):
    nanoseconds = 3.0

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def value(self, eta: Floats) -> Floats:
        return self.shape * (np.expm1(eta) - eta)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        curvature = self.shape * np.exp(eta)
        return self.shape * np.expm1(eta), curvature, curvature

    def flat_side(self, eta: Floats) -> Reals:
        return -1.0

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return self.shape * np.exp(low), self.shape * np.exp(high)

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        return loss + np.abs(slope) * (1 + np.abs(eta))


def least_deviance(like: StandardRows) -> float:
    """Proven at most Σ weight·(e^r − 1 − r), whatever the coefficients.

    For any ν > −1, e^r − 1 − r ≥ ν·r + ν − (1 + ν)·log(1 + ν). If weight·ν is orthogonal to the
    columns, the sum of these is the same for all coefficients. The best ν is e^r − 1 at the mode.
    """
    root = np.sqrt(like.weight)
    basis = np.linalg.qr(like.x * root[:, None])[0] / root[:, None]
    flat = replace(like, x=basis).under_flat_prior()
    eta = like.offset
    for point in islice(descend(flat, first_guess(flat)), 100):
        eta = point.eta + point.moves
        if point.short and point.distance < 1e-6 * np.abs(eta).max() + 1e-14:
            break
    dual = np.expm1(eta)
    dual -= basis @ ((like.weight * dual) @ basis)
    dual *= 0.999 / max(-dual.min(), 1.0)
    return SPARE * float(like.weight @ _under_deviance(dual, eta))


def _under_deviance(dual: Floats, r: Floats) -> Floats:
    terms: Floats = dual * r + dual - (1 + dual) * np.log1p(dual)
    return terms


def deviance_within(problem: Problem) -> float:
    """Return the same bound, whatever each group's intercept is too.

    The residuals of least squares within the groups are orthogonal to the columns and to the
    groups' indicators, so any multiple of them is a ν.
    """
    codes = problem.groups[0].codes
    both = np.column_stack([np.log(problem.y) - _offset(problem), problem.x])
    both -= both[np.unique(codes, return_index=True)[1][codes]]  # A constant becomes exactly 0.
    both -= np.column_stack([np.bincount(codes, each) / np.bincount(codes) for each in both.T])[
        codes
    ]
    x = both[:, 1:] / np.maximum(np.linalg.norm(both[:, 1:], axis=0), 1e-300)
    r = both[:, 0] - x @ np.linalg.lstsq(x, both[:, 0])[0]
    most = 0.999 / max(-r.min(), 1.0)
    return SPARE * max(float(_under_deviance(most * share * r, r).sum()) for share in (0.5, 0.8, 1))


class GammaShape(Shape):
    def __init__(self, problem: Problem, deviance: float) -> None:
        super().__init__(problem)
        self.deviance, self.log_y = deviance, float(np.log(problem.y).sum())

    def known(self, s: Floats) -> Floats:
        return self.positive * saturated(s**-2) - self.log_y

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """Past the corner φ·k′ is at most `slope`, and the losses grow by `deviance` or more."""
        first = corner**-2
        slope = self.positive * min(0.5 + 1 / (12 * first), 1.0)
        best = np.clip(math.sqrt(self.deviance / slope), low, high) ** -2
        excess: Floats = slope * np.log(best / first) - (best - first) * self.deviance
        return excess


class GammaModel(Shaped):
    def __init__(self, problem: Problem) -> None:
        ones, offset = np.ones(len(problem.y)), _offset(problem) - np.log(problem.y)
        losses = Losses((Side(PoissonLoss(), -1.0, ones, ones),))
        with steady(), np.errstate(all="ignore"):
            like = standard_rows(replace(problem, offset=offset), losses)
            deviance = deviance_within(problem) if problem.groups else least_deviance(like)
        self.size = 1 + float(np.abs(np.log(problem.y)).max() + np.abs(offset).max())  # of a log
        if problem.groups and deviance < len(ones) * EXACT * self.size:
            raise InputError(
                f"{problem.source}: the formula and its groups fit every response, as with a level "
                "for each row, so nothing bounds the shape.",
                "Take the group term out: the shape already allows for variation among rows.",
            )
        if deviance < len(ones) * (EXACT * self.size) ** 2:
            raise InputError(
                f"{problem.source}: the formula fits every response exactly, or has a coefficient "
                "for every row, so nothing bounds the shape. Take a term out of the formula."
            )
        self.rows, self.shape = replace(like, count=0 * like.count), GammaShape(problem, deviance)
        self.usual_shape = len(ones) / (2 * deviance)
        self.nanoseconds = 50 + len(like.x) * (3 + 0.1 * len(problem.names))
        super().__init__(problem, self.shape, like)

    def rows_at(self, shape: float) -> StandardRows:
        constant = self.rows.constant + float(self.height(np.array([shape]))[0])
        return replace(self.rows, loss=GammaLoss(shape), constant=constant)

    def misfit(self, eta: Floats, shapes: Floats, rows: slice) -> Floats:
        losses = np.expm1(eta)
        losses -= eta
        total: Floats = shapes * (losses @ self.rows.weight[rows])
        return total

    def height(self, shapes: Floats) -> Floats:
        return self.shape.known(shapes**-0.5)

    def on_rows(self, shapes: Floats, log_shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return 0 * shapes, shapes, shapes, self.height(shapes) + shapes * len(self.problem.y)

    def grouped(self, level_loss: LevelLoss) -> GroupedLikelihood:
        """A row is a Poisson count of φ with the mean φ·e^r, and an intercept lowers r."""
        likelihood = super().grouped(level_loss)
        x, offset, y, ones, source = likelihood.rows
        rows = GroupedRows(-x, np.log(y) - offset, ones, ones, source)
        return replace(likelihood, rows=rows, sign=-1.0)

    def rounding(self, lows: tuple[float, ...]) -> float:
        """Each r is out by a share of `size`. In the first cell, SPARE covers what grows with φ."""
        shape, rows = (lows[0] or self.shape.start) ** -2, self.shape.positive
        slopes = shape * min(math.sqrt(2 * rows * self.shape.deviance), 2 * rows)
        slopes += math.sqrt(shape * rows)
        return 1e-9 + ROUNDING * (self.size * (slopes + rows) + 100 * rows)


def _offset(rows: RowData) -> Floats:
    return np.zeros(len(rows.y)) if rows.offset is None else rows.offset


class Gamma(ShapeFamily):
    name, response, link, ratio = "gamma", POSITIVE, LOG_LINK, "mean_ratio"
    shape_model, level_loss = GammaModel, PoissonLevels()

    def units(self, design: Design, source: str) -> Units:
        total = special.logsumexp(np.log(design.y) - _offset(design))
        return Units(float(total) - math.log(len(design.y)))

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return rng.gamma(auxiliary, np.exp(eta) / auxiliary)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        log_y, shape = np.log(rows.y), auxiliary
        residuals = log_y - eta
        logs: Floats = saturated(shape) - log_y - shape * (np.expm1(residuals) - residuals)
        return logs


FAMILY = Gamma()
