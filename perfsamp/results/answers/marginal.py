"""The likelihood of some rows, with the group effects that only they have integrated out.

In each draw those effects add loadings·u to the rows' linear predictors, for a standard normal
vector u. Newton's method finds the peak of the integrand, which is log-concave. A Gaussian
response makes it a normal density, so the peak gives the integral exactly. Otherwise the nodes
are centred and scaled there: Gauss-Hermite's in one or two dimensions, and random ones in more.
Nothing is asked of a family but its log likelihood.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.results.answers.fitted import Slab

HERMITE_NODES = {1: 20, 2: 9}  # along each axis, by the number of dimensions
RANDOM_NODES = 128
DIFFERENCE = 1e-3  # the step of numerical derivatives, in sds of a row's effects
CLOSE, MOST_STEPS = 1e-2, 200  # twice the gain that is left to Newton's method, and its steps


class Integral(NamedTuple):
    """Each has an entry for each draw."""

    log: Floats
    variance: Floats  # of `log`, which only random nodes have


def log_marginal(
    slab: Slab, loadings: Floats, start: Floats, quadratic: bool, rng: Generator
) -> Integral:
    """Integrate over u. `slab` lacks the effects, and `loadings` is by draw, row and dimension.

    `start` is a guess of each row's linear predictor with the effects. `quadratic` says that the
    log likelihood is a quadratic in it.
    """
    draws, rows, size = loadings.shape
    if not rows:
        return Integral(np.zeros(draws), np.zeros(draws))
    if not size:
        return Integral(slab.log_likelihood().sum(axis=1), np.zeros(draws))
    integrand = _Integrand(slab, loadings, 1.0 if quadratic else DIFFERENCE)
    peak, precision = integrand.newton(start - slab.eta)
    if not quadratic:
        peak, precision = integrand.climb(peak)
    root = np.sqrt(precision) if size == 1 else np.linalg.cholesky(precision)
    log_volume = -np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
    if quadratic:
        return Integral(integrand.log(peak) + log_volume, np.zeros(draws))

    shape = 1 / root if size == 1 else np.linalg.inv(root).transpose(0, 2, 1)
    nodes, log_weights = _hermite(size) if size in HERMITE_NODES else _random(draws, size, rng)
    terms = np.array(
        [
            integrand.log(peak + _times(shape, node)) + (node**2).sum(axis=1) / 2 + log_weight
            for node, log_weight in zip(nodes, log_weights, strict=True)
        ]
    )
    top = terms.max(axis=0)
    weights = np.exp(terms - top)
    total = weights.sum(axis=0)
    variance = (weights**2).sum(axis=0) / total**2 - 1 / len(weights)
    return Integral(top + np.log(total) + log_volume, variance * (size not in HERMITE_NODES))


class _Integrand:
    def __init__(self, slab: Slab, loadings: Floats, difference: float) -> None:
        self.slab, self.loadings = slab, loadings
        self.step = difference * np.linalg.norm(loadings, axis=2)
        self.step[self.step < 1e-150] = 1.0  # Such a row has no part in the integral.

    def _likelihood(self, shift: Floats) -> Floats:
        return self.slab.shifted(shift).log_likelihood()

    def log(self, u: Floats) -> Floats:
        logs = self._likelihood(_times(self.loadings, u)).sum(axis=1) - (u**2).sum(axis=1) / 2
        return np.where(np.isnan(logs), -np.inf, logs)

    def newton(self, shift: Floats) -> tuple[Floats, Floats]:
        """Find the peak and the precision, from each row's quadratic expansion at `shift`."""
        below, here, above = (self._likelihood(shift + side * self.step) for side in (-1, 0, 1))
        slope = (above - below) / (2 * self.step)
        curvature = np.maximum((2 * here - above - below) / self.step**2, 0)
        usable = np.isfinite(slope + curvature)
        pull, curvature = np.where(usable, [slope + curvature * shift, curvature], 0.0)
        transposed, size = self.loadings.transpose(0, 2, 1), self.loadings.shape[2]
        if size == 1:
            precision = 1 + _times(transposed**2, curvature)
            return _times(transposed, pull) / precision, precision[:, :, None]
        precision = (transposed * curvature[:, None]) @ self.loadings
        # The ridge keeps rounding from making it indefinite.
        precision += np.eye(size) * (1 + 1e-13 * precision.max(axis=(1, 2), keepdims=True))
        return np.linalg.solve(precision, _times(transposed, pull)[..., None])[..., 0], precision

    def climb(self, u: Floats) -> tuple[Floats, Floats]:
        """Run Newton's method, in which a draw halves its step whenever that would lead down."""
        u = u * (self.log(u) > self.log(0 * u))[:, None]  # A first step can overshoot far.
        height, length = self.log(u), np.ones((len(u), 1))
        for _ in range(MOST_STEPS):
            target, precision = self.newton(_times(self.loadings, u))
            move = target - u
            if not ((_times(precision, move) * move).sum(axis=1) * length[:, 0] > CLOSE).any():
                return u, precision
            reached = self.log(trial := u + length * move)
            better = (reached >= height)[:, None]
            u, height = np.where(better, trial, u), np.maximum(reached, height)
            length = np.where(better, np.minimum(2 * length, 1), length / 2)
        return np.full_like(u, np.nan), precision


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each draw's matrix by its vector."""
    if matrices.shape[2] == 1:
        return matrices[:, :, 0] * vectors
    product: Floats = np.einsum("dij,dj->di", matrices, vectors)
    return product


@cache
def _hermite(size: int) -> tuple[Floats, Floats]:
    """Return nodes for a standard normal, which the draws share, and their log weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(HERMITE_NODES[size])
    places = np.indices([len(nodes)] * size).reshape(size, -1).T
    return nodes[places][:, None], np.log(weights / weights.sum())[places].sum(axis=1)


def _random(draws: int, size: int, rng: Generator) -> tuple[Floats, Floats]:
    nodes = rng.standard_normal((RANDOM_NODES // 2, draws, size))
    return np.concatenate([nodes, -nodes]), np.full(RANDOM_NODES, -np.log(RANDOM_NODES))
