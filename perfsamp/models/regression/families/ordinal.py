"""The cumulative logit: P(y ≤ k) = F(cut_k − η), for the logistic F.

As F(s) − F(t) = F(s)·F(−t)·(1 − e^(t−s)), a row is a logit success at the cut above it, a failure
at the cut below, and a term in the gap between those cuts. That term's loss, −log(1 − e^−gap), is
convex, and infinite from 0 down. With q = 1/(e^gap − 1) its curvature is c = q(1 + q), which falls,
and l⁗ = c(1 + 6c). So the posterior is log-concave in the coefficients and the cuts together.

A category with no rows has no such term. A steep logit row takes its place, whose probability is 1
to 17 digits where the cuts are in order. Proposals whose cuts are not are rejected.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.core.blas import steady
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.cuts import (
    CUT_PRIOR,
    CutFamily,
    column_means,
    priors_with_cuts,
    uncentred,
)
from perfsamp.models.regression.families.logit import FAMILY as BINARY_LOGIT
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.loss import Loss, MixedLoss
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.groups.likelihood import (
    GroupedLikelihood,
    UngroupedTerms,
    data_rows,
)

LOGIT = BINARY_LOGIT.success
SURE, STEEP = 40.0, 200.0  # An empty category's row has η = SURE + STEEP × the rows × its gap.


def _odds(gap: Floats) -> Floats:
    """q, which is infinite from 0 down."""
    return np.where(gap > 0, 1 / np.expm1(gap), np.inf)


class GapLoss(Loss):
    nanoseconds = LOGIT.nanoseconds
    further = " Each cut counts as a coefficient, so merging rare categories helps too."

    def value(self, eta: Floats) -> Floats:
        return np.log1p(_odds(eta))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        q = _odds(eta)
        return -q, q * (1 + q), -q * (1 + q) * (1 + 2 * q)

    def flat_side(self, eta: Floats) -> Reals:
        return 1.0

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = (q * (1 + q) * (1 + 6 * q * (1 + q)) for q in (_odds(high), _odds(low)))
        return least, most

    def unit(self, eta: Floats) -> Reals:
        return -np.expm1(-eta)


def _cuts_beside(problem: Problem) -> tuple[Ints, Any, Floats]:
    """For each cut beside a row, return that row, whether the cut is below it, and which it is."""
    y, cuts = problem.y.astype(np.intp), len(problem.categories) - 1
    source = np.append(np.flatnonzero(y < cuts), np.flatnonzero(y > 0))
    below = np.arange(len(source)) >= np.count_nonzero(y < cuts)
    return source, below, np.eye(cuts)[y[source] - below]


def ordinal_rows(problem: Problem) -> StandardRows:
    """Return the rows in the coefficients, and in each cut less η at the columns' means."""
    x, y, cuts = problem.x, problem.y.astype(np.intp), len(problem.categories) - 1
    means, counts = column_means(problem), np.bincount(y, problem.weights, cuts + 1)
    size, flat = len(means), problem.priors.kind == "flat"
    offset = np.zeros(len(y)) if problem.offset is None else problem.offset
    source, below, indicators = _cuts_beside(problem)
    both = np.hstack([means - x[source], indicators])
    row_data = problem.arrays(source)
    row_data |= {"y": 1.0 - below, "offset": -offset[source]}
    binary = replace(problem, x=both, priors=priors_with_cuts(problem), **row_data)
    rows = BINARY_LOGIT.rows(binary)

    inner, empty = counts[1:-1], counts[1:-1] == 0
    gaps = (
        np.diff(rows.to_beta[size:], axis=0) * np.where(empty, STEEP * counts.sum(), 1.0)[:, None]
    )
    shares = np.cumsum(counts + 0.5)[:-1] / (counts + 0.5).sum()
    guess = np.append(np.zeros(size), special.logit(shares) + offset.mean())
    return replace(
        uncentred(rows, means),
        loss=MixedLoss([LOGIT, GapLoss()], np.append(np.zeros(len(rows.x), np.int64), ~empty)),
        x=np.vstack([rows.x, gaps]),
        offset=np.append(rows.offset, SURE * empty),
        weight=np.append(rows.weight, np.maximum(inner, 1)),
        count=np.append(rows.count, np.zeros(len(inner))),
        sign=np.append(rows.sign, np.ones(len(inner))),
        # Of the cuts' orders, which the prior makes equally likely, one is kept.
        constant=rows.constant + (0.0 if flat else float(special.gammaln(cuts + 1))),
        guess=guess / rows.to_beta.diagonal(),
    )


def _edges(auxiliary: Floats) -> Floats:
    """Each draw's cuts, between −∞ and ∞."""
    return np.pad(auxiliary, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))


class Ordinal(CutFamily):
    name, level_loss = "ordinal", BINARY_LOGIT.level_loss

    def in_support(self, problem: Problem, draws: Floats) -> Any:
        cuts = draws[:, len(problem.names) :][:, : len(problem.categories) - 1]
        return (np.diff(cuts) > 0).all(axis=1)

    def grouped(self, problem: Problem, start: Floats) -> GroupedLikelihood:
        """A row is a success at the cut below it, and a failure at the cut above."""
        standard, (source, below, indicators) = ordinal_rows(problem), _cuts_beside(problem)
        row_data = problem.arrays(source) | {"y": 1.0 * below}
        binary = replace(problem, x=np.hstack([problem.x[source], -indicators]), **row_data)
        rows = data_rows(binary, 1.0 - below, standard.to_beta)._replace(source=source)
        likelihood = GroupedLikelihood.of(self.level_loss, rows, standard, start)
        if not (count := len(problem.categories) - 2):
            return likelihood
        gaps = standard.subset(np.arange(len(standard.x))[-count:])
        return replace(
            likelihood, ungrouped=UngroupedTerms(gaps.loss, gaps.x, gaps.offset, gaps.weight)
        )

    @steady()
    def posterior(self, problem: Problem) -> LogConcavePosterior:
        self.refuse_size(problem, 2 * len(problem.y))
        whole = replace(
            problem, names=problem.names + self.auxiliary(problem), priors=priors_with_cuts(problem)
        )
        posterior = LogConcavePosterior(whole, ordinal_rows(problem), keep=False)
        if problem.priors.kind != "flat":
            posterior.notes = (f"{CUT_PRIOR}, given that they are in order.", *posterior.notes)
        return posterior

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        edges = _edges(auxiliary)[:, None]
        apart = -np.expm1(-np.diff(edges))
        above, below = edges[..., 1:] - eta[..., None], eta[..., None] - edges[..., :-1]
        probabilities: Floats = special.expit(above) * special.expit(below) * apart
        return probabilities

    def mean_derivative(self, eta: Floats, auxiliary: Floats) -> Floats:
        return -np.diff(self.link.derivative(_edges(auxiliary)[:, None] - eta[..., None]))

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        latent = eta + rng.logistic(size=eta.shape)
        return sum((latent > cut[:, None] for cut in auxiliary.T), np.zeros(eta.shape))

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        edges, place = _edges(auxiliary), rows.y.astype(np.intp)
        apart = np.log(-np.expm1(-np.diff(edges)))[:, place]
        above, below = edges[:, place + 1] - eta, eta - edges[:, place]
        logs: Floats = apart - LOGIT.value(above) - LOGIT.value(below)
        return logs


FAMILY = Ordinal()
