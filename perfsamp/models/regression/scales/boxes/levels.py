"""The leading grouping factor, whose effects are eliminated level by level.

Level j has the columns Z_j = Q_j·R_j. Any other column splits into B_j, its part along each Q_j,
and what is left within the levels. Levels with the same R_j are a class, and share all their
arithmetic.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from perfsamp.core.arrays import Floats, Ints

NOISE = 1e-13  # A column with less than this share of its length left adds nothing to a level.
LARGEST_TABLE = 2e7


def by_level(codes: Ints, levels: int, z: Floats) -> Any:
    """Z as a sparse matrix: every level's first effect, then every level's second."""
    rows, size = z.shape
    places = codes[:, None] + levels * np.arange(size)
    starts = size * np.arange(rows + 1)
    return sparse.csr_array((z.flatten(), places.ravel(), starts), shape=(rows, levels * size))


class LevelSums:
    def __init__(self, codes: Ints, count: int, z: Floats, stretch: Floats) -> None:
        """By Gram–Schmidt, twice over. `stretch` then takes z to standard units."""
        self.count, self.size = count, z.shape[1]
        tops = np.ldexp(1.0, np.frexp(np.abs(z).max(axis=0))[1])
        q, r = np.asfortranarray(z / tops), np.zeros((self.size, self.size, count))
        for j, column in enumerate(q.T):
            whole = np.sqrt(np.bincount(codes, column**2, count))
            for i in [*range(j)] * 2:
                r[i, j] += (along := np.bincount(codes, q[:, i] * column, count))
                column -= along[codes] * q[:, i]
            left = np.sqrt(np.bincount(codes, column**2, count))
            r[j, j] = np.where(left > NOISE * whole, left, 0.0)
            column /= np.where(r[j, j] > 0, left, np.inf)[codes]
        self.basis = by_level(codes, count, q)
        self.rank = int(np.count_nonzero(r.diagonal()))
        _, first, self.classes, self.members = np.unique(
            r.reshape(self.size**2, count),
            axis=1,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.roots: Floats = r[:, :, first] * (tops * stretch)[:, None]  # by class

    def take_out(self, columns: Floats) -> Floats:
        """Leaves the columns' parts within the levels, and returns B."""
        between = np.zeros((self.basis.shape[1], columns.shape[1]))
        for column, kept in zip(columns.T, between.T, strict=True):
            for _ in range(2):
                kept += (along := self.basis.T @ column)
                column -= self.basis @ along
        return between


class Between(ABC):
    """Sums over the levels. Each matrix is a stack, as in stacks.py."""

    work: float  # multiplications, for one matrix

    @abstractmethod
    def spread(self, weights: Floats) -> Floats:
        """Σ B_j′·weight·B_j over all levels, from a weight for each class."""

    @abstractmethod
    def gather(self, matrices: Floats) -> Floats:
        """Σ B_j·matrix·B_j′ over the levels of each class."""


def between(levels: LevelSums, parts: Any) -> Between:
    """`parts` is the sparse B, with a row for each effect of each level."""
    filled = np.diff(parts.indptr).reshape(levels.size, levels.count).sum(axis=0).astype(float)
    entries = min((filled**2).sum(), levels.roots.size * parts.shape[1] ** 2)
    # A table's entry comes from memory, and takes as long as five multiplications. A small table
    # wins regardless, for it serves a whole stack in one call.
    quicker = 5 * entries < _direct_work(levels, parts) + 1e6
    return (_Table if quicker and entries <= LARGEST_TABLE else _Direct)(levels, parts)


def _direct_work(levels: LevelSums, parts: Any) -> float:
    return float(math.prod(parts.shape) * (parts.shape[1] + 20 * levels.size))


class _Table(Between):
    """The products are summed once, for each class."""

    def __init__(self, levels: LevelSums, parts: Any) -> None:
        self.shape, self.width = levels.roots.shape, parts.shape[1]
        count, classes, width = levels.count, len(levels.members), self.width
        effects = [parts[i * count : (i + 1) * count] for i in range(levels.size)]
        blocks = [sparse.coo_array((0, width**2))]
        for effect in map(sparse.coo_array, effects):
            places = levels.classes[effect.row] * width + effect.col, effect.row
            apart = sparse.csr_array((effect.data, places), shape=(classes * width, count))
            blocks += [(apart @ other).tocoo().reshape(classes, width**2) for other in effects]
        self.table = sparse.vstack(blocks, format="csr")
        self.work = 10.0 * self.table.nnz
        if self.work >= (entries := levels.roots.size * width**2) and entries <= LARGEST_TABLE:
            self.table, self.work = self.table.toarray(), entries

    def spread(self, weights: Floats) -> Floats:
        count = weights.shape[-1]
        sums: Floats = self.table.T @ weights.reshape(-1, count)
        return sums.reshape(self.width, self.width, count)

    def gather(self, matrices: Floats) -> Floats:
        count = matrices.shape[-1]
        sums: Floats = self.table @ matrices.reshape(-1, count)
        return sums.reshape(*self.shape, count)


class _Direct(Between):
    def __init__(self, levels: LevelSums, parts: Any) -> None:
        self.parts: Floats = parts.toarray().reshape(levels.size, levels.count, -1)
        self.classes, self.shape = levels.classes, levels.roots.shape
        self.work = _direct_work(levels, parts)

    def spread(self, weights: Floats) -> Floats:
        each = (weight[:, :, self.classes] for weight in np.moveaxis(weights, -1, 0))
        weighted = (np.einsum("abj,bjm->ajm", weight, self.parts) for weight in each)
        return np.array(
            [np.tensordot(self.parts, w, ((0, 1), (0, 1))) for w in weighted]
        ).transpose(1, 2, 0)

    def gather(self, matrices: Floats) -> Floats:
        sums = np.zeros((*self.shape, matrices.shape[-1]))
        for place, matrix in enumerate(np.moveaxis(matrices, -1, 0)):
            each = np.einsum("ajm,bjm->abj", self.parts @ matrix, self.parts)
            np.add.at(sums[..., place].T, self.classes, each.T)
        return sums
