"""The sequential, or stopping-ratio, logit: P(y = k | y ≥ k) = logistic(cut_k − η).

A row goes on past step k with the probability logistic(η − cut_k). So the model is a logit
regression, on one row for each step that a row of data reaches. The cuts need be in no order.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families.base import Posterior
from perfsamp.models.regression.families.cuts import (
    CUT_PRIOR,
    CutFamily,
    column_means,
    priors_with_cuts,
    uncentred,
)
from perfsamp.models.regression.families.logit import FAMILY as LOGIT
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows


def _steps(eta: Floats, cuts: Floats) -> tuple[Floats, Floats]:
    """Return the probabilities of stopping and of going on, along a last axis of the categories."""
    edges = np.pad(cuts, ((0, 0), (0, 1)), constant_values=np.inf)
    logits = edges[:, None] - eta[..., None]
    return special.expit(logits), special.expit(-logits)


class Sequential(CutFamily):
    name, level_loss = "sequential", LOGIT.level_loss

    def expanded(self, problem: Problem) -> Problem:
        """Return the logit regression, whose coefficients end with the cuts."""
        cuts = self.auxiliary(problem)
        steps = np.minimum(problem.y.astype(np.intp) + 1, len(cuts))
        self.refuse_size(problem, int(steps.sum()))
        source, step = np.nonzero(np.arange(len(cuts)) < steps[:, None])
        row_data = problem.arrays(source)
        row_data["y"] = (row_data["y"] > step).astype(float)
        return replace(
            problem,
            names=problem.names + cuts,
            x=np.hstack([problem.x[source], -np.eye(len(cuts))[step]]),
            priors=replace(priors_with_cuts(problem), column_means=column_means(problem)),
            groups=tuple(replace(g, codes=g.codes[source], z=g.z[source]) for g in problem.groups),
            **row_data,
        )

    def rows(self, problem: Problem) -> StandardRows:
        means = column_means(problem)
        centred = problem.x - np.pad(means, (0, len(problem.categories) - 1))
        return uncentred(LOGIT.rows(replace(problem, x=centred)), means)

    def posterior(self, problem: Problem) -> Posterior:
        posterior = super().posterior(problem)
        if problem.priors.kind != "flat":
            posterior.notes = (f"{CUT_PRIOR}.", *posterior.notes)
        return posterior

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        probabilities, going = _steps(eta, auxiliary)
        probabilities[..., 1:] *= going[..., :-1].cumprod(axis=-1)
        return probabilities

    def mean_derivative(self, eta: Floats, auxiliary: Floats) -> Floats:
        """Each step passed adds P(stop) to the log's derivative, and the last takes P(go on)."""
        stopping, going = _steps(eta, auxiliary)
        log_slopes: Floats = stopping.cumsum(axis=-1) - stopping - going
        return self.mean(eta, auxiliary) * log_slopes

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        y, going = np.zeros(eta.shape), np.ones(eta.shape, bool)
        for cut in auxiliary.T:
            going &= eta + rng.logistic(size=eta.shape) > cut[:, None]
            y += going
        return y

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        logs = np.zeros_like(eta)
        for step, cut in enumerate(auxiliary.T):
            reached = rows.y >= step
            signs = np.where(rows.y[reached] > step, 1.0, -1.0)
            logs[:, reached] -= LOGIT.success.value(signs * (eta[:, reached] - cut[:, None]))
        return logs


FAMILY = Sequential()
