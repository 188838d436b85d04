"""Rows that are left out together, and the parameters that no other row informs.

Importance sampling cannot undo what rows have taught of such a parameter, and its diagnostic may
not show it. So a group effect of theirs is integrated out, and a coefficient calls for a refit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.rows import Rows
from perfsamp.models.regression.families.base import NormalFamily
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.marginal import Integral, log_marginal

MOST_VALUES = 2**20  # draws × rows × effects that are held at once
FULL_LEVERAGE = 1 - 1e-6


class RowBlock:
    """Some fitted rows. The effects of a level that has no row outside them are integrated out."""

    def __init__(self, fitted: Fitted, places: Ints) -> None:
        rows = fitted.rows.at(places)
        self.effects: list[tuple[int, Ints]] = []  # for each such level, its term and its rows
        self._z, others, columns = rows.z, [], [np.empty((len(places), 0))]
        for term, (codes, z) in enumerate(zip(rows.codes, rows.z, strict=True)):
            levels, counts = np.unique(codes, return_counts=True)
            inside = levels[counts == fitted.level_sizes[term][levels]]
            others.append(z * ~np.isin(codes, inside)[:, None])
            self.effects += [(term, np.flatnonzero(codes == level)) for level in inside]
            columns += [z * (codes == level)[:, None] for level in inside]
        self.rows = replace(rows, z=tuple(others))  # They have only the other effects.
        spanned = np.hstack(columns)
        self.width, self._basis = spanned.shape[1], _smaller_basis(spanned)
        if self.width:
            spans = fitted.spans(len(places))
            self._start = np.hstack([fitted.eta(rows.at(span)).mean(axis=0) for span in spans])

    def _loadings(self, fitted: Fitted) -> Floats:
        """Return what a standard normal vector adds to η, by draw, row and dimension."""
        loadings, column = np.zeros((len(fitted.draws), len(self.rows.x), self.width)), 0
        for term, members in self.effects:
            z, root = self._z[term][members], fitted.roots[term]
            loadings[:, members, column : column + z.shape[1]] = z @ root
            column += z.shape[1]
        if self._basis is None:
            return loadings
        triangle = _triangle(loadings.transpose(0, 2, 1) @ self._basis)
        reduced: Floats = self._basis @ triangle.transpose(0, 2, 1)
        return reduced

    @np.errstate(all="ignore")
    def log_likelihoods(
        self, fitted: Fitted, rng: Generator, subsets: Sequence[Ints], rows: Rows | None = None
    ) -> Integral:
        """Integrate the likelihood of each subset of the rows, for each draw.

        A refit gives `rows`: the block's own, with its codes of the levels or another response.
        """
        rows, found = rows or self.rows, []
        step = max(1, MOST_VALUES // len(rows.x) // max(self.width, 1))
        for start in range(0, len(fitted.draws), step):
            some = fitted
            if step < len(fitted.draws):
                some = replace(fitted, draws=fitted.draws[start : start + step])
            slab, loadings = some.slab(rows), self._loadings(some)
            normal = isinstance(fitted.family, NormalFamily)
            integrals = []
            for kept in subsets:
                part = slab._replace(eta=slab.eta[:, kept], rows=rows.at(kept))
                guess = self._start[kept] if self.width else np.empty(0)
                integrals.append(log_marginal(part, loadings[:, kept], guess, normal, rng))
            found.append(integrals)
        return Integral(*np.concatenate(found, axis=-1).transpose(1, 0, 2))


def _triangle(matrix: Floats) -> Floats:
    """Return the R of its QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _smaller_basis(columns: Floats) -> Floats | None:
    """Return an orthonormal basis of their span, if that saves work, as for two intercepts."""
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths, lengths, 1), full_matrices=False)
    basis: Floats = left[:, values > 1e-10]
    return basis if basis.shape[1] < 0.75 * columns.shape[1] else None


class Leverage:
    """Finds the rows that alone determine some combination of the coefficients.

    A column of ones always counts, since an ordinal model's cuts stand in for one.
    """

    def __init__(self, x: Floats) -> None:
        self.x, self._centre, ranges = x, x.mean(axis=0), np.ptp(x, axis=0)
        self._unit = np.where(ranges > 0, ranges, np.inf)
        root = np.zeros((1, x.shape[1] + 1))
        step = MOST_VALUES // root.shape[1]
        self._slabs = [slice(start, start + step) for start in range(0, len(x), step)]
        for slab in self._slabs:
            root = _triangle(np.vstack([root, self._scaled(slab)]))
        _, values, right = np.linalg.svd(root, full_matrices=False)
        kept = values > 1e-9 * values[0]
        self._to_orthonormal: Floats = right[kept].T / values[kept]

    def _scaled(self, rows: slice | Ints) -> Floats:
        scaled = (self.x[rows] - self._centre) / self._unit
        return np.column_stack([np.ones(len(scaled)), scaled])

    def _orthonormal(self, rows: slice | Ints) -> Floats:
        return self._scaled(rows) @ self._to_orthonormal

    def is_full(self, rows: Ints) -> bool:
        """Say whether x would lose rank without these rows."""
        return bool(np.linalg.norm(self._orthonormal(rows), 2) ** 2 > FULL_LEVERAGE)

    def full_rows(self) -> NDArray[np.bool_]:
        """Say the same of each single row."""
        squares = [(self._orthonormal(slab) ** 2).sum(axis=1) for slab in self._slabs]
        return np.concatenate(squares) > FULL_LEVERAGE
