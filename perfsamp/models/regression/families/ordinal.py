"""The cumulative logit: P(y ≤ k) = F(cut_k − η), for the logistic F.

As F(s) − F(t) = F(s)·F(−t)·(1 − e^(t−s)), a row is a logit success at the cut above it, a failure
at the cut below, and a term in the gap between those cuts. That term's loss, −log(1 − e^−gap), is
convex, and infinite from 0 down. With q = 1/(e^gap − 1) its curvature is c = q(1 + q), which falls,
and l⁗ = c(1 + 6c). So the posterior is log-concave in the coefficients and the cuts together.

A category with no rows has no such term. A steep logit row takes its place, whose probability is 1
to 17 digits where the cuts are in order. Proposals whose cuts are not are rejected.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.methods.rejection.protocol import Batch
from perfsamp.models.regression.design.response import ORDERED
from perfsamp.models.regression.design.stored import MAX_CELLS, MAX_COEFFICIENTS, Design
from perfsamp.models.regression.envelope.sampler import RegressionSampler
from perfsamp.models.regression.families.base import Family, RowData
from perfsamp.models.regression.families.logit import LogitLoss
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.loss import BinaryLoss, Loss
from perfsamp.models.regression.posterior.offer import Offer
from perfsamp.models.regression.posterior.priors import SCALE
from perfsamp.models.regression.posterior.problem import Prior, Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows

LOGIT = LogitLoss()
MOST_CELLS = MAX_CELLS // 2  # A row of data may be two of the likelihood.
SURE, STEEP = 40.0, 200.0  # An empty category's row has η = SURE + STEEP × the rows × its gap.
CUT_PRIOR = (
    f"Prior of the cuts: each, less the linear predictor at the columns' means, is "
    f"N(0, {SCALE:g}^2), given that they are in order."
)


def _odds(gap: Floats) -> Floats:
    """q, which is infinite from 0 down."""
    return np.where(gap > 0, 1 / np.expm1(gap), np.inf)


class OrdinalLoss(BinaryLoss):
    """The gap's loss in the rows that are marked, and the logit's in the rest."""

    nanoseconds = LOGIT.nanoseconds
    further = " Each cut counts as a coefficient, so merging rare categories helps too."

    def __init__(self, gaps: NDArray[np.bool_]) -> None:
        self.gaps = gaps

    def of(self, rows: slice | Ints) -> Loss:
        return OrdinalLoss(gaps) if (gaps := self.gaps[rows]).any() else LOGIT

    def value(self, eta: Floats) -> Floats:
        loss = LOGIT.value(eta)
        loss[..., self.gaps] = np.log1p(_odds(eta[..., self.gaps]))
        return loss

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        (slope, curvature, third), q = LOGIT.derivatives(eta), _odds(eta[self.gaps])
        slope[self.gaps], curvature[self.gaps] = -q, q * (1 + q)
        third[self.gaps] = -q * (1 + q) * (1 + 2 * q)
        return slope, curvature, third

    def flat_side(self, eta: Floats) -> Reals:
        return LOGIT.flat_side(eta)  # A gap is positive, so its side is too.

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = LOGIT.fourth(low, high)
        for bound, q in ((least, _odds(high[self.gaps])), (most, _odds(low[self.gaps]))):
            bound[self.gaps] = q * (1 + q) * (1 + 6 * q * (1 + q))
        return least, most

    def unit(self, eta: Floats) -> Reals:
        return np.where(self.gaps, -np.expm1(-eta), 1.0)


def ordinal_rows(problem: Problem) -> StandardRows:
    """In the coefficients, and then each cut less the predictor at the columns' means."""
    x, y, cuts = problem.x, problem.y.astype(np.intp), len(problem.categories) - 1
    size, counts = x.shape[1], np.bincount(y, minlength=cuts + 1)
    # Measured from the first row, so that a constant column is centred exactly.
    means = x[0] + (x - x[0]).mean(axis=0) if problem.means is None else problem.means
    offset = np.zeros(len(y)) if problem.offset is None else problem.offset
    source = np.append(np.flatnonzero(y < cuts), np.flatnonzero(y > 0))
    below = np.arange(len(source)) >= len(y) - counts[-1]  # whether the cut is below its row
    if prior := problem.prior:
        mean, sd = np.append(prior.mean, np.zeros(cuts)), np.append(prior.sd, np.full(cuts, SCALE))
        prior = Prior(mean, sd, centred=False)
    both = np.hstack([means - x[source], np.eye(cuts)[y[source] - below]])
    binary = replace(problem, x=both, y=1.0 - below, offset=-offset[source], prior=prior)
    rows = standard_rows(binary, LOGIT)

    inner, empty = counts[1:-1], counts[1:-1] == 0
    gaps = np.diff(rows.to_own[size:], axis=0) * np.where(empty, STEEP * len(y), 1.0)[:, None]
    uncentred = np.eye(size + cuts)
    uncentred[size:, :size] = means
    shares = np.cumsum(counts + 0.5)[:-1] / (counts + 0.5).sum()
    guess = np.append(np.zeros(size), special.logit(shares) + offset.mean())
    return replace(
        rows,
        loss=OrdinalLoss(np.append(np.zeros(len(rows.x), bool), ~empty)),
        x=np.vstack([rows.x, gaps]),
        offset=np.append(rows.offset, SURE * empty),
        weight=np.append(rows.weight, np.maximum(inner, 1)),
        count=np.append(rows.count, np.zeros(len(inner))),
        sign=np.append(rows.sign, np.ones(len(inner))),
        to_own=uncentred @ rows.to_own,
        sizes=1 + np.abs(np.append(means, np.zeros(cuts))) * rows.to_own.diagonal(),
        # Of the cuts' orders, which the prior makes equally likely, one is kept.
        constant=rows.constant + (float(special.gammaln(cuts + 1)) if prior else 0.0),
        guess=guess / rows.to_own.diagonal(),
    )


