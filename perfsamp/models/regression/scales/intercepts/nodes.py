"""Some levels' rows at the nodes of their integrals, and each level's share of M(R)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.posterior.likelihood import Likelihood
from perfsamp.models.regression.posterior.loss import Loss, mixed_loss
from perfsamp.models.regression.posterior.tall import gram
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, Levels, spans

SLAB = 1 << 15  # rows × nodes at a time


class Signed(NamedTuple):
    """The rows in standard form: each adds weight·l(t) − count·t, where t = sign·(η + b)."""

    loss: Loss
    source: Ints  # among the levels' rows
    sign: Floats
    weight: Floats
    counts: Floats
    starts: Ints

    @classmethod
    def of(cls, levels: Levels, level_loss: LevelLoss) -> "Signed":
        sides = level_loss.sides(levels)
        weight = np.column_stack([side.weight for side in sides])
        source, side = np.nonzero(weight)
        count = np.column_stack([side.count for side in sides])[source, side]
        sign = np.array([side.sign for side in sides])[side]
        starts = np.searchsorted(source, levels.starts)
        loss = mixed_loss([each.loss for each in sides], side)
        return cls(loss, source, sign, weight[source, side], count, starts)


class NodeRange(NamedTuple):
    """For each level, the ends of its nodes, and the longest step between them."""

    low: Floats
    high: Floats
    step: Floats

    @property
    def counts(self) -> Floats:
        return np.ceil((self.high - self.low) / self.step) + 1

    def pairs(self, signed: Signed) -> Floats:
        pairs: Floats = self.counts * (np.diff(signed.starts) + 1)
        return pairs

    def slabs(self, signed: Signed, levels: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Levels that need about as many nodes, with a row of nodes for each."""
        counts = self.counts
        levels = levels[np.argsort(-counts[levels], kind="stable")]
        ends, start = np.cumsum(np.diff(signed.starts)[levels] + 1), 0
        while start < len(levels):
            count = int(counts[levels[start]])
            stop = int(np.searchsorted(ends, ends[start] + SLAB // count, "right"))
            some, start = levels[start:stop], stop
            yield some, np.linspace(self.low[some], self.high[some], count, axis=1)


def _summing(owners: Ints, values: Floats, levels: int) -> Any:
    """The matrix that sums each level's rows, once with each column of `values` as weights."""
    rows, size = values.shape
    places = np.add.outer(owners * size, np.arange(size), dtype=np.int32).ravel()
    starts = np.arange(0, rows * size + 1, size, dtype=np.int32)
    return sparse.csc_array((values.ravel(), places, starts), (levels * size, rows))


class Share(NamedTuple):
    """Of some levels, which add Σ keeps·v·v′ + θ·m·m′ − Σ spreads·ã·ã′ to a matrix."""

    owners: Ints
    v: Floats  # by row
    keeps: Floats
    m: Floats  # by level, times √θ
    pulls: Floats  # by level: the mean of a
    centred: Floats  # ã, by level, coefficient and node
    spreads: Floats  # by level and node

    def traces(self) -> tuple[Floats, Floats]:
        """Return each level's traces of the matrix's positive and of its negative terms."""
        rows, size = self.keeps * np.square(self.v).sum(axis=1), len(self.m)
        gains = np.bincount(self.owners, np.maximum(rows, 0.0), size)
        losses = np.bincount(self.owners, np.maximum(-rows, 0.0), size)
        spread = np.einsum("jk,jpk,jpk->j", self.spreads, self.centred, self.centred)
        return gains + np.square(self.m).sum(axis=1), losses + spread

    def matrix(self, copies: Floats) -> Floats:
        """Levels with no copies are left out, whatever their terms."""
        used, rows = copies > 0, copies[self.owners] > 0
        roots = self.centred[used] * np.sqrt(self.spreads[used] * copies[used, None])[:, None]
        roots = roots.swapaxes(0, 1).reshape(self.v.shape[1], -1)
        weights = self.keeps[rows] * copies[self.owners[rows]]
        return gram(self.v[rows], weights) + gram(self.m, copies) - roots @ roots.T


class Nodes:
    """E is the mean over the nodes, each weighted as the intercept's posterior has it."""

    def __init__(self, signed: Signed, eta: Floats, theta: float, levels: Ints, b: Floats) -> None:
        rows = spans(signed.starts, levels)
        self.theta, self.b, self.source = theta, b, signed.source[rows]
        self.owners = np.repeat(np.arange(len(levels)), np.diff(signed.starts)[levels])
        sign, weight, count = (a[rows, None] for a in (signed.sign, signed.weight, signed.counts))
        t = (eta[self.source, None] + b[self.owners]) * sign
        weights = np.repeat(weight, b.shape[1])
        loss = signed.loss.of(np.repeat(rows, b.shape[1]))
        self.pairs = pairs = Likelihood(loss, np.empty((t.size, 0)), t.ravel(), weights)
        losses = weight * pairs.value.reshape(t.shape) - count * t
        depths = _summing(self.owners, np.ones_like(sign), len(b)) @ losses + theta * b * b / 2
        self.probabilities = np.exp(depths.min(axis=1, keepdims=True) - depths)
        self.probabilities /= self.probabilities.sum(axis=1, keepdims=True)
        self.log_probabilities = np.log(self.probabilities.max(axis=1, keepdims=True)) - depths
        self.log_probabilities += depths.min(axis=1, keepdims=True)
        self.slopes = sign * (weight * pairs.slope.reshape(t.shape) - count)
        self.by_row = self.probabilities[self.owners]

    def _mean(self, by_pair: Floats) -> Floats:
        mean: Floats = np.einsum("ik,ik->i", by_pair.reshape(self.by_row.shape), self.by_row)
        return mean

    def at_rest(self, x: Floats) -> tuple[Floats, Share]:
        """The shifts m that keep each intercept's posterior nearly still, and the Hessian."""
        curvatures = self._mean(self.pairs.weight * self.pairs.curvature)
        summing = _summing(self.owners, curvatures[:, None], len(self.b))
        m = summing @ x[self.source] / (summing.sum(axis=1) + self.theta)[:, None]
        return m, self._share(x, m, curvatures)

    def _share(self, x: Floats, m: Floats, keeps: Floats) -> Share:
        v = x[self.source] - m[self.owners]
        a = (_summing(self.owners, v, len(m)) @ self.slopes).reshape(*m.shape, -1)
        a -= self.theta * m[:, :, None] * self.b[:, None]
        pulls = np.einsum("jpk,jk->jp", a, self.probabilities)
        a -= pulls[:, :, None]
        return Share(self.owners, v, keeps, np.sqrt(self.theta) * m, pulls, a, self.probabilities)

    def share(self, x: Floats, m: Floats, radius: float) -> Share:
        """Return these levels' share of M(radius). `x` and `m` are in the coordinates u."""
        share = self._share(x, m, np.zeros(0))
        squares = np.square(share.v).sum(axis=1)
        reach = np.repeat(radius * np.sqrt(squares), self.b.shape[1])
        least = self.pairs.least_curvature(reach).reshape(self.by_row.shape)
        deltas = least - (means := self._mean(least))[:, None]
        summing = _summing(self.owners, squares[:, None] / 2, len(m))
        lengths = np.sqrt(np.einsum("jpk,jpk->jk", share.centred, share.centred)) + 1e-100
        highest = radius * lengths + radius**2 * (summing @ np.maximum(-deltas, 0.0))
        sizes = np.abs(deltas, out=deltas)
        factors = np.exp(self.log_probabilities + log_psi(highest)) * (
            lengths + radius * (summing @ sizes)
        )
        keeps = means - radius * np.einsum("ik,ik->i", factors[self.owners], sizes)
        return share._replace(keeps=keeps, spreads=2 * factors / lengths)


def log_psi(y: Floats) -> Floats:
    """At least the log of (e^y − 1 − y)/y², which rises."""
    y = np.maximum(y, 1e-3)
    logs: Floats = y + np.log((-np.expm1(-y) - y * np.exp(-y)) / (y * y)) + 1e-11
    return logs
