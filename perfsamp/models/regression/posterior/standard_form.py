"""A problem in standard form: columns centred and scaled, signs folded in, equal rows merged.

With z the standard coefficients and η = x·z + offset, minus the log posterior is

    Σ weight·l(η) − count·η  +  the prior's penalty  −  constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.posterior.loss import Loss, Losses, mixed_loss
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.tall import slabs


@dataclass(frozen=True, eq=False)
class StandardRows:
    loss: Loss
    x: Floats
    offset: Floats
    weight: Floats  # positive
    count: Floats
    sign: Floats  # that was folded into x and the offset
    to_beta: Floats  # β = to_beta·z, a triangular matrix
    sizes: Floats  # of each column's entries before centring, in standard units
    prior: JointNormalPrior
    constant: float  # of the likelihood and of the prior's density in β
    guess: Floats | None = None  # a z at which every loss is finite, if 0 is not one

    def under_flat_prior(self) -> "StandardRows":
        return replace(self, prior=JointNormalPrior.flat(self.x.shape[1]))

    def subset(self, rows: Ints) -> "StandardRows":
        by_row = ("x", "offset", "weight", "count", "sign")
        return replace(self, loss=self.loss.of(rows), **{k: getattr(self, k)[rows] for k in by_row})


def standard_rows(problem: Problem, losses: Losses) -> StandardRows:
    """The losses' constant counts each row by its weight, and their sides count it once."""
    sides, constant = losses
    copies = 1.0 if problem.weights is None else problem.weights
    centre, scale = _centre_and_scale(problem)
    offset = np.zeros(len(problem.y)) if problem.offset is None else problem.offset
    first, group = _equal_rows(problem.x, offset, centre, scale)
    weight = np.concatenate([_sums(group, copies * side.weight) for side in sides])
    count = np.concatenate([_sums(group, copies * side.count) for side in sides])
    side, place = np.divmod(kept := np.flatnonzero(weight), len(first))
    source, sign = first[place], np.array([side.sign for side in sides])[side]
    weight, count = weight[kept], count[kept]
    x = np.empty((len(source), len(scale)))
    for slab in slabs(x):
        x[slab] = (problem.x[source[slab]] - centre) / scale * sign[slab, None]
    to_beta = np.diag(1 / scale)
    to_beta[0] -= centre / scale
    loss, prior = mixed_loss([side.loss for side in sides], side), problem.priors.normal(to_beta)
    sizes = 1 + np.abs(centre) / scale
    offset, constant = offset[source] * sign, constant + prior.log_height
    return StandardRows(loss, x, offset, weight, count, sign, to_beta, sizes, prior, constant)


def _sums(group: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values), float)


def _less(x: Floats, centre: Floats) -> Iterator[Floats]:
    """In slabs of one layout, so that the order of a sum does not depend on x's."""
    return (np.subtract(x[slab], centre, order="C") for slab in slabs(x))


def _centre_and_scale(problem: Problem) -> tuple[Floats, Floats]:
    """Only an intercept can take up a centre. The scale is the mean distance from it."""
    x = problem.x
    centre = np.zeros(x.shape[1])
    if problem.intercept:
        # Measured from the first row, so that a constant column is centred exactly.
        centre = x[0] + sum(part.sum(axis=0) for part in _less(x, x[0])) / len(x)
        centre[0] = 0.0
    scale = sum(np.abs(part).sum(axis=0) for part in _less(x, centre)) / len(x)
    return centre, np.where(scale > 0, scale, np.where(centre == 0, 1.0, np.abs(centre)))


def _equal_rows(x: Floats, offset: Floats, centre: Floats, scale: Floats) -> tuple[Ints, Ints]:
    """One row of each group of equal rows, and each row's group.

    Sorting by a projection brings equal rows together. They are then compared in full.
    """
    direction = np.sin(np.arange(1.0, len(scale) + 1) ** 2) / scale
    keys = offset + np.concatenate(
        [np.einsum("ij,j->i", part, direction) for part in _less(x, centre)]
    )
    if (np.diff(np.sort(keys)) != 0).all():
        return np.arange(len(x)), np.arange(len(x))
    order = np.argsort(keys, kind="stable")
    fresh = np.append(True, (np.diff(keys[order]) != 0) | (np.diff(offset[order]) != 0))
    for slab in slabs(x):
        ties = slab.start + np.flatnonzero(~fresh[slab])
        fresh[ties] = (x[order[ties]] != x[order[ties - 1]]).any(axis=1)
    group = np.empty(len(x), np.int64)
    group[order] = np.cumsum(fresh) - 1
    return order[fresh], group