class OrdinalSampler(RegressionSampler):
    def __init__(self, posterior: LogConcavePosterior, cuts: int) -> None:
        super().__init__(posterior)
        self.cuts = cuts

    def batch(self, rng: Generator, count: int) -> Batch:
        draws, places, proposals = super().batch(rng, count)
        ordered = (np.diff(draws[:, -self.cuts :]) > 0).all(axis=1)
        return Batch(draws[ordered], places[ordered], proposals)


def _cut_names(categories: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"cut[{low}|{high}]" for low, high in pairwise(categories))


def _edges(own: Floats) -> Floats:
    """Each draw's cuts, between −∞ and ∞."""
    return np.pad(own, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))


class Ordinal(Family):
    name, response, ratio = "ordinal", ORDERED, "odds_ratio"

    def columns(self, design: Design) -> tuple[str, ...]:
        return _cut_names(design.categories)

    def offer(self, problem: Problem) -> Offer:
        if problem.groups:
            raise InputError(
                f"{problem.source}: family ordinal takes no group term, such as (1 | g). Take it "
                "out of the formula, or write C(g) if it has few levels."
            )
        cuts = _cut_names(problem.categories)
        size, most = len(problem.names + cuts), min(MAX_COEFFICIENTS, MOST_CELLS // len(problem.y))
        if size > most:
            raise InputError(
                f"{problem.source}: family ordinal takes {most} coefficients and cuts on "
                f"{len(problem.y):,} rows, and this model has {size}. Merge some of its "
                f"{len(problem.categories)} categories, or use fewer terms."
            )
        with steady():
            rows = ordinal_rows(problem)
        posterior = LogConcavePosterior(replace(problem, names=problem.names + cuts), rows)
        notes = (CUT_PRIOR,) * (problem.prior is not None) + posterior.notes
        return Offer(notes, lambda: OrdinalSampler(posterior, len(cuts)))

    def mean(self, eta: Floats, own: Floats) -> Floats:
        edges = _edges(own)[:, None]
        apart = -np.expm1(-np.diff(edges))
        above, below = edges[..., 1:] - eta[..., None], eta[..., None] - edges[..., :-1]
        probabilities: Floats = special.expit(above) * special.expit(below) * apart
        return probabilities

    def slope(self, eta: Floats, own: Floats) -> Floats:
        return -np.diff(LOGIT.derivatives(_edges(own)[:, None] - eta[..., None])[1])

    def simulate(self, rng: Generator, eta: Floats, own: Floats, known: RowData) -> Floats:
        latent = eta + rng.logistic(size=eta.shape)
        return sum((latent > cut[:, None] for cut in own.T), np.zeros(eta.shape))

    def log_likelihood(self, y: Floats, eta: Floats, own: Floats, known: RowData) -> Floats:
        edges, place = _edges(own), y.astype(np.intp)
        apart = np.log(-np.expm1(-np.diff(edges)))[:, place]
        above, below = edges[:, place + 1] - eta, eta - edges[:, place]
        logs: Floats = apart - LOGIT.value(above) - LOGIT.value(below)
        return logs


FAMILY = Ordinal()
