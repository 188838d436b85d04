"""A problem in standard form: columns centred and scaled, signs folded in, equal rows merged.

With z the standard coefficients and η = x·z + offset, minus the log posterior is

    Σ weight·l(η) − count·η  +  |prior_root·z − prior_shift|²/2  −  constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.posterior.loss import Loss, Tally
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
    to_own: Floats  # β = to_own·z, a triangular matrix
    sizes: Floats  # of each column's entries before centring, in standard units
    prior_root: Floats  # with no rows, if the prior is flat
    prior_shift: Floats
    constant: float  # of the likelihood and of the prior's density in β
    guess: Floats | None = None  # a z at which every loss is finite, if 0 is not one

    def subset(self, rows: Ints) -> "StandardRows":
        by_row = ("x", "offset", "weight", "count", "sign")
        return replace(self, loss=self.loss.of(rows), **{k: getattr(self, k)[rows] for k in by_row})


def standard_rows(problem: Problem, loss: Loss, tally: Tally | None = None) -> StandardRows:
    """`tally` takes the place of the loss's own reading of the response."""
    sides, constant = tally or loss.tally(problem.y, problem.trials)
    centre, scale = _centre_and_scale(problem)
    offset = np.zeros(len(problem.y)) if problem.offset is None else problem.offset
    first, group = _equal_rows(problem.x, offset, centre, scale)
    weight = np.concatenate([_sums(group, side.weight) for side in sides])
    count = np.concatenate([_sums(group, side.count) for side in sides])
    side, place = np.divmod(kept := np.flatnonzero(weight), len(first))
    source, sign = first[place], np.array([side.sign for side in sides])[side]
    weight, count = weight[kept], count[kept]
    x = np.empty((len(source), len(scale)))
    for slab in slabs(x):
        x[slab] = (problem.x[source[slab]] - centre) / scale * sign[slab, None]
    to_own = np.diag(1 / scale)
    to_own[0] -= centre / scale
    root, shift, log_height = _prior(problem, to_own)
    sizes = 1 + np.abs(centre) / scale
    offset, constant = offset[source] * sign, constant + log_height
    return StandardRows(loss, x, offset, weight, count, sign, to_own, sizes, root, shift, constant)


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


def _prior(problem: Problem, to_own: Floats) -> tuple[Floats, Floats, float]:
    """The prior's root and shift, and the log of its greatest density."""
    if (prior := problem.prior) is None:
        return np.empty((0, len(to_own))), np.empty(0), 0.0
    stated = to_own.copy()
    if prior.centred and problem.intercept:
        stated[0, 1:] = 0.0  # The linear predictor at these rows' means is z[0].
        if problem.means is not None:
            stated[0] = problem.means @ to_own
    log_height = -float(np.log(np.sqrt(2 * np.pi) * prior.sd).sum())
    return stated / prior.sd[:, None], prior.mean / prior.sd, log_height
