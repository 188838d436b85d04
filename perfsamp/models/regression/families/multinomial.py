"""The multinomial logit: P(y = k) ∝ exp(η_k), where η is 0 for the first category.

Each other category has coefficients of its own. The loss, a log of a sum of exponentials, is convex
in them all. In the methods that follow a fit, `eta` has a last axis for those categories.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.models.regression.design.response import UNORDERED
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import MAX_CELLS, MAX_COEFFICIENTS, Design
from perfsamp.models.regression.families.base import LogConcaveFamily
from perfsamp.models.regression.families.links import Link
from perfsamp.models.regression.families.logit import LogitLoss
from perfsamp.models.regression.families.poisson import PoissonLoss
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.loss import Losses, Side
from perfsamp.models.regression.posterior.priors import JointNormalPrior, Priors
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.softmax import SoftmaxPosterior
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows

ODDS_LINK = Link("baseline logit", np.exp, np.exp)  # Its inverse is the odds against the baseline.


class PairLoss(LogitLoss):
    further = ""


class ChoiceLoss(PoissonLoss):
    nanoseconds = 4.0
    further = " Each category has its own coefficients, so merging rare categories helps too."


def _with_baseline(eta: Floats) -> Floats:
    """Move the categories to the first axis, along which sums are quick, with the baseline's 0."""
    return np.concatenate([np.zeros((1, *eta.shape[:-1])), np.moveaxis(eta, -1, 0)])


def _probabilities(eta: Floats) -> Floats:
    return np.asarray(special.softmax(_with_baseline(eta), axis=0))


def _spread(x: Floats, factors: Floats) -> Floats:
    """Return each row of x times each of its factors, side by side."""
    return (factors[..., None] * x[:, None]).reshape(-1, factors.shape[-1] * x.shape[1])


class CategoryCounts:
    """The distinct rows in standard form, with their counts by category."""

    def __init__(self, problem: Problem) -> None:
        count, size = len(problem.categories), problem.x.shape[1]
        ones = np.ones(len(problem.y))
        sides = tuple(Side(ChoiceLoss(), 1.0, ones, ones * (problem.y == k)) for k in range(count))
        flat = Priors(np.zeros(size), np.full(size, np.inf))
        rows = standard_rows(replace(problem, priors=flat), Losses(sides))
        self.counts = rows.count.reshape(count, -1)
        self.x = rows.x[: self.counts.shape[1]].copy()
        self.indicators = np.eye(count)[:, 1:]
        parts = [priors.normal(rows.to_beta) for priors in problem.priors.split(count - 1)]
        roots, shifts, heights = zip(*parts, strict=True)
        self.rows = replace(
            rows,
            loss=ChoiceLoss(),
            x=self.x,
            to_beta=np.kron(np.eye(count - 1), rows.to_beta).astype(float),
            sizes=np.tile(rows.sizes, count - 1),
            prior=JointNormalPrior(linalg.block_diag(*roots), np.concatenate(shifts), sum(heights)),
            constant=sum(heights) + float(self.counts.sum()),  # The Poisson means sum to the rows.
        )

    def pairs(self) -> StandardRows:
        """Return logit rows, of each response against each other category.

        They are collinear or separated just if the model is, and their mode is near its own.
        """
        others = self.indicators.shape[1]
        chosen, source = np.repeat(np.nonzero(self.counts), others, axis=1)
        other = (chosen + 1 + np.arange(len(chosen)) % others) % (others + 1)
        x = _spread(self.x[source], self.indicators[chosen] - self.indicators[other])
        none, weight = np.zeros(len(x)), self.counts[chosen, source]
        return replace(
            self.rows, loss=PairLoss(), x=x, offset=none, weight=weight, count=none, sign=none + 1
        )

    def rows_at(self, z: Floats) -> StandardRows:
        """Return Poisson rows whose means at z are the probabilities, centred under those."""
        logs = special.log_softmax(
            _with_baseline(self.x @ z.reshape(-1, self.x.shape[1]).T), axis=0
        )
        x = _spread(self.x, self.indicators[:, None] - np.exp(logs[1:].T))
        return replace(self.rows, x=x, offset=logs.ravel() - x @ z)


class Multinomial(LogConcaveFamily):
    name, response, link, ratio = "multinomial", UNORDERED, ODDS_LINK, "odds_ratio"
    weighs_rows = True

    def predictors(self, design: Design) -> tuple[str, ...]:
        return tuple(f"|{design.about['response']}={level}" for level in design.categories[1:])

    @steady()
    def posterior(self, problem: Problem) -> LogConcavePosterior:
        size, categories = len(problem.names), len(problem.categories)
        if problem.offset is not None:
            raise InputError(
                f"{problem.source}: family multinomial takes no offset(), since each category has "
                "its own linear predictor. Write it as a plain term."
            )
        if size > (most := min(MAX_COEFFICIENTS, MAX_CELLS // (categories * len(problem.y)))):
            raise InputError(
                f"{problem.source}: family multinomial takes {most} coefficients for "
                f"{categories} categories on {len(problem.y):,} rows, and this model has {size:,}. "
                "Merge some categories, or use fewer terms."
            )
        counts = CategoryCounts(problem)
        pairs = LogConcavePosterior(problem, counts.pairs(), keep=False)
        notes, priors, start = pairs.notes, pairs.priors, pairs.centre
        del pairs  # Its rows are as large as the model's.
        posterior = SoftmaxPosterior(problem, counts.rows_at, start)
        posterior.notes, posterior.priors = notes, priors
        return posterior

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        return np.moveaxis(_probabilities(eta), 0, -1)

    def mean_slope(self, eta: Floats, auxiliary: Floats, change: Floats) -> Floats:
        probabilities = _probabilities(eta)
        changes = _with_baseline(change)
        changes = changes - (probabilities * changes).sum(axis=0)
        return np.asarray(np.moveaxis(probabilities * changes, 0, -1))

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        below = _probabilities(eta)[:-1].cumsum(axis=0)
        return np.asarray((below <= rng.random(eta.shape[:-1])).sum(axis=0), float)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        logs = special.log_softmax(_with_baseline(eta), axis=0)
        chosen: Floats = np.take_along_axis(logs, rows.y.astype(np.intp)[None, None], axis=0)[0]
        return chosen


FAMILY = Multinomial()
